import pytest
from django.contrib.admin import AdminSite, TabularInline
from django.contrib.postgres.indexes import BTreeIndex, GistIndex
from django.core import checks
from django.test.utils import isolate_apps

from ewkb.django import admin, models
from tests.django.places.models import Owner, Shop
from tests.support import need_geodjango


def ours(messages):
    return [message for message in messages if message.id.startswith("ewkb.")]


@pytest.mark.parametrize(
    ("field", "index", "count"),
    [
        (models.PolygonField(db_index=True), None, 1),
        (models.PolygonField(), models.Index(fields=["geom"]), 1),
        (models.PolygonField(), BTreeIndex(fields=["id", "-geom"]), 1),
        (models.PointField(), models.Index(fields=["geom"]), 1),
        (models.PointField(), models.Index(fields=["id", "geom"]), 0),
        (models.PointField(unique=True), GistIndex(fields=["geom"]), 0),
        (models.PolygonField(), models.GeographyIndex(fields=["geom"]), 0),
    ],
)
def test_a_b_tree_is_warned_of(field, index, count):
    with isolate_apps("tests.django.places") as apps:

        class Lot(models.Model):
            geom = field

            class Meta:
                app_label, indexes = "places", [index] if index else []

        found = ours(checks.run_checks(apps.get_app_configs(), tags=["models"]))
    assert [message.id for message in found] == ["ewkb.W001"] * count


def test_an_admin_that_would_show_no_map_is_warned_of():
    need_geodjango()
    from django.contrib.gis.admin.options import GeoModelAdminMixin, GISModelAdmin

    class Inline(GeoModelAdminMixin, TabularInline):
        model = Shop

    site = AdminSite(name="theirs")
    site.register(Owner, admin.GISModelAdmin, inlines=[Inline])
    site.register(Shop, GISModelAdmin)
    found = ours(checks.run_checks(tags=["admin"]))
    site.unregister([Owner, Shop])
    assert sorted(message.obj.__name__ for message in found) == ["GISModelAdmin", "Inline"]
