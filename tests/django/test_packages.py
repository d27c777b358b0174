"""The packages that people use beside ours, each as its own manual has it."""

import os
import subprocess
import sys

import psycopg
import pytest
import tablib
from django.core.exceptions import ImproperlyConfigured
from import_export.resources import modelresource_factory
from model_bakery import baker

from ewkb import Point
from ewkb.django import models
from ewkb.django.filters import GeoFilterSet, GeometryFilter
from tests.django.places.models import Shape, Shop
from tests.django.sites import Site
from tests.support import ROOT, one

TENANTS = """
DATABASES["default"]["ENGINE"] = "django_tenants.postgresql_backend"
DATABASE_ROUTERS = ["django_tenants.routers.TenantSyncRouter"]
SHARED_APPS = ["django_tenants", "clients", "ewkb.django", "django.contrib.contenttypes"]
TENANT_APPS = ["town"]
INSTALLED_APPS = SHARED_APPS + TENANT_APPS
TENANT_MODEL, TENANT_DOMAIN_MODEL = "clients.Client", "clients.Domain"
"""
CLIENTS = """
from django_tenants.models import DomainMixin, TenantMixin
class Client(TenantMixin): pass
class Domain(DomainMixin): pass
"""
TWO_TENANTS = """>from clients.models import Client
from town.models import Shop
for x, name in enumerate(["north", "south"]):
    with Client.objects.create(schema_name=name):
        Shop.objects.create(spot=f"POINT({x} 2)")
"""


def test_django_tenants_share_one_postgis(bare_url, tmp_path):
    site = Site(tmp_path, bare_url)
    site.models("class Shop(models.Model): spot = models.PointField()")
    with (tmp_path / "settings.py").open("a") as settings:
        settings.write(TENANTS)
    (tmp_path / "clients").mkdir()
    (tmp_path / "clients/__init__.py").touch()
    (tmp_path / "clients/models.py").write_text(CLIENTS)
    site.run("makemigrations clients town", "migrate_schemas --shared", TWO_TENANTS)
    with psycopg.connect(bare_url) as conn:
        home = "SELECT extnamespace::regnamespace::text FROM pg_extension WHERE extname = 'postgis'"
        assert one(conn, home) == "public"
        both = "SELECT ARRAY[ST_X(n.spot), ST_X(s.spot)] FROM north.town_shop n, south.town_shop s"
        assert one(conn, both) == [0, 1]


@pytest.mark.parametrize("use_bulk", [False, True])
def test_django_import_export_imports_its_own_export(db, use_bulk):
    Shape.objects.create(degrees=Point(0.1 + 0.2, 2), m=Point(1, 2, m=3))
    Shape.objects.create(land="POLYGON((0 0,1 0,1 1,0 0))", anything="SRID=3857;POINT EMPTY")
    rows = "SELECT array_agg(s::text ORDER BY id) FROM places_shape s"
    before = one(db, rows)
    options = {"use_bulk": use_bulk, "clean_model_instances": True}
    resource = modelresource_factory(Shape, meta_options=options)
    exported = resource().export().csv
    db.execute("DELETE FROM places_shape WHERE land IS NULL")
    db.execute("UPDATE places_shape SET degrees = 'SRID=4326;POINT(9 9)'")
    resource().import_data(tablib.Dataset().load(exported, "csv"), raise_errors=True)
    assert one(db, rows) == before


def test_django_filter_takes_a_geometry_and_refuses_a_wrong_one(db):
    class Shops(GeoFilterSet):
        inside = GeometryFilter(field_name="spot", lookup_expr="within")

        class Meta:
            model = Shop
            fields = {"spot": ["exact", "intersects", "in_view", "isnull"]}  # noqa: RUF012

    first = Shop.objects.create(spot=Point(1, 1))
    Shop.objects.create(spot=Point(5, 5))
    area = "POLYGON((0 0,3 0,0 3,0 0))"
    for data in (
        {"inside": area, "spot__isnull": "false"},
        {"spot__intersects": area},
        {"spot": "POINT(1 1)"},
        {"spot__in_view": "0,0,2,2"},
    ):
        assert list(Shops(data).qs) == [first]
    wrong = {"inside": f"SRID=3857;{area}", "spot": "POINT(", "spot__in_view": "1,2"}
    assert set(Shops(wrong).errors) == set(wrong)
    with pytest.raises(ImproperlyConfigured, match="dwithin takes more than a geometry"):
        GeometryFilter(lookup_expr="dwithin")


def test_model_bakery_fills_each_field(db):
    assert baker.make(Shop).spot.srid == 4326
    baker.make(Shape, _fill_optional=True).full_clean()
    names = [each.name for each in Shape._meta.fields if isinstance(each, models.GeometryField)]
    valid = " AND ".join(f"ST_IsValid({name}::geometry)" for name in names)
    assert one(db, f"SELECT {valid} FROM places_shape") is True


TYPED = """
from typing import assert_type
from ewkb.django import admin, forms

class Shop(models.Model):
    spot = models.PointField()
    area = models.MultiPolygonField(null=True)
    rest = models.GeometryField(null=True)

class ShopForm(forms.Form):
    name = forms.CharField()

assert_type(admin.site, admin.AdminSite)
shop = Shop(spot="POINT(1 2)")
assert_type(shop.spot, ewkb.Point)
assert_type(shop.area, ewkb.MultiPolygon | None)
assert_type(shop.rest, ewkb.Geometry | None)
"""


@pytest.mark.typing
def test_django_stubs_knows_which_fields_may_be_none(tmp_path):
    site = Site(tmp_path, "dbname=unused")
    site.models(TYPED)
    (tmp_path / "mypy.ini").write_text(
        "[mypy]\nplugins = mypy_django_plugin.main\nfollow_imports = silent\n"
        f"mypy_path = {ROOT / 'src'}\n"
        # The rest of our package and its dependencies would take a minute to read.
        "[mypy-numpy.*,shapely.*,pydantic.*,pydantic_core.*,pyproj.*,psycopg.*,pandas.*,"
        "rest_framework.*,sqlalchemy.*]\nfollow_imports = skip\nfollow_imports_for_stubs = True\n"
        "[mypy.plugins.django-stubs]\ndjango_settings_module = settings\n"
    )
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "town/models.py"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
