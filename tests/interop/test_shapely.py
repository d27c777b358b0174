import gc

import numpy
import pytest
import shapely
from hypothesis import given

import ewkb
from ewkb import Point, as_geometry, from_shapely, from_wkt, to_shapely
from tests.support.samples import PT, SIMPLE
from tests.support.strategies import finite, geometries


def test_every_simple_sample_matches_shapelys_own_reading():
    values = [from_wkt(text) for text in SIMPLE]
    for text, value, converted in zip(SIMPLE, values, to_shapely(values), strict=True):
        theirs = shapely.from_wkt(text.split(";")[-1])
        assert converted.wkt == theirs.wkt
        assert shapely.get_srid(converted) == value.srid
        if not value.is_empty and "EMPTY" not in text:
            assert from_shapely(theirs, srid=value.srid) == from_shapely(converted) == value


@given(geometries(finite, simple=True))
def test_generated_geometries_come_back(value):
    back = from_shapely(value.to_shapely())
    # GEOS does not keep the dimensions of an empty collection.
    assert back.ewkb == ewkb.dumps(value, dims=back.dims if value.is_empty else None)


def test_many_keep_none_and_their_shape():
    values = [Point(1, 2, srid=4326), None, Point(1, 2, m=3)]
    array = to_shapely(iter(values))
    assert from_shapely(array) == from_shapely(list(array)) == from_shapely(iter(array)) == values
    assert from_shapely(numpy.array([array, array])) == [values, values]
    assert (to_shapely(None), from_shapely(None), from_shapely([])) == (None, None, [])


def test_rings_stay_rings():
    ring = ewkb.LinearRing([(0, 0, 1), (1, 0, 2), (1, 1, 3), (0, 0, 1)], dims="XYM", srid=4326)
    assert isinstance(ring.to_shapely(), shapely.LinearRing)
    back = from_shapely(ring.to_shapely())
    assert (type(back), back) == (ewkb.LinearRing, ring)
    assert type(from_shapely(to_shapely([ring]))[0]) is ewkb.LinearRing


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (from_wkt("GEOMETRYCOLLECTION(POINT(1 2),CIRCULARSTRING EMPTY)"), "ST_CurveToLine"),
        (ewkb.Tin.empty(), "ST_ForceSFS"),
        (ewkb.loads(f"010200000001000000{PT}"), r"refuses <LINESTRING\(1 2\)>"),
        ("POINT(1 2)", "as_geometry"),
    ],
)
def test_what_shapely_cannot_hold_is_named(value, words):
    with pytest.raises(ewkb.Error, match=words):
        to_shapely([Point(1, 2), value])


def test_from_shapely_names_a_stray_item():
    with pytest.raises(ewkb.Error, match="'x'"):
        from_shapely([shapely.Point(1, 2), "x"])


@pytest.mark.parametrize(
    "form",
    [
        Point(1, 2),
        "POINT(1 2)",
        b"point (1 2)",
        f"0101000000{PT}",
        bytes.fromhex(f"0101000000{PT}"),
        shapely.Point(1, 2),
        {"type": "Point", "coordinates": [1, 2]},
        '\ufeff {"type": "Point", "coordinates": [1, 2]}',
    ],
)
def test_as_geometry_applies_one_srid_rule_to_every_form(form):
    labelled = as_geometry(form, srid=4326)
    assert labelled == Point(1, 2, srid=4326)
    for each in (labelled, labelled.ewkt, labelled.ewkb, labelled.to_shapely()):
        with pytest.raises(ewkb.SRIDError, match=r"3857.*4326"):
            as_geometry(each, srid=3857)


def test_members_of_different_dimensions_are_refused():
    mixed = shapely.GeometryCollection([shapely.Point(1, 2), shapely.Point(1, 2, 3)])
    with pytest.raises(ewkb.Error, match="force_3d"):
        from_shapely(mixed)


@pytest.mark.parametrize("switch", [gc.disable, gc.enable])
def test_a_bulk_conversion_leaves_the_garbage_collector_as_it_was(switch):
    switch()
    with pytest.raises(ewkb.Error):
        to_shapely([Point(1, 2)] * 2000 + [ewkb.loads(f"010200000001000000{PT}")])
    assert gc.isenabled() == (switch is gc.enable)
