"""NURBS curves. `nurbs.json` has what PostGIS 3.7 says of the samples, for older servers."""

import io
import json
import math
import pickle
from fractions import Fraction
from pathlib import Path

import psycopg
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ewkb
from ewkb._wkb import spline
from tests.support import one
from tests.support.samples import NURBS
from tests.support.strategies import nurbs_curves

RECORDED = json.loads(Path(__file__).with_name("nurbs.json").read_text())
ZEROS, ONE, NAN = "00" * 8, "000000000000F03F", "000000000000F87F"
UNCLAMPED = "NURBSCURVE(2,(0 0,1 1,2 0),(1,1,1),(0,1,2,3,4,5))"
# With whether PostGIS 3.7 reads each.
TEXTS = {
    "nurbscurvem(1.0,(0 0 1,1 2 3))": True,
    "NURBSCURVE(1,(0 0,1 2),(1,1),(1,1,1,1))": True,
    "NURBSCURVE(2,(0 0,1 1,2 0,3 3,4 4))": True,
    "NURBSCURVE(DEGREE 1,CONTROLPOINTS M(NURBSPOINT(WEIGHTEDPOINT M(0 0 1),WEIGHT 1),"
    "NURBSPOINT(WEIGHTEDPOINTM(1 2 1),WEIGHT 2)),KNOTS(KNOT(0,1),KNOT(0,1),KNOT(1,2.0)))": True,
    f"COMPOUNDCURVE((3 3,0.5 0.5),{UNCLAMPED},(1.5 0.5,3 3))": True,
    "CURVEPOLYGON(NURBSCURVE(2,(0 0,2 0,2 2,0 0,2 0),(1,1,1,1,1),(0,1,2,3,4,5,6,7)))": True,
    "GEOMETRYCOLLECTION Z(NURBSCURVE EMPTY,POINT Z(1 2 3))": True,
    f"COMPOUNDCURVE({UNCLAMPED},(2 0,3 3))": False,
    "COMPOUNDCURVE(NURBSCURVE EMPTY)": False,
    "CURVEPOLYGON(NURBSCURVE(1,(0 0,0 0)))": False,
    "CURVEPOLYGON(NURBSCURVE(1,(0 0 0,1 0 0,1 1 0,0 0 1)))": False,
    "CURVEPOLYGON(NURBSCURVE(2,(0 0,1 0,1 1,0 0),(1,1,1,1),(0,1,2,3,4,5,6)))": False,
    "MULTILINESTRING(NURBSCURVE(1,(0 0,1 2)))": False,
    "NURBSCURVE(1.5,(0 0,1 2))": False,
    "NURBSCURVE(0,(0 0,1 2))": False,
    "NURBSCURVE(2,(0 0,1 2))": False,
    "NURBSCURVE(1,(0 0,1 2),(1))": False,
    "NURBSCURVE(1,(0 0,1 2),(1,0))": False,
    "NURBSCURVE(1,(0 0,1 2),(1,1),(0,0,1))": False,
    "NURBSCURVE(1,(0 0,1 2),(1,1),(0,1,0,1))": False,
    "NURBSCURVE(1,(0 0,1 2),(1,1),(0,0,1e999,1e999))": False,
    "NURBSCURVE(DEGREE 1,CONTROLPOINTS(NURBSPOINT(WEIGHTEDPOINT(0 0),WEIGHT 1),"
    "NURBSPOINT(WEIGHTEDPOINT(1 2),WEIGHT 1)),KNOTS(KNOT(0,2),KNOT(1,2000000000)))": False,
}


def line(degree="01000000", count="02000000", second=f"01{ONE * 2}00", knots=None):
    knots = knots or f"04000000{ZEROS * 2}{ONE * 2}"
    return f"0115000000{degree}{count}01{ZEROS * 2}00{second}{knots}"


@pytest.mark.parametrize("text", NURBS)
def test_both_text_forms_and_the_bytes_are_postgiss(text):
    digits, long_form = RECORDED[text]
    value = ewkb.loads(digits)
    assert (value.ewkb.hex().upper(), value.wkt) == (digits, long_form)
    assert ewkb.from_wkt(text) == ewkb.from_wkt(long_form, srid=value.srid) == value
    assert ewkb.load(io.BytesIO(ewkb.dumps(value, byte_order="big"))) == value
    assert ewkb.loads(value.wkb) == value.with_srid(0)
    assert pickle.loads(pickle.dumps(value)) == value
    if hasattr(value, "geoms"):
        assert type(value)(value.geoms) == value


@pytest.mark.parametrize(("text", "readable"), TEXTS.items())
def test_text_is_read_as_postgis_reads_it(text, readable):
    if readable:
        assert ewkb.from_wkt(text) == ewkb.loads(RECORDED[text][0])
    else:
        with pytest.raises(ewkb.DecodeError, match="offset"):
            ewkb.from_wkt(text)


@pytest.mark.parametrize("binary", [False, True])
def test_the_server_agrees_or_is_too_old_for_the_type(conn, binary):
    if one(conn, "SELECT string_to_array(postgis_lib_version(), '.')::text[] < '{3,7}'"):
        with pytest.raises(psycopg.InternalError, match="Unknown WKB type"):
            conn.execute("SELECT %s", [ewkb.loads(line())])
        return
    query = """SELECT g, %(ours)s, ST_AsEWKB(g, 'XDR'), ST_AsBinary(g), ST_Force2D(g),
        ST_NPoints(g), ST_AsEWKT(g) FROM (SELECT %(text)s::text::geometry) t(g)"""
    for text in NURBS:
        value = ewkb.loads(RECORDED[text][0])
        *row, ewkt = conn.execute(query, {"ours": value, "text": text}, binary=binary).fetchone()
        flat = ewkb.loads(ewkb.dumps(value, dims="XY"))
        big = ewkb.dumps(value, byte_order="big")
        assert row == [value, value, big, value.wkb, flat, len(value.to_numpy())]
        assert ewkb.from_wkt(ewkt) == value
    for text in (text for text, readable in TEXTS.items() if not readable):
        with pytest.raises(psycopg.Error):
            conn.execute("SELECT %s::text::geometry", [text])


def test_a_curve_gives_back_what_it_was_made_of():
    curve = ewkb.NurbsCurve(1, [(0, 0, 0), (1, 2, 3)], [1, 0.5], [0, 0, 2, 2], srid=4326)
    assert curve == ewkb.from_wkt("SRID=4326;NURBSCURVE Z(1,(0 0 0,1 2 3),(1,0.5),(0,0,2,2))")
    assert (curve.degree, curve.weights, curve.knots) == (1, [1, 0.5], [0, 0, 2, 2])
    assert curve.control_points == [*map(tuple, curve.to_numpy())] == [(0, 0, 0), (1, 2, 3)]
    assert (curve.dims, curve.geom_type, curve.is_empty) == ("XYZ", "NurbsCurve", False)
    empty = ewkb.NurbsCurve(3, [], dims="XYZM", srid=4326)
    assert empty == ewkb.NurbsCurve.empty("XYZM", 4326)
    assert empty == ewkb.loads("01CD0B0020E6100000010000000000000000000000")
    assert (empty.is_empty, empty.knots, math.isnan(empty.bounds[0])) == (True, [], True)


@pytest.mark.parametrize(
    "given",
    [
        line(second=f"01{ONE * 2}01{ONE}"),  # a weight of 1
        line(second=f"00{'3FF0000000000000' * 2}00"),  # a byte order of its own
    ],
)
def test_other_spellings_become_postgiss(given):
    assert ewkb.loads(given).ewkb == bytes.fromhex(line())


def test_the_flag_form_and_the_degree_of_an_empty_curve_become_postgiss():
    assert ewkb.loads("0115000080030000000000000000000000").ewkb.hex().upper() == (
        "01FD030000010000000000000000000000"
    )


@pytest.mark.parametrize(
    ("given", "offset", "words"),
    [
        (line(degree="00000000"), 5, "degree"),
        (line(degree="0B000000"), 5, "degree"),
        (line(degree="02000000"), 9, "more than 2 control points"),
        (line(count="FFFFFFFF"), 9, "control point count"),
        (line(second=f"02{ONE * 2}00"), 31, "byte order"),
        (line(second=f"01{ONE * 2}02"), 48, "weight flag"),
        (line(second=f"01{ONE * 2}01{ZEROS}"), 49, "weight"),
        (line(second=f"01{ONE * 2}01{NAN}"), 49, "weight"),
        (line(knots="00000000"), 49, "knot count of 4"),
        (line(knots="FFFFFFFF"), 49, "knot count"),
        (line(knots=f"04000000{ZEROS}{ONE}{ZEROS}{ONE}"), 69, "knot"),
        (line(knots=f"04000000{NAN * 4}"), 53, "knot"),
    ],
)
def test_malformed_bytes_are_refused_with_the_offset(given, offset, words):
    with pytest.raises(ewkb.DecodeError, match=words) as caught:
        ewkb.loads(given)
    assert caught.value.offset == offset


def test_every_truncation_is_refused():
    data = ewkb.from_wkt(NURBS[-1]).ewkb
    for size in range(len(data)):
        with pytest.raises(ewkb.DecodeError):
            ewkb.loads(data[:size])


@pytest.mark.parametrize("convert", [ewkb.to_geojson, ewkb.dumps_geojson, ewkb.to_shapely])
@pytest.mark.parametrize("text", [NURBS[1], NURBS[-1]])
def test_geojson_and_shapely_name_the_way_out(convert, text):
    with pytest.raises(ewkb.Error, match=r"no NurbsCurve.*ST_CurveToLine"):
        convert(ewkb.from_wkt(text))


def test_a_periodic_curve_is_a_ring_despite_rounding():
    corners = [(512_345.1, 5_000_000.7), (612_345.3, 5_100_000.9), (412_345.7, 5_200_000.1)]
    ring = ewkb.NurbsCurve(3, corners * 2, [1, 0.7, 1.9] * 2, [knot / 10 for knot in range(10)])
    for shell in (ring, ewkb.CompoundCurve([ring])):
        assert ewkb.CurvePolygon(shell).exterior == shell
    with pytest.raises(ewkb.Error, match="closed"):
        ewkb.CurvePolygon(ewkb.NurbsCurve(2, [*corners, (512_345.100001, 5_000_000.7)]))


def point_on(curve, at):
    """The definition: Cox and de Boor's basis functions, in exact arithmetic."""
    knots = list(map(Fraction, curve.knots))
    basis = [int(low <= at < high) for low, high in zip(knots, knots[1:], strict=False)]  # noqa: RUF007
    for degree in range(1, curve.degree + 1):
        rise = [
            value and value * (at - knots[i]) / (knots[i + degree] - knots[i])
            for i, value in enumerate(basis)
        ]
        basis = [rise[i] + basis[i + 1] - rise[i + 1] for i in range(len(basis) - 1)]
    pulls = [value * Fraction(weight) for value, weight in zip(basis, curve.weights, strict=True)]
    axes = list(zip(*curve.control_points, strict=True))[:2]
    return [sum(map(Fraction.__mul__, map(Fraction, axis), pulls)) / sum(pulls) for axis in axes]


@settings(max_examples=15)
@given(nurbs_curves(st.integers(-9, 9), st.sampled_from([0.5, 1, 3]), st.integers(0, 12)))
def test_bounds_are_those_of_the_curve(curve):
    knots = sorted(set(map(Fraction, curve.knots[curve.degree : -curve.degree])))
    shares = [Fraction(step, 24) for step in range(24)] + [1 - Fraction(1, 10**9)]
    spans = list(zip(knots, knots[1:], strict=False))  # noqa: RUF007
    points = [point_on(curve, a + (b - a) * share) for a, b in spans for share in shares]
    xs, ys = list(zip(*(points or curve.control_points), strict=True))[:2]
    inner = (-min(xs), -min(ys), max(xs), max(ys))
    for sign, ours, sampled in zip((-1, -1, 1, 1), curve.bounds, inner, strict=True):
        assert -1e-12 <= sign * ours - sampled < 0.2


def test_the_bounds_of_a_circle_are_exact():
    corners = [(3, 4), (-1, 7), (-4, 3), (-7, -1), (-3, -4), (1, -7), (4, -3), (7, 1), (3, 4)]
    weights = [1, math.sqrt(0.5)] * 4 + [1]
    circle = ewkb.NurbsCurve(2, corners, weights, [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4])
    assert circle.bounds == pytest.approx((-5, -5, 5, 5), abs=1e-14)
    assert ewkb.from_wkt(UNCLAMPED).bounds == (0.5, 0.5, 1.5, 0.75)


@given(nurbs_curves())
def test_no_numbers_make_bounds_slow_or_wider_than_the_control_points(curve):
    splits = []
    with pytest.MonkeyPatch.context() as patch:
        split = spline._split
        patch.setattr(spline, "_split", lambda *given: splits.append(1) or split(*given))
        xmin, ymin, xmax, ymax = curve.bounds
    assert len(splits) <= 1000
    hull = ewkb.LineString(curve.control_points).bounds
    assert not any([xmin < hull[0], ymin < hull[1], xmax > hull[2], ymax > hull[3]])
    assert ewkb.from_wkt(curve.ewkt) == curve == ewkb.loads(ewkb.dumps(curve, byte_order="big"))
