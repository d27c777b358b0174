"""`to_srid`, with `ST_Transform` as the judge."""

import math

import numpy
import psycopg
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ewkb
from ewkb import LinearRing, LineString, NurbsCurve, Point
from tests.support import one, run_python
from tests.support.generated import generated
from tests.support.strategies import geometries


@pytest.fixture(scope="module")
def judge(server_url):
    with psycopg.connect(server_url, autocommit=True) as conn:
        yield conn


@generated(60)
@given(geometries(st.floats(10, 50)), st.sampled_from([3857, 25833, 3035, 4258, 4978, 54009]))
def test_a_value_moves_as_in_postgis(judge, value, srid):
    value = value.with_srid(4326)
    expected = ewkb.loads(one(judge, "SELECT ST_Transform(%s::geometry, %s)", [value.ewkb, srid]))
    moved = value.to_srid(srid)
    assert (type(moved), moved.srid, moved.dims) == (type(value), srid, value.dims)
    assert len(moved.ewkb) == len(value.ewkb)
    numpy.testing.assert_allclose(moved.to_numpy(), expected.to_numpy(), rtol=0, atol=1e-6)


def test_measures_weights_and_classes_stay():
    track = LineString([(13, 52, math.nan, 7), (14, 53, 5, math.nan)], srid=4326).to_srid(25833)
    numpy.testing.assert_equal(track.to_numpy()[:, 2:], [(math.nan, 7), (5, math.nan)])
    curve = NurbsCurve(1, [(13, 52), (14, 53)], [2, 3], srid=4326).to_srid(25833)
    assert list(curve.weights) == [2, 3]
    numpy.testing.assert_equal(curve.to_numpy(), track.to_numpy()[:, :2])
    assert type(LinearRing([(0, 0), (1, 0), (1, 1), (0, 0)], srid=4326).to_srid(3857)) is LinearRing


@pytest.mark.parametrize(
    ("value", "srid", "error", "message"),
    [
        (Point(1, 2), 3857, ewkb.SRIDError, "has no SRID"),
        (Point(1, 2, srid=4326), 0, ewkb.SRIDError, "SRID 0"),
        (Point(1, 2, srid=4326), 998877, ewkb.SRIDError, "PROJ does not know SRID 998877"),
        (Point(1, 2, srid=998877), 4326, ewkb.SRIDError, "PROJ does not know SRID 998877"),
        (Point(1, 2, srid=4326), 104905, ewkb.SRIDError, "cannot be transformed"),  # Mars
        (Point(1, 2, srid=4326), "3857", TypeError, "an SRID is an integer"),
        (Point(1, 95, srid=4326), 3857, ValueError, r"transformed, at \(1.0 95.0\)"),
        (Point(105, 0, srid=4326), 25833, ValueError, "cannot be transformed"),
        (Point(math.nan, 0, srid=4326), 4258, ValueError, "cannot be transformed"),
    ],
)
def test_what_cannot_be_reprojected_is_refused(value, srid, error, message):
    with pytest.raises(error, match=message):
        value.to_srid(srid)


def test_it_needs_pyproj_and_nothing_else():
    code = """
import sys, ewkb
sys.modules[sys.argv[1]] = None
try:
    print(round(ewkb.Point(15, 0, srid=4326).to_srid(25833).x))
except ImportError as error:
    print(error)
"""
    assert run_python(code, "numpy") == "500000\n"
    assert "ewkb[pyproj]" in run_python(code, "pyproj")
