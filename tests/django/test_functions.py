"""A user's own functions, Django 6's, and arrays of values. Plain SQL is the judge."""

import math

import pytest
from django.contrib.postgres.aggregates import ArrayAgg
from django.contrib.postgres.expressions import ArraySubquery
from django.db import connections
from django.test.utils import CaptureQueriesContext

import ewkb
from ewkb import Point
from ewkb.django import functions, models
from tests.django.places.models import Shape
from tests.support import one

LINE = "LINESTRING(10 60,11 60.001,12 60)"


def own(function, **members):
    return type("Own", (functions.GeoFunc,), {"function": function, **members})


def computed(using, expression):
    return Shape.objects.using(using).values_list(expression, flat=True).get()


Buffer, Simplify = own("ST_Buffer"), own("ST_Simplify")


@pytest.mark.parametrize(
    ("expression", "sql"),
    [
        (Buffer("globe", 100), "ST_Buffer(globe, 100)"),
        (Buffer("globe", 100, 2), "ST_Buffer(globe, 100, 2)"),
        (Buffer("degrees", 1), "ST_Buffer(degrees, 1)"),
        (own('public."st_segmentize"')("globe", 9000), "ST_Segmentize(globe, 9000)"),
        (functions.GeoFunc("globe", 100, function="ST_Buffer"), "ST_Buffer(globe, 100)"),
        (Simplify("globe", 0.1), "ST_Simplify(globe::geometry, 0.1)"),
        (
            Buffer(Simplify("globe", 0.1), 100),
            "ST_Buffer(ST_Simplify(globe::geometry, 0.1)::geography, 100)",
        ),
        (own("ST_Buffer", takes_geography=False)("globe", 1), "ST_Buffer(globe::geometry, 1)"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_an_own_function_stays_on_the_globe_where_postgis_can(using, db, expression, sql):
    Shape.objects.create(globe=LINE, degrees=LINE)
    assert computed(using, expression) == ewkb.loads(one(db, f"SELECT {sql} FROM places_shape"))


def test_the_catalog_is_asked_once(db):
    Shape.objects.create(globe=LINE)
    length = own("st_LENGTH", output_field=models.FloatField())
    with CaptureQueriesContext(connections["default"]) as queries:
        found = {computed("default", length("globe")) for _ in range(3)}
    assert (found, len(queries)) == ({one(db, "SELECT ST_Length(globe) FROM places_shape")}, 4)


def test_the_functions_of_django_6(using, db):
    Shape.objects.create(globe=LINE, degrees=LINE, zm="POINT(1 2 3 4)")
    assert computed(using, functions.GeometryType("globe")) == "LINESTRING"
    assert computed(using, functions.NumDimensions("zm")) == 4
    shapes = Shape.objects.using(using)
    assert shapes.filter(zm__geom_type="POINT", degrees__num_dimensions=2).exists()
    assert not shapes.filter(zm__num_dimensions=2).exists()
    for origin, sql in [(None, ""), (Point(10, 60), ", 10, 60")]:
        expected = one(db, f"SELECT ST_Rotate(degrees, pi() / 3{sql}) FROM places_shape")
        assert computed(using, functions.Rotate("degrees", math.pi / 3, origin)) == ewkb.loads(
            expected
        )
    with pytest.raises(ewkb.SRIDError):
        computed(using, functions.Rotate("degrees", 1, Point(0, 0, srid=3857)))


@pytest.mark.parametrize("name", ["degrees", "globe"])
def test_an_array_is_a_list_of_values(using, name):
    values = [Point(0.1 + 0.2, 2, srid=4326), None, ewkb.from_wkt(f"SRID=4326;{LINE}")]
    shapes = Shape.objects.using(using).order_by("id")
    assert shapes.aggregate(all=ArrayAgg(name)) == {"all": None}
    shapes.bulk_create(Shape(**{name: each}) for each in values)
    assert shapes.aggregate(all=ArrayAgg(name, order_by="id")) == {"all": values}
    assert shapes.annotate(all=ArraySubquery(shapes.values(name))).first().all == values
    assert shapes.annotate(all=ArraySubquery(shapes.filter(id=0).values(name))).first().all == []
