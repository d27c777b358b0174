import html
import math
import re

import pytest
from django.contrib.auth.models import User
from django.forms import Form, modelform_factory
from django.test import Client
from hypothesis import given
from hypothesis import strategies as st

import ewkb
from ewkb import Point
from ewkb.django import forms, models
from tests.django.places.models import Shape, Shop
from tests.support import one, samples, strategies
from tests.support.generated import generated

ShapeForm = modelform_factory(Shape, fields=["anything", "degrees", "globe", "land", "m"])


@pytest.fixture
def client(db):
    client = Client()
    client.force_login(User.objects.get_or_create(is_staff=True, is_superuser=True)[0])
    return client


def typed(page):
    """What a browser would send back for the text areas of a page."""
    areas = re.findall(r'(?s)<textarea name="(\w+)"[^>]*>\n(.*?)</textarea>', page)
    return {name: html.unescape(text) for name, text in areas}


@pytest.mark.parametrize(
    "text",
    [" point(1 2)\r\n", "SRID=4326;POINT(1 2)", '{"type": "Point", "coordinates": [1, 2]}'],
)
def test_a_field_takes_wkt_ewkt_and_geojson(text):
    field = forms.PointField(srid=4326)
    assert field.clean(text) == Point(1, 2, srid=4326)
    assert not field.has_changed(Point(1, 2), text)
    assert field.has_changed(Point(1, 2 + 1e-15), text)
    assert field.has_changed(None, text)


def test_metres_are_not_taken_for_degrees():
    text = "POINT(1491000 6894000)"
    assert "a latitude lies within" in ShapeForm({"degrees": text}).errors["degrees"][0]
    assert forms.PointField(srid=3857).clean(text).y == 6894000


def test_a_field_of_a_plain_form():
    class Plain(Form):
        spot = forms.PointField()
        rest = forms.GeometryField(required=False)

    form = Plain({"spot": "POINT Z (1 2 3)", "rest": " "})
    assert form.is_valid()
    assert form.cleaned_data == {"spot": Point(1, 2, 3), "rest": None}
    assert Plain({"spot": "POINT EMPTY"}).is_valid()
    assert Plain({}).errors == {"spot": ["This field is required."]}
    assert "expected a Point, found a LineString" in Plain({"spot": "LINESTRING EMPTY"}).as_p()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("degrees", "POINT(1"),
        ("degrees", "POINT(1 2)\0"),
        ("degrees", "100%s </textarea><script>"),
        ("degrees", "SRID=3857;POINT(1 2)"),
        ("degrees", "POINT Z (1 2 3)"),
        ("degrees", "LINESTRING(1 2)"),
        ("degrees", "POLYGON((0 0,1 0,1 1,0 1))"),
        ("degrees", '{"type": "Point", "coordinates": [1, "2"]}'),
        ("degrees", '{"type": "Feature", "geometry": null}'),
        ("degrees", '{"a":' * 5000),
        ("degrees", "GEOMETRYCOLLECTION(" * 5000),
        ("anything", "SRID=99999999999;POINT(1 2)"),
        ("globe", "POINT(10 100)"),
        ("globe", "TRIANGLE((0 0,0 1,1 0,0 0))"),
        ("land", "POINT(1 2)"),
    ],
    ids=lambda text: ascii(text[:30]),
)
def test_bad_input_is_an_error_on_its_field(db, client, name, text):
    response = client.post("/admin/places/shape/add/", {name: text})
    page = response.content.decode()
    assert list(response.context_data["adminform"].form.errors) == [name]
    assert typed(page)[name] == text
    assert "<script>" not in page
    assert one(db, "SELECT count(*) FROM places_shape") == 0


@generated(40)
@given(strategies.geometries(st.floats(-91, 91), dims=["XY"]) | strategies.geometries())
def test_postgis_takes_whatever_a_form_takes(db, value):
    for name in ShapeForm.base_fields:
        form = ShapeForm({name: value.with_srid(0).ewkb.hex()})
        assert str(form[name])
        if form.is_valid():
            assert form.save().pk
        else:
            assert list(form.errors) == [name]


def test_an_untouched_value_has_not_changed_and_keeps_every_bit(db):
    values = [*map(ewkb.from_wkt, samples.ALL[::7]), Point(0.1 + 0.2, -0.0), Point(1, -math.nan)]
    for shape in Shape.objects.bulk_create(Shape(anything=each) for each in values):
        form = ShapeForm(typed(str(ShapeForm(instance=shape)["anything"])), instance=shape)
        assert not form.has_changed()
        form.save()
    stored = db.execute("SELECT ST_AsEWKB(anything) FROM places_shape ORDER BY id")
    assert [row[0] for row in stored] == [each.ewkb for each in values]


def test_the_admin_draws_the_value_and_asks_no_other_host(db, client):
    shop = Shop.objects.create(spot=Point(0.1 + 0.2, 52.5))
    path = f"/admin/places/shop/{shop.pk}/change/"
    page = client.get(path).content.decode()
    assert shop.spot._repr_svg_() in page
    assert not re.search(r'(src|href)="(https?:)?//', page)
    assert client.post(path, typed(page) | {"name": "new", "reach": 0}).status_code == 302
    assert one(db, "SELECT title || ST_X(spot) FROM places_shop") == "new0.30000000000000004"
    assert "SRID=4326;POINT(0.3000" in client.get("/admin/places/shop/").content.decode()


def test_the_admin_shows_defaults(client):
    page = client.get("/admin/places/defaults/add/").content.decode()
    assert typed(page)["ours"] == "POINT(0.30000000000000004 1)"


def test_all_of_djangos_forms_are_there():
    import django.forms

    names = [name for name in dir(django.forms) if name[0].isupper()]
    assert [getattr(forms, name) for name in names] == [getattr(django.forms, n) for n in names]


@pytest.mark.parametrize("text", ["52.5, 13.4", " (52.5 13.4) ", "52.5;13.4"])
def test_two_bare_numbers_are_asked_about(text):
    (message,) = ShapeForm({"degrees": text}).errors["degrees"]
    assert message.endswith("first: POINT(52.5 13.4) or POINT(13.4 52.5).")


def test_a_form_in_degrees_edits_a_projected_column(db):
    class InDegrees(forms.ModelForm):
        metres = forms.GeometryField(srid=4326, reproject=True)

        class Meta:
            model = Shape
            fields = ("metres",)

    shape = Shape.objects.create(metres=Point(391000.1, 5820000.7))
    shown = typed(str(InDegrees(instance=shape)))
    off = "SELECT %s::geometry <-> ST_Transform(metres, 4326) FROM places_shape"
    assert db.execute(off, [shown["metres"]]).fetchone()[0] < 1e-11
    untouched = InDegrees(shown, instance=shape)
    assert not untouched.has_changed()
    untouched.save()
    assert one(db, "SELECT ARRAY[ST_X(metres), ST_Y(metres)] FROM places_shape") == [
        391000.1,
        5820000.7,
    ]
    InDegrees({"metres": "POINT(13 52)"}, instance=shape).save()
    assert db.execute(off, ["SRID=4326;POINT(13 52)"]).fetchone()[0] < 1e-11


def test_a_model_field_that_reprojects_has_a_form_field_that_does():
    field = models.PointField(srid=3857, reproject=True).formfield()
    assert field.clean("SRID=4326;POINT(180 0)").x == pytest.approx(math.pi * 6378137)


@pytest.mark.parametrize(
    ("srid", "x", "y"), [(4326, 360, 90), (4326, -360, -90), (4269, 10, 100), (25833, 39e4, 58e5)]
)
def test_only_a_latitude_in_4326_is_held_to_a_range(srid, x, y):
    value = Point(x, y, srid=srid)
    assert models.PointField(srid=srid).clean(value.wkt, None) == value


@pytest.mark.parametrize("text", ["52.5001 N, 13.4002 E", "52°30'N 13°24'E", "52,5001 13,4002"])
def test_a_position_in_another_spelling_gets_an_example(text):
    with pytest.raises(forms.ValidationError, match=r"such as POINT\(13.4 52.5\)"):
        forms.PointField().clean(text)
