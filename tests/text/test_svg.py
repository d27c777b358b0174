import re
from xml.etree import ElementTree

import numpy
import pytest
from hypothesis import given

import ewkb
from tests.support.strategies import geometries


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
