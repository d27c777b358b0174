"""Habits from Shapely, and arguments of any size."""

import itertools

import numpy
import pytest
import shapely

import ewkb
from tests.support.samples import ALL, NURBS

SHELL = [(0, 0), (8, 0), (8, 8), (0, 0)]
HOLE = [(4, 1), (6, 1), (6, 3), (4, 1)]
CLASSES = sorted({type(ewkb.from_wkt(text)) for text in ALL + NURBS}, key=repr)


def test_a_constructor_takes_a_value_of_its_own_class():
    for value in map(ewkb.from_wkt, ALL + NURBS):
        assert type(value)(value) == value
        assert type(value)(value.with_srid(0), srid=2180) == value.with_srid(2180)


def test_a_copy_obeys_the_srid_rule_and_dims():
    with pytest.raises(ewkb.SRIDError):
        ewkb.Polygon(ewkb.Polygon(SHELL, srid=4326), srid=3857)
    with pytest.raises(ewkb.Error, match="dimensions"):
        ewkb.Polygon(ewkb.Polygon(SHELL), dims="XYZ")
    with pytest.raises(ewkb.Error):  # the holes must not be dropped
        ewkb.Polygon(ewkb.Polygon(SHELL), [HOLE])


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("Point", [[(1, 2)]]),
        ("Point", [numpy.array([[1, 2, 3]])]),
        ("Point", [shapely.Point(1, 2).coords]),
        ("Point", [shapely.Point(1, 2)]),
        ("LineString", [[shapely.Point(1, 2), shapely.Point(3, 4)]]),
        ("LineString", [shapely.LinearRing(SHELL)]),
        ("LinearRing", [shapely.LineString(SHELL)]),
        ("Polygon", [shapely.LinearRing(SHELL), [shapely.LinearRing(HOLE)]]),
        ("Polygon", [shapely.Polygon(SHELL, [HOLE])]),
        ("MultiPoint", [[shapely.Point(1, 2), (3, 4)]]),
        ("MultiPoint", [shapely.points([(1, 2), (3, 4)])]),
        ("MultiPoint", [shapely.MultiPoint([(1, 2), (3, 4)])]),
        ("MultiLineString", [shapely.MultiLineString([SHELL, HOLE]).geoms]),
        ("MultiPolygon", [[shapely.Polygon(SHELL, [HOLE]), shapely.Polygon(HOLE)]]),
        ("MultiPolygon", [[(shapely.LinearRing(SHELL), [shapely.LinearRing(HOLE)])]]),
        ("MultiPolygon", [[(shapely.LinearRing(SHELL).coords, [])]]),
        ("GeometryCollection", [[shapely.Point(1, 2), shapely.Polygon(SHELL)]]),
    ],
)
def test_what_shapely_builds_we_build_alike(name, arguments):
    assert getattr(ewkb, name)(*arguments) == ewkb.from_shapely(getattr(shapely, name)(*arguments))


def test_a_shapely_member_brings_its_srid():
    member = shapely.set_srid(shapely.Point(1, 2), 4326)
    assert ewkb.MultiPoint([member]).srid == 4326
    with pytest.raises(ewkb.SRIDError):
        ewkb.MultiPoint([member], srid=3857)


def test_an_older_geos_may_not_drop_m(monkeypatch):
    monkeypatch.setattr(shapely, "geos_version", (3, 11, 1))
    assert ewkb.Point(1, 2, 3).to_shapely().z == 3
    with pytest.raises(ewkb.Error, match=r"GEOS 3\.12"):
        ewkb.to_shapely([None, ewkb.Point(1, 2, m=3)])


def huge_arguments():
    circle = []
    circle.append(circle)
    yield from ["x" * 10**6, b"x" * 10**6, 10**5000, [10**5000] * 2, [[(1, 10**5000)]], circle]
    yield from [range(10**18), itertools.count(), [itertools.count()], [[range(10**18)]]]
    yield from [[0.5] * 10**5, {"x" * 10**6: 1}, numpy.broadcast_to(1, (10**12, 2))]
    yield from [numpy.broadcast_to(1, (2, 10**12)), numpy.broadcast_to(1, 10**12)]


@pytest.mark.parametrize("cls", CLASSES, ids=lambda cls: cls.__name__)
def test_a_huge_argument_gets_a_short_error(cls):
    calls = [cls, lambda huge: cls((), srid=huge), cls.empty]
    if cls is ewkb.NurbsCurve:
        calls += [lambda huge: cls(1, huge), lambda huge: cls(1, SHELL, huge)]
        calls += [lambda huge: cls(1, SHELL, None, huge)]
    for call in calls:
        for huge in huge_arguments():
            with pytest.raises(ewkb.Error) as caught:
                call(huge)
            assert len(str(caught.value)) < 300
