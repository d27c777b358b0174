import json
import math
import random
import re

import pytest
import shapely
from hypothesis import given

import ewkb
from ewkb import LineString, Point, dumps_geojson, from_geojson, from_wkt, to_geojson
from ewkb._text import geojson_parser
from tests.support import one
from tests.support.samples import ALL, SIMPLE
from tests.support.strategies import finite, geometries
from tests.text import fuzz_geojson

POINT = {"type": "Point", "coordinates": [1, 2]}
OGC = "http://www.opengis.net/def/crs"


def named(crs):
    return {"crs": {"type": "name", "properties": {"name": crs}}}


def test_we_write_and_read_what_postgis_does(plain):
    for text in SIMPLE:
        if "EMPTY" in text and "(" in text or text.count("COLLECTION") > 1:  # noqa: RUF021
            continue  # PostGIS drops, garbles or refuses these
        theirs = one(plain, "SELECT ST_AsGeoJSON(%s::text::geometry)", [text])
        assert to_geojson(from_wkt(text)) == json.loads(theirs)
        if "EMPTY" not in text:
            read = one(plain, "SELECT ST_GeomFromGeoJSON(%s::text)::bytea", [theirs])
            assert from_geojson(theirs).ewkb == read


@given(geometries(finite, simple=True, dims=("XY", "XYZ")))
def test_generated_geometries_come_back(value):
    back = from_geojson(json.dumps(to_geojson(value)))
    expected = value.with_srid(value.srid or 4326)
    assert back.ewkb == ewkb.dumps(expected, dims="XY" if value.is_empty else None)


@pytest.mark.parametrize(
    ("extra", "srid"),
    [
        ({}, 4326),
        ({"crs": None}, 0),
        ({"crs": 3857}, 3857),
        (named("EPSG:3857"), 3857),
        (named("urn:ogc:def:crs:EPSG::27700"), 27700),
        (named("urn:ogc:def:crs:EPSG:6.6:2154"), 2154),
        (named("http://www.opengis.net/def/crs/EPSG/0/25832"), 25832),
        (named("urn:ogc:def:crs:OGC:1.3:CRS84"), 4326),
        (named("urn:ogc:def:crs,crs:EPSG::32632,crs:EPSG::5773"), 32632),
        (named("urn:ogc:def:crs,crs:OGC:1.3:CRS84,crs:EPSG::5773"), 4326),
        (named("EPSG:25832+7837"), 25832),
        (named(f"{OGC}-compound?1={OGC}/EPSG/0/27700&2={OGC}/EPSG/0/5701"), 27700),
        ({"crs": {"type": "EPSG", "properties": {"code": "2154"}}}, 2154),
        ({"crs": {"type": "EPSG", "properties": {"code": 3857}}}, 3857),
    ],
)
def test_a_crs_is_read_on_a_geometry_or_a_feature(extra, srid):
    for document in (POINT | extra, extra | POINT, {"type": "Feature", "geometry": POINT} | extra):
        assert from_geojson(document) == Point(1, 2, srid=srid)
        assert from_geojson(json.dumps(document)) == Point(1, 2, srid=srid)


@pytest.mark.parametrize("form", [dict, json.dumps])
def test_srid_stands_in_for_a_missing_or_unreadable_crs_and_for_no_other(form):
    link = {"crs": {"type": "link", "properties": {"href": "data.prj"}}}
    for extra in ({}, {"crs": None}, named("my grid"), link, named("EPSG:2154")):
        assert from_geojson(form(POINT | extra), srid=2154) == Point(1, 2, srid=2154)
    assert from_geojson(form(POINT), srid=0) == Point(1, 2)
    with pytest.raises(ewkb.SRIDError, match="3857"):
        from_geojson(form(POINT | named("EPSG:3857")), srid=2154)
    with pytest.raises(ewkb.DecodeError, match="srid="):
        from_geojson(form(POINT | link))


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ('{"type": ', "offset 9"),
        ([1, 2], "object"),
        ({"type": "Point"}, "coordinates"),
        ({"type": ["Point"], "coordinates": []}, "geometry type"),
        ({"type": "FeatureCollection", "features": []}, "one by one"),
        ({"type": "Feature", "geometry": None}, "geometry"),
        ({"type": "Point", "coordinates": ["1", "2"]}, "number"),
        ({"type": "Point", "coordinates": [[1, 2]]}, "number"),
        ({"type": "LineString", "coordinates": [[1, 2], [1, 2, 3, 4]]}, "mixed"),
        ({"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1]]]}, "closed"),
        ({"type": "MultiPolygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}, "ordinates"),
        (POINT | named("my grid"), "my grid"),
        (POINT | named("EPSG:1000000"), "999999"),
    ],
)
def test_bad_geojson_names_its_fault(document, words):
    for form in (document, document if isinstance(document, str) else json.dumps(document)):
        with pytest.raises(ewkb.DecodeError, match=words):
            from_geojson(form)


def test_a_type_it_cannot_hold_names_the_function_that_converts_it(plain):
    for text in ALL[::12]:
        if text in SIMPLE or "EMPTY" in text:  # PostGIS fails on some empties
            continue
        value = from_wkt(text)
        for _ in range(2):  # a collection may need both functions
            try:
                to_geojson(value)
            except ewkb.Error as error:
                function = re.search(r"ST_\w+", str(error))[0]
                converted = one(plain, f"SELECT {function}(%s::geometry)::bytea", [value.ewkb])
                value = ewkb.loads(converted)
        assert value != from_wkt(text)
        assert "type" in to_geojson(value)


def test_what_json_cannot_hold_is_refused():
    for write in (to_geojson, dumps_geojson):
        for value in (Point(1, 2, math.nan), LineString([(0, 0), (math.inf, 1)])):
            with pytest.raises(ewkb.Error, match="NaN or infinity"):
                write(value)
        with pytest.raises(ewkb.Error, match="ST_CurveToLine"):
            write(from_wkt("GEOMETRYCOLLECTION(POINT(1 2),CIRCULARSTRING(0 0,1 1,2 0))"))


def test_the_geo_interface_works_both_ways_and_has_no_srid():
    class Described:
        __geo_interface__ = POINT

    assert ewkb.as_geometry(Described()) == from_geojson(Described()) == Point(1, 2)
    assert from_geojson(Point(1, 2, srid=3857)).srid == 3857
    for text in SIMPLE:
        if "EMPTY" not in text and "M " not in text:
            theirs = shapely.from_wkt(text.split(";")[-1])
            assert shapely.geometry.shape(from_wkt(text)) == theirs


@given(geometries(finite, simple=True))
def test_the_text_is_what_json_writes_and_the_parser_reads_it_in_any_layout(value):
    described = to_geojson(value)
    assert dumps_geojson(value) == json.dumps(described, separators=(",", ":"))
    for options in ({}, {"sort_keys": True, "indent": "\t"}):
        text = json.dumps(described, **options)
        assert geojson_parser.read(text, 4326) == from_geojson(described).ewkb


def awkward_line():
    rng = random.Random(0)
    numbers = [0.5, 1.5, 2.5, -0.4, 9.5, -99.995, 999.9999999, 1.015, 2.675, 0.125, 100.0, -0.0]
    for _ in range(600):
        number = rng.uniform(-1, 1) * 10 ** rng.randint(-4, 14)
        numbers += [number, round(number, rng.randint(1, 9)) or 1.0]
    return LineString(list(zip(numbers[::2], numbers[1::2], strict=True)))


@pytest.mark.parametrize("precision", [0, 1, 2, 6, 9, 15, 20])
def test_precision_rounds_as_postgis_does(plain, precision):
    line = awkward_line()
    theirs = one(plain, "SELECT ST_AsGeoJSON(%s::geometry, %s::int)", [line.ewkb, precision])
    assert dumps_geojson(line, precision=precision).split(",") == theirs.split(",")


def test_precision_counts_decimal_places_at_any_magnitude():
    assert "[0,1.23456e+20]" in dumps_geojson(Point(-1.26e-9, 1.23456e20), precision=3)
    assert "[-0.0000000013,0]" in dumps_geojson(Point(-1.26e-9, 5e-324), precision=10)
    assert from_geojson(dumps_geojson(Point(5e-324, 0.1), precision=10**30)).x == 5e-324
    for bad in (-1, 1.5, True, "6"):
        with pytest.raises(ewkb.Error, match="precision"):
            dumps_geojson(Point(1, 2), precision=bad)


@pytest.mark.parametrize(
    "text",
    [
        '{"type":"LineString","coordinates":[[1,2],[3,4,5]]}',
        '{"type":"LineString","coordinates":[[1,2,3],[4,5]]}',
        '{"type":"MultiPoint","coordinates":[[1,2],[3,4,5],[6,7]]}',
        '{"type":"Polygon","coordinates":[[[0,0],[1,0,7],[1,1],[0,0]]]}',
        '{"type":"GeometryCollection","geometries":[{"type":"Point","coordinates":[1,2]},'
        '{"type":"LineString","coordinates":[]},{"type":"Point","coordinates":[1,2,3]}]}',
    ],
)
def test_a_missing_height_is_zero_as_in_postgis(plain, text):
    theirs = one(plain, "SELECT ST_GeomFromGeoJSON(%s::text)::bytea", [text])
    assert geojson_parser.read(text, 4326) == from_geojson(json.loads(text)).ewkb == theirs


@pytest.mark.parametrize(
    "text",
    [
        '{"type":"Point","coordinates":[9,9],"coordinates":[1,2]}',
        '{"type":"LineString","type":"Point","coordinates":[1,2]}',
        '{"type":"Point","coordinates":[9,9],"coordinate\\u0073":[1,2]}',
        '{"type":"Point","geometry":{"type":"Point","coordinates":[9,9]},"coordinates":[1,2]}',
        '{"type":"Feature","coordinates":[9,9],"geometry":{"type":"Point","coordinates":[1,2]}}',
        '{"id":"\\"coordinates\\":[9,9]","bbox":[9,9],"coordinates":[0.1e1,2E0],"type":"Point"}',
        '\ufeff{"type":"Point","coordinates":[1,2],"a":NaN}',
    ],
)
def test_unusual_text_means_what_json_takes_it_for(text):
    for form in (text, text.encode(), text.encode("utf-16-le"), bytearray(text.encode())):
        assert from_geojson(form) == Point(1, 2, srid=4326)


def test_the_parser_agrees_with_json_on_damaged_text():
    rng = random.Random(0)
    pieces = [b"", *b'[ ] { } , : " \\ - 0 1 . e [] null ,3 \xff \0'.split(), b" ", b"\n"]
    for seed in fuzz_geojson.seeds():
        assert geojson_parser.read(seed, 4326) is not None
        for _ in range(25):
            at = rng.randrange(len(seed))
            fuzz_geojson.check(seed[:at] + rng.choice(pieces) + seed[at + rng.randrange(3) :])


def test_arrays_and_other_numbers_are_read_as_positions():
    line = LineString([(1, 2), (3, 4)], srid=4326)
    array = line.to_numpy()
    for coordinates in (array, list(array), array.astype("i4"), [range(1, 3), (3, array[1, 1])]):
        assert from_geojson({"type": "LineString", "coordinates": coordinates}) == line
    once = {"type": "MultiPoint", "coordinates": [map(float, "12"), map(float, "345")]}
    assert from_geojson(once).wkt == "MULTIPOINT Z ((1 2 0),(3 4 5))"


def test_a_point_may_stand_for_a_position():
    line = {"type": "LineString", "coordinates": [ewkb.Point(1, 2), [3, 4]]}
    assert ewkb.from_geojson(line).ewkt == "SRID=4326;LINESTRING(1 2,3 4)"
