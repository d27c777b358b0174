"""What the server does for a map. test_browser.py tests the map itself."""

import json

import pytest
from django.contrib.auth.models import User
from django.contrib.staticfiles import finders
from django.test import Client, RequestFactory, override_settings

from ewkb.django import admin, forms, models, views
from tests.django.browser import site
from tests.django.places.models import Shape
from tests.support import one


def transform(geometry, source=0, to=3857):
    request = RequestFactory().post("/", {"geometry": geometry, "from": source, "to": to})
    response = views.transform(request)
    return response.status_code, json.loads(response.content)


def test_the_view_reprojects_as_postgis_does(db):
    moved = "ST_AsGeoJSON(ST_Transform(ST_Point(391000, 5820000, 25833), 4326), 20)::json"
    expected = {"srid": 25833, "geometry": one(db, f"SELECT {moved}")}
    assert transform("POINT(391000 5820000 7)", 25833, 4326) == (200, expected)
    assert transform("SRID=25833;POINT(391000 5820000)", 3857, 4326) == (200, expected)
    _, arc = transform("CIRCULARSTRING(0 0,1 1,2 0)")
    assert (arc["srid"], arc["geometry"]["type"]) == (0, "LineString")


def test_the_view_answers_bad_input_with_a_400(db):
    arcs = f"CIRCULARSTRING({','.join(f'{x} {x % 2}' for x in range(10_001))})"
    for arguments in [("",), ("POINT(1",), ("POINT(1 2)", "x"), ("POINT(1 2)", 123), (arcs,)]:
        status, answer = transform(*arguments)
        assert (status, list(answer)) == (400, ["error"])


@override_settings(ROOT_URLCONF="tests.django.browser")
def test_the_admin_serves_the_view_to_staff_alone(db):
    client = Client(enforce_csrf_checks=True)
    path, data = (
        "/admin/places/shape/ewkb-transform/",
        {"geometry": "POINT(1 2)", "from": 0, "to": 0},
    )
    assert client.post(path, data).status_code == 302
    client.force_login(User.objects.get_or_create(is_staff=True, is_superuser=True)[0])
    assert client.post(path, data).json()["geometry"]["coordinates"] == [1, 2]
    assert path in client.get("/admin/places/shape/add/?fields=metres").content.decode()


def test_the_library_is_pinned_unless_a_project_has_its_own():
    widget = forms.MapWidget()
    assert all(finders.find(name) for name in ("ewkb/map.js", "ewkb/map.css"))
    assert "https:" not in str(widget.media)
    usual = widget.render("spot", "POINT(1 2)")
    assert usual.count('-integrity="sha384-') == 2
    assert "tile.openstreetmap.org" in usual
    assert not any(inline in usual for inline in ("<script", " style=", " on"))
    with override_settings(EWKB_OPENLAYERS_URL="vendor/ol/", EWKB_MAP_TILES=None):
        own = widget.render("spot", None)
    assert 'data-script="/static/vendor/ol/dist/ol.js"' in own
    assert not any(word in own for word in ("https:", "integrity", "data-tiles"))


@pytest.mark.parametrize("key", [models.GeometryField, models.PointField])
def test_a_widget_that_is_named_is_kept(key):
    class Own(admin.GISModelAdmin):
        formfield_overrides = {key: {"widget": forms.TextInput}}  # noqa: RUF012

    field = Own(Shape, site).formfield_for_dbfield(Shape._meta.get_field("nad83"), None)
    assert type(field.widget) is forms.TextInput
