import copy
import gc
import math
import pickle
from decimal import Decimal

import numpy
import pytest

import ewkb
from ewkb import (
    CircularString,
    CompoundCurve,
    CurvePolygon,
    GeometryCollection,
    LinearRing,
    LineString,
    MultiLineString,
    MultiPoint,
    MultiPolygon,
    Point,
    Polygon,
    from_wkt,
)
from tests.support.samples import ALL, PT

SHELL = [(0, 0), (8, 0), (8, 8), (0, 0)]
HOLE = [(4, 1), (6, 1), (6, 3), (4, 1)]
HOLED = "((0 0,8 0,8 8,0 0),(4 1,6 1,6 3,4 1))"


class Place(Point):
    pass


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (Point(1, 2, 3, 4, srid=4326), "SRID=4326;POINT ZM (1 2 3 4)"),
        (Point(1, 2, m=4, srid=-1), "POINT M (1 2 4)"),
        (Point(Decimal("1.5"), numpy.int8(2)), "POINT(1.5 2)"),
        (Point(numpy.array([1, 2, 3])), "POINT Z (1 2 3)"),
        (Point(-math.nan, math.nan), "POINT EMPTY"),
        (LineString(iter([[0, 0, 5], iter([1, 1, 6])])), "LINESTRING Z (0 0 5,1 1 6)"),
        (LineString([Point(0, 0, srid=4326), (1, 1)]), "SRID=4326;LINESTRING(0 0,1 1)"),
        (LineString(dims="XYM"), "LINESTRING M EMPTY"),
        (Polygon(LinearRing(SHELL, srid=3857), [HOLE]), f"SRID=3857;POLYGON{HOLED}"),
        (Polygon([]), "POLYGON EMPTY"),
        (CurvePolygon(), "CURVEPOLYGON EMPTY"),
        (CurvePolygon(LinearRing.empty("XYZ")), "CURVEPOLYGON Z EMPTY"),
        (MultiPoint([(), (1, 2, 3)]), "MULTIPOINT Z (EMPTY,(1 2 3))"),
        (MultiPolygon([[SHELL, HOLE]]), f"MULTIPOLYGON({HOLED})"),
        (MultiPolygon([(SHELL, [HOLE])]), f"MULTIPOLYGON({HOLED})"),
        (MultiPolygon([(SHELL, []), []]), "MULTIPOLYGON(((0 0,8 0,8 8,0 0)),EMPTY)"),
        (MultiPolygon(numpy.array([[SHELL, HOLE]])), f"MULTIPOLYGON({HOLED})"),
        (ewkb.Geometry.empty(), "GEOMETRYCOLLECTION EMPTY"),
    ],
)
def test_constructors_take_values_and_plain_coordinates(value, text):
    assert value == from_wkt(text)


def rebuilt(value):
    options = {"dims": value.dims, "srid": value.srid}
    if isinstance(value, Point):
        return Point(value.x, value.y, value.z, value.m, srid=value.srid)
    if hasattr(value, "coords"):
        return type(value)(value.coords, **options)
    if hasattr(value, "geoms"):
        return type(value)(map(rebuilt, value.geoms), **options)
    holes = [] if isinstance(value, ewkb.Triangle) else [map(rebuilt, value.interiors)]
    return type(value)(rebuilt(value.exterior), *holes, **options)


def test_accessors_and_constructors_agree_with_postgis(plain):
    query = """
    SELECT g::bytea, substr(ST_GeometryType(g), 4), ST_SRID(g), ST_Zmflag(g), ST_IsEmpty(g),
        ARRAY[ST_XMin(g), ST_YMin(g), ST_XMax(g), ST_YMax(g)],
        ARRAY(SELECT array_remove(ARRAY[ST_X(geom), ST_Y(geom), ST_Z(geom), ST_M(geom)], NULL)::text
            FROM ST_DumpPoints(g) WHERE NOT ST_IsEmpty(geom))
    FROM (SELECT %s::text::geometry) t(g)"""
    for text in ALL:
        data, name, srid, flag, empty, box, points = plain.execute(query, [text]).fetchone()
        value = ewkb.loads(data)
        assert (type(value).__name__, value.geom_type, value.srid) == (name, name, srid)
        assert (value.has_z, value.has_m, value.is_empty) == (flag >= 2, flag % 2 == 1, empty)
        assert value.bounds == pytest.approx([math.nan] * 4 if empty else box, nan_ok=True)
        expected = [list(map(float, point[1:-1].split(","))) for point in points]
        assert value.to_numpy().tolist() == expected, text
        assert rebuilt(value) == value
        if text.endswith(" EMPTY"):
            assert type(value).empty(value.dims, value.srid) == value


def test_bounds_of_arcs_agree_with_postgis(plain):
    rng = numpy.random.default_rng(3)
    query = "SELECT ST_XMin(g), ST_YMin(g), ST_XMax(g), ST_YMax(g) FROM (SELECT %s::geometry) t(g)"
    for _ in range(300):
        arc = CircularString(rng.uniform(-5, 5, (5, 2)))
        assert arc.bounds == pytest.approx(plain.execute(query, [arc.ewkb]).fetchone()), arc


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Point("1", "2"), "number"),
        (lambda: Point(1, None, 3), "number"),
        (lambda: Point(True, False), "number"),
        (lambda: Point(10**400, 1), "double"),
        (lambda: Point(1), "sequence"),
        (lambda: Point(1, 2, srid="4326"), "integer"),
        (lambda: Point(1, 2, srid=1_000_000), "999999"),
        (lambda: LineString([(0, 0)]), "2 points"),
        (lambda: LineString([(0, 0), (1, 1, 1)]), "mixed"),
        (lambda: LineString([(0, 0), (1, 1)], dims="XYZ"), "mixed"),
        (lambda: LineString([(0,), (1,)]), "2, 3 or 4"),
        (lambda: LineString("LINESTRING(0 0,1 1)"), "sequence"),
        (lambda: LineString([Point.empty(), Point(1, 2)]), "vertex"),
        (lambda: LinearRing(SHELL[:3]), "4 points"),
        (lambda: Polygon([*SHELL[:3], (1, 1)]), "closed"),
        (lambda: Polygon([], [HOLE]), "4 points"),
        (lambda: CircularString(SHELL), "odd"),
        (lambda: CompoundCurve([SHELL, HOLE]), "start where"),
        (lambda: ewkb.Triangle([*SHELL, (0, 0)]), "4 points"),
        (lambda: ewkb.MultiSurface([ewkb.Triangle(SHELL)]), "not Triangle"),
        (lambda: MultiPoint([LineString(SHELL)]), "holds Point"),
        (lambda: MultiPoint([Point(1, 2, 3), Point(1, 2, m=3)]), "mixed"),
        (lambda: MultiPoint([Point(1, 2, srid=4326), Point(1, 2, srid=3857)]), "3857.*4326"),
        (lambda: MultiPoint([Point(1, 2, srid=4326)], srid=3857), "4326.*3857"),
        (lambda: GeometryCollection([(1, 2)]), "geometries"),
        (lambda: LineString(numpy.zeros((3, 5))), "2, 3 or 4"),
        (lambda: LineString(numpy.zeros(4)), "shape"),
        (lambda: LineString(numpy.zeros((3, 2), complex)), "floats or integers"),
        (lambda: LineString(numpy.ma.masked_equal([[0, 1], [2, 3]], 0)), "masked"),
        (lambda: ewkb.Geometry(), "base class"),
    ],
)
def test_constructors_name_what_they_refuse(build, words):
    with pytest.raises(ewkb.Error, match=words):
        build()


@pytest.mark.parametrize("dtype", ["f2", "f4", ">f8", "g", "i1", "u8", object])
@pytest.mark.parametrize("order", ["C", "F"])
def test_arrays_of_any_dtype_and_order_are_taken(dtype, order):
    array = numpy.array(SHELL, dtype, order=order)
    assert Polygon(array) == Polygon(SHELL)
    assert MultiPoint(array[::-1], srid=4326) == MultiPoint(SHELL[::-1], srid=4326)


def test_arrays_are_not_iterated():
    class Opaque(numpy.ndarray):
        def __iter__(self):
            raise AssertionError("a Python loop over vertices")

    array = numpy.array(SHELL).view(Opaque)
    assert MultiLineString([array]) == MultiLineString([SHELL])
    assert MultiPoint(array) == MultiPoint(SHELL)
    assert MultiPolygon([array]) == MultiPolygon([[array]]) == MultiPolygon([SHELL])


def test_to_numpy_is_a_read_only_view_where_it_can_be():
    line = LineString(SHELL)
    assert numpy.shares_memory(line.to_numpy(), numpy.frombuffer(line.ewkb, "u1"))
    assert not line.to_numpy().flags.writeable
    assert Point.empty("XYZ").to_numpy().shape == (0, 3)


def test_equality_and_hashing_follow_the_buffer():
    assert len({Point(1, 2), Point(1.0, 2.0), Point(1, 2, srid=4326), Point(-0.0, 2)}) == 3
    assert LinearRing(SHELL) == LineString(SHELL)
    assert Point(math.nan, 1) == Point(math.nan, 1)
    assert Point(1, 2) != Point(1, 2).ewkb


def test_values_are_truthy_and_immutable():
    assert all([Point.empty(), GeometryCollection()])
    point = Point(1, 2)
    for name in ("x", "srid", "ewkb", "other"):
        with pytest.raises(AttributeError):
            setattr(point, name, 5)
    with pytest.raises(TypeError, match="immutable"):
        point.__init__(3, 4)
    assert point == Point(1, 2)


def test_a_value_that_was_never_built_raises_instead_of_crashing():
    with pytest.raises((AttributeError, IndexError)):
        _ = Point.__new__(Point).x


def test_values_work_in_match():
    match MultiPoint([(1, 2)]), Polygon(SHELL):
        case MultiPoint([Point(x, y, None)]), Polygon(LinearRing(coords), []):
            assert (x, y, coords) == (1, 2, SHELL)
        case _:
            pytest.fail("no match")


def test_repr_is_short_for_a_million_vertices():
    text = repr(LineString(numpy.ones((1_000_000, 2)), srid=4326))
    assert len(text) < 90
    assert text.startswith("<SRID=4326;LINESTRING(1 1,")
    assert text.endswith("1000000 vertices>")


@pytest.mark.parametrize("value", [Point(1, 2, srid=4326), LinearRing(SHELL), Place(1, 2)])
def test_copies_and_pickles_keep_the_class(value):
    pickled = [pickle.loads(pickle.dumps(value, protocol)) for protocol in range(6)]
    for other in [copy.copy(value), copy.deepcopy(value), value.with_srid(value.srid), *pickled]:
        assert (type(other), other) == (type(value), value)


def test_stored_pickles_open():
    def stored(data, cls=b""):
        return b"cewkb._core.base\nunpickle\n(C" + bytes([len(data)]) + data + cls + b"tR."

    assert pickle.loads(stored(bytes.fromhex(f"0101000000{PT}"))) == Point(1, 2)
    ring = pickle.loads(stored(b"\1\2" + bytes(7), b"cewkb._core.shapes\nLinearRing\n"))
    assert (type(ring), ring) == (LinearRing, LinearRing.empty())
    assert pickle.loads(b"cewkb._boxes\nBox2D\n(K\1K\2K\3K\4tR.") == ewkb.Box2D(1, 2, 3, 4)


def test_errors_pickle_with_their_offset():
    with pytest.raises(ewkb.DecodeError) as caught:
        ewkb.loads("0101")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (str(error), error.offset) == (str(caught.value), 1)


def test_compiled_values_stay_out_of_the_garbage_collector():
    assert {gc.is_tracked(from_wkt(text)) for text in ALL} == {not ewkb.COMPILED}
