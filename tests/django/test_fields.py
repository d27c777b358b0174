import asyncio
import copy
import json
import math
import pickle

import django
import pytest
import shapely
from asgiref.sync import sync_to_async
from django.core import serializers
from django.core.exceptions import FieldError, ValidationError
from django.core.management import call_command
from django.db import DatabaseError, connection, connections
from django.db.models import F, Q
from hypothesis import given

import ewkb
from ewkb import Point
from ewkb.django import functions, models
from ewkb.django.measure import D
from ewkb.psycopg import register
from tests.django.places.models import Defaults, Shape, Shop, Tile
from tests.support import one, run_python, samples, strategies
from tests.support.generated import generated

HERE = Point(13.4, 52.5, srid=4326)


def stored(db, column="anything"):
    query = f"SELECT ST_AsEWKB({column}::geometry) FROM places_shape ORDER BY id"
    return [row[0] for row in db.execute(query)]


@pytest.fixture(scope="module")
def every(judge):
    """Every type, dimension and EMPTY, as PostGIS spells it."""
    query = "SELECT ST_AsEWKB(t::geometry) FROM unnest(%s::text[]) t"
    return [row[0] for row in judge.execute(query, [samples.ALL])]


def test_every_geometry_comes_back_bit_for_bit(db, using, every):
    shapes = Shape.objects.using(using).order_by("id")
    made = shapes.bulk_create(Shape(anything=ewkb.loads(each)) for each in every)
    assert stored(db) == every
    assert [each.anything.ewkb for each in shapes] == every
    assert [each.ewkb for each in shapes.values_list("anything", flat=True).iterator()] == every
    raw = shapes.raw("SELECT id, anything FROM places_shape ORDER BY id")
    assert [each.anything.ewkb for each in raw] == every
    for shape, data in zip(made, reversed(every), strict=True):
        shape.anything = data
    shapes.bulk_update(made, ["anything"])
    assert stored(db) == every[::-1]


@generated(40)
@given(strategies.geometries())
def test_what_is_saved_and_dumped_is_what_insert_stores(db, value):
    expected = one(db, "SELECT ST_AsEWKB(%s::geometry)", [value.ewkb.hex()])
    shape = Shape.objects.create(anything=value)
    shape.refresh_from_db()
    assert shape.anything.ewkb == expected
    for kind in ("json", "xml"):
        (back,) = serializers.deserialize(kind, serializers.serialize(kind, [shape]))
        assert back.object.anything.ewkb == expected


def test_typed_columns_keep_z_m_curves_and_empty(db, using):
    values = {
        "z": "SRID=32633;LINESTRING Z (0 0 1,1 1 0.30000000000000004)",
        "m": "SRID=4326;POINT M (1 2 3)",
        "zm": "SRID=4326;CIRCULARSTRING ZM (0 0 1 2,1 1 3 4,2 0 5 6)",
        "land": "SRID=4326;MULTIPOLYGON EMPTY",
        "globe": "SRID=4326;POINT EMPTY",
    }
    shape = Shape.objects.using(using).create()
    for write in (shape.save, lambda: Shape.objects.using(using).bulk_update([shape], values)):
        Shape.objects.update(**dict.fromkeys(values))
        vars(shape).update(values)
        write()
        for name, text in values.items():
            assert stored(db, name) == [one(db, "SELECT ST_AsEWKB(%s::geometry)", [text])]


def test_the_async_methods(db, using):
    curve = ewkb.from_wkt("CIRCULARSTRING M (0 0 1,1 1 2,2 0 3)")

    async def work():
        shapes = Shape.objects.using(using)
        try:
            shape = await shapes.acreate(anything=curve, feet="LINESTRING(0 0,0 3937)")
            await shapes.abulk_create([Shape(anything=curve)])
            await shapes.abulk_update([shape], ["anything"])
            measured = await shapes.annotate(way=functions.Length("feet")).aget(pk=shape.pk)
            return [each.anything async for each in shapes.aiterator()], measured.way.m
        finally:
            await sync_to_async(connections.close_all)()

    assert asyncio.run(work()) == ([curve, curve], pytest.approx(1200))


@pytest.mark.parametrize(
    "value",
    [
        Point(13.4, 52.5),
        HERE.wkt,
        HERE.ewkt,
        HERE.wkb,
        HERE.ewkb.hex(),
        shapely.Point(13.4, 52.5),
        {"type": "Point", "coordinates": [13.4, 52.5]},
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_field_takes_any_form(db, value):
    shop = Shop.objects.create(spot=value)
    assert shop.spot.x == 13.4
    assert one(db, "SELECT ST_AsEWKT(spot) FROM places_shop") == "SRID=4326;POINT(13.4 52.5)"
    for lookup in ({"spot": value}, {"spot__in": [value]}, {"spot__intersects": value}):
        assert Shop.objects.get(**lookup).spot == HERE
    assert Shop.objects.get_or_create(spot=value) == (shop, False)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("m", "LINESTRING M (0 0 0,1 1 1)", "the value is a LineString"),
        ("m", "POINT Z (1 2 3)", "which is XYM, but the value is XYZ"),
        ("degrees", "SRID=3857;POINT(1 2)", "the value has SRID 3857"),
        ("globe", "POINT(10 100)", "latitude lies within"),
        ("globe", "GEOMETRYCOLLECTION(CIRCULARSTRING(0 0,1 1,2 0))", "cannot hold a Circular"),
        ("degrees", (1, 2), "use Point"),
        ("degrees", "POINT", "expected"),
    ],
)
def test_a_wrong_value_is_refused_with_nothing_stored(db, name, value, message):
    first = Shape.objects.create()
    setattr(first, name, value)
    for write in (
        first.save,
        lambda: Shape.objects.bulk_create([Shape(), Shape(**{name: value})], batch_size=1),
        lambda: Shape.objects.update(**{name: value}),
    ):
        with pytest.raises(ewkb.Error, match=message):
            write()
    # Earlier versions do not tell a field that these values are to be saved, so PostGIS may object.
    with pytest.raises(ewkb.Error if django.VERSION >= (5, 2, 3) else (ewkb.Error, DatabaseError)):
        Shape.objects.bulk_update([first], [name])
    assert stored(db, name) == [None]
    with pytest.raises(ValidationError, match=message):
        Shape._meta.get_field(name).clean(value, first)


def test_a_polygon_is_promoted_and_found_again(db):
    text = "POLYGON((0 0,1 0,1 1,0 0))"
    Shape.objects.create(land=text)
    assert stored(db, "land") == [one(db, "SELECT ST_AsEWKB(ST_Multi(%s))", [f"SRID=4326;{text}"])]
    assert Shape.objects.filter(land=text).count() == 1


def test_exact_compares_vertices_not_boxes(db):
    Shape.objects.create(degrees="LINESTRING(0 0,1 1)")
    assert not Shape.objects.filter(degrees="LINESTRING(0 1,1 0)").exists()
    assert Shape.objects.filter(globe=None).exists()


def test_lookups_for_text_are_refused():
    with pytest.raises(FieldError, match="Unsupported lookup 'icontains'"):
        Shop.objects.filter(spot__icontains="01")


def test_defaults(db, using):
    row = Defaults.objects.using(using).create()
    assert row.theirs == Point(3, 4, srid=4326)
    assert Defaults.objects.get().ours == Point(0.1 + 0.2, 1, srid=4326)


@pytest.mark.parametrize("kind", ["json", "xml"])
def test_dumpdata_and_loaddata_restore_every_bit(db, every, kind, tmp_path):
    awkward = [Point(0.1 + 0.2, -0.0).ewkb, Point(1, -math.nan).ewkb, Point(math.inf, 5e-324).ewkb]
    Shape.objects.bulk_create(Shape(anything=each) for each in [*every[::5], *awkward, None])
    Tile.objects.create(pixels=samples.RASTER_TWO_BANDS)
    before, path = stored(db), str(tmp_path / f"all.{kind}")
    call_command("dumpdata", "places", format=kind, output=path, verbosity=0)
    db.execute("DELETE FROM places_shape; DELETE FROM places_tile")
    call_command("loaddata", path, verbosity=0)
    assert stored(db) == before == [*every[::5], *awkward, None]
    assert one(db, "SELECT pixels::text FROM places_tile") == samples.RASTER_TWO_BANDS


def test_a_fixture_is_readable(db):
    Shop.objects.create(spot=HERE)
    (dumped,) = json.loads(serializers.serialize("json", Shop.objects.all()))
    assert dumped["fields"]["spot"] == "SRID=4326;POINT(13.4 52.5)"


def test_rasters(db, using):
    raster = ewkb.Raster([[1, 0]], (1, 0, 10, 0, -1, 20), nodata=0, pixel_type="8BUI")
    tiles = Tile.objects.using(using)
    tile = tiles.create(pixels=raster)
    tiles.bulk_update([tile], ["pixels"])
    tiles.filter(
        pk__in=[each.pk for each in tiles.bulk_create([Tile(), Tile(pixels=raster)])]
    ).delete()
    assert one(db, "SELECT ST_AsWKB(pixels) FROM places_tile") == raster.with_srid(4326).wkb
    assert tiles.get().pixels == raster.with_srid(4326)
    for lookup, other, count in [
        ("intersects", Point(10.5, 19.5), 1),
        ("intersects", Point(11.5, 19.5), 0),  # nodata
        ("bboverlaps", Point(11.5, 19.5), 1),
        ("disjoint", Point(0, 0), 1),
        ("contains", raster, 1),
        ("dwithin", (Point(10.5, 20.1), D(km=12)), 1),
        ("dwithin", (Point(10.5, 20.1), D(km=10)), 0),
    ]:
        assert tiles.filter(**{f"pixels__{lookup}": other}).count() == count, lookup
    Shop.objects.create(spot=Point(10.5, 19.5))
    assert Shop.objects.using(using).filter(spot__within=raster).exists()
    with pytest.raises(ewkb.SRIDError):
        tiles.create(pixels=raster.with_srid(3857))


def test_a_connection_with_our_adapters_gives_the_same(db):
    connection.ensure_connection()
    register(connection.connection)
    try:
        Shop.objects.create(spot=HERE)
        assert Shop.objects.get().spot == HERE
    finally:
        connection.close()


def test_instances_and_queries_pickle(db):
    shop = Shop.objects.create(spot=HERE)
    assert pickle.loads(pickle.dumps(shop)).spot == HERE
    found = Shop.objects.annotate(
        far=functions.Distance("spot", HERE), middle=functions.Centroid("spot")
    ).filter(Q(spot__dwithin=(HERE, D(m=1))), spot__covers=F("spot"), far__lt=D(m=1), middle=HERE)
    assert len(found) == 1
    for again in (pickle.loads(pickle.dumps(found)), copy.deepcopy(found)):
        assert [(each.far, each.middle) for each in again.all()] == [(D(m=0), HERE)]


def test_wrong_arguments_are_refused():
    with pytest.raises(ewkb.Error, match="dim must be one of"):
        models.PointField(dim=5)
    with pytest.raises(ewkb.Error, match="an SRID is an integer"):
        models.PointField(srid="4326")


def test_no_gdal_geos_or_shapely_is_loaded():
    code = """
import sys, django.conf
django.conf.settings.configure(INSTALLED_APPS=["ewkb.django"])
django.setup()
from ewkb.django import forms, functions, measure, models, operations, rest_framework
print([name for name in sys.modules if {"gdal", "geos", "shapely"} & {*name.split(".")}])
"""
    assert run_python(code) == "[]\n"


def test_a_value_expression_is_held_to_the_column_that_it_is_saved_in(db, using):
    shapes = Shape.objects.using(using)
    shapes.create(globe=models.Value(Point(0, 0)))
    for wrong in (models.Value(Point(1, 95), models.PointField()), models.Value("POINT(1 95)")):
        with pytest.raises(ewkb.Error, match="latitude"):
            shapes.update(globe=wrong)
        with pytest.raises(ewkb.Error, match="latitude"):
            shapes.create(globe=wrong)
    shapes.update(globe=models.Value(Point(1, 2)))
    assert one(db, "SELECT ST_AsText(globe) FROM places_shape") == "POINT(1 2)"
