import json
import math
import re

import pytest
import shapely
from hypothesis import given

import ewkb
from ewkb import Point, from_geojson, from_wkt, to_geojson
from tests.support import one
from tests.support.samples import ALL, SIMPLE
from tests.support.strategies import finite, geometries

POINT = {"type": "Point", "coordinates": [1, 2]}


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
        ({"crs": {"type": "EPSG", "properties": {"code": 3857}}}, 3857),
    ],
)
def test_a_crs_is_read_on_a_geometry_or_a_feature(extra, srid):
    assert from_geojson(POINT | extra) == Point(1, 2, srid=srid)
    assert from_geojson({"type": "Feature", "geometry": POINT} | extra) == Point(1, 2, srid=srid)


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
        ({"type": "LineString", "coordinates": [[1, 2], [1, 2, 3]]}, "mixed"),
        ({"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1]]]}, "closed"),
        ({"type": "MultiPolygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}, "ordinates"),
        (POINT | named("my grid"), "my grid"),
        (POINT | named("EPSG:1000000"), "999999"),
    ],
)
def test_bad_geojson_names_its_fault(document, words):
    with pytest.raises(ewkb.DecodeError, match=words):
        from_geojson(document)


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
    with pytest.raises(ewkb.Error, match="NaN"):
        to_geojson(Point(1, 2, math.nan))


def test_the_geo_interface_works_both_ways_and_has_no_srid():
    class Described:
        __geo_interface__ = POINT

    assert ewkb.as_geometry(Described()) == from_geojson(Described()) == Point(1, 2)
    assert from_geojson(Point(1, 2, srid=3857)).srid == 3857
    for text in SIMPLE:
        if "EMPTY" not in text and "M " not in text:
            theirs = shapely.from_wkt(text.split(";")[-1])
            assert shapely.geometry.shape(from_wkt(text)) == theirs
