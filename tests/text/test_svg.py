import re
from xml.etree import ElementTree

import numpy
import pytest
from hypothesis import given, settings

import ewkb
from tests.support.strategies import geometries, nurbs_curves


def assert_bounded(value):
    picture = value._repr_svg_()
    root = ElementTree.fromstring(picture)
    assert max(float(root.get("width")), float(root.get("height"))) <= 300
    assert len(picture) < 500_000
    assert len(root) == 1
    assert root[0].tag.endswith("text") or not re.search("nan|inf", picture)


@given(geometries())
def test_any_value_draws(value):
    assert_bounded(value)


@pytest.mark.parametrize("cls", [ewkb.LineString, ewkb.CircularString, ewkb.MultiPoint])
def test_a_huge_value_draws_small(cls):
    assert_bounded(cls(numpy.random.default_rng(0).random((100_001, 2))))


def test_arcs_are_drawn_as_arcs_with_north_up():
    picture = ewkb.from_wkt("CIRCULARSTRING(0 0,1 1,2 0)")._repr_svg_()
    assert "M10.0 150.0A140.000 140.000 0 0 1 150.000 10.000A" in picture


def drawn_ys(value):
    return [float(y) for y in re.findall(r'(?:[ML][\d.]+ |cy=")([\d.]+)', value._repr_svg_())]


@pytest.mark.parametrize("cls", [ewkb.LineString, ewkb.MultiPoint])
def test_a_thinned_picture_keeps_its_spikes(cls):
    points = numpy.zeros((20_001, 2))
    points[:, 0] = numpy.linspace(0, 280, len(points))
    points[[4_321, 9_877, 15_013], 1] = 100, 50, -100
    assert set(drawn_ys(cls(points))) == {10, 60, 110, 210}


def test_a_nurbs_curve_is_drawn_as_it_runs_and_not_through_its_control_points():
    ys = drawn_ys(ewkb.NurbsCurve(2, [(0, 0), (1, 1), (2, 0)]))
    assert (len(ys) > 20, min(ys), max(ys)) == (True, 10, 80)
    assert_bounded(ewkb.NurbsCurve(3, numpy.random.default_rng(0).random((10_000, 2))))


@settings(max_examples=30)
@given(nurbs_curves())
def test_any_nurbs_curve_draws(value):
    assert_bounded(value)
