"""What GeoDjango's users write gives GEOS's result, or an error that has the replacement."""

import json

import pytest
from django.template import Context, Engine

import ewkb
from tests.support import need_geodjango

SQUARE = "g.Polygon.from_bbox((0, 1, 2, 3))"


@pytest.fixture(scope="module")
def geos():
    need_geodjango()
    from django.contrib.gis import geos

    return geos


@pytest.mark.parametrize(
    "code",
    [
        SQUARE,
        f"g.MultiPolygon({SQUARE})",
        f"g.MultiPolygon({SQUARE}, {SQUARE}, srid=4326)",
        "g.LineString((0, 0), (1, 2), (3, 4))",
        "g.LineString(g.Point(0, 0, 5), g.Point(1, 2, 6), srid=3857)",
        "g.Polygon(g.LinearRing((0, 0), (1, 0), (1, 1), (0, 0)))",
        "g.MultiPoint(g.Point(1, 2))",
        "g.GeometryCollection(g.MultiPoint(g.Point(1, 2), g.Point(3, 4)))",
    ],
)
def test_constructors_give_what_geos_gives(geos, code):
    ours, theirs = (eval(code, {"g": module}) for module in (ewkb, geos))
    assert ours.ewkb == bytes(theirs.ewkb)
    assert ours.extent == theirs.extent
    if theirs.srid != 3857:  # where ours names the system
        assert json.loads(ours.geojson) == json.loads(theirs.geojson)


def test_a_geos_value_is_taken(geos):
    assert ewkb.as_geometry(geos.Point(1, 2, 3, srid=4326)) == ewkb.Point(1, 2, 3, srid=4326)


def test_a_template_shows_geojson_and_extent():
    template = Engine().from_string("{{ spot.geojson|safe }} {{ spot.extent.3 }}")
    shown = template.render(Context({"spot": ewkb.Point(1, 2)}))
    assert shown.endswith('"coordinates":[1.0,2.0]} 2.0')


@pytest.mark.parametrize(
    ("name", "advice"),
    [("transform", r"to_srid\(srid\)"), ("valid", "is_valid"), ("hexewkb", r"ewkb\.hex\(\)")],
)
def test_other_names_give_their_replacement(name, advice):
    with pytest.raises(AttributeError, match=advice):
        getattr(ewkb.Point(1, 2), name)
    assert name not in dir(ewkb.Point(1, 2))


def test_a_bbox_is_four_numbers():
    with pytest.raises(ewkb.Error, match="four numbers, not 6"):
        ewkb.Polygon.from_bbox(ewkb.Box3D(0, 1, 2, 3, 4, 5))
