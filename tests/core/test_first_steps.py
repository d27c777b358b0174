"""A newcomer's mistakes get a message with the way out."""

import inspect

import pytest
import shapely

import ewkb
from ewkb import Point
from tests.support import one


@pytest.mark.parametrize("name", ["area", "buffer", "distance", "centroid"])
def test_what_shapely_computes_points_to_shapely(name):
    value = ewkb.from_wkt("POLYGON((0 0,1 0,1 1,0 0))")
    with pytest.raises(AttributeError, match=rf"'Polygon'.*\.to_shapely\(\)\.{name}, or ST_"):
        getattr(value, name)
    assert hasattr(shapely.Polygon, name)
    assert name not in dir(value)
    assert name not in dict(inspect.getmembers(value))


def test_a_subclass_may_have_those_names():
    class Plot(Point):
        length = 3

    plot = Plot(1, 2)
    plot.area = 5
    assert (plot.area, plot.length, "length" in dir(plot)) == (5, 3, True)


def test_a_name_that_other_libraries_have_points_to_ours():
    with pytest.raises(AttributeError, match=r"'from_wkb'; ewkb\.loads reads"):
        _ = ewkb.from_wkb
    with pytest.raises(AttributeError, match=r"no attribute 'other'$"):
        _ = ewkb.other


def test_a_cell_from_a_connection_without_the_adapters_points_to_register(plain):
    cell = one(plain, query := "SELECT ST_Point(1, 2, 4326)")
    for call in (ewkb.to_shapely, ewkb.dumps_geojson, ewkb.to_geojson):
        with pytest.raises(ewkb.Error, match=r"register\(conn\)"):
            call(cell)
    for binary in (False, True):
        with pytest.raises(ewkb.Error, match=r"register\(conn\)"):
            list(ewkb.feature_collection(plain.execute(query, binary=binary)))
