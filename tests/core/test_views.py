"""A web map's tiles and views, as boxes."""

import numpy
import pytest

import ewkb
from ewkb import Box2D
from ewkb._postgis import parse_view, units_of_code, units_of_row


@pytest.mark.parametrize("tile", [(0, 0, 0), (1, 1, 0), (8, 137, 83), (22, 4194303, 7)])
def test_a_tile_is_that_of_postgis(plain, tile):
    query = "SELECT ST_Transform(ST_TileEnvelope(%s, %s, %s), 4326)"
    expected = ewkb.loads(plain.execute(query, tile).fetchone()[0]).bounds
    assert Box2D.of_tile(*tile) == pytest.approx(expected, abs=1e-9)
    assert Box2D.of_tile(*numpy.array(tile, "i4")) == Box2D.of_tile(*tile)


@pytest.mark.parametrize("tile", [(1, 2, 0), (1, 0, -1), (-1, 0, 0), (10**9, 0, 0), (1.0, 0, 0)])
def test_a_tile_that_does_not_exist_is_refused(tile):
    with pytest.raises(ewkb.Error, match="a tile"):
        Box2D.of_tile(*tile)


@pytest.mark.parametrize(
    "view", ["170,-20,-170,20", " 170, -2e1, -170.0, 20 ", numpy.array([170, -20, -170, 20])]
)
def test_a_view_is_read_in_any_form(view):
    assert parse_view(view) == Box2D(170, -20, -170, 20)


@pytest.mark.parametrize(
    ("view", "message"),
    [
        *((each, "four numbers") for each in ["", "1,2,3", "1,2,3,4,5", "a,b,c,d", b"1234", None]),
        *((each, "four numbers") for each in [[(0, 0), (1, 1)], {1, 2, 3, 4}, (1, 2, 3, 10**400)]),
        (ewkb.Point(1, 2), "four numbers"),
        ("nan,0,1,1", "finite"),
        ("0,0,inf,1", "finite"),
        ("37,-123,38,-122", "latitudes lie within ±90"),
        ("1490000,6890000,1500000,6900000", "in degrees"),
        ("0,10,1,5", "south, 10.0, lies north"),
    ],
)
def test_a_malformed_view_is_refused(view, message):
    with pytest.raises(ewkb.Error, match=message):
        parse_view(view)


def test_proj_and_spatial_ref_sys_agree_on_units(plain):
    """SQLAlchemy asks the one and Django the other. This takes a row of each unit and kind."""
    query = r"""
        SELECT DISTINCT ON (proj4text ~ 'longlat', srtext ~ '"grad"', srtext ~ '^COMPD',
            substring(proj4text from ' \+(?:units|to_meter)=(\S+)')) srid, proj4text, srtext
        FROM (SELECT * FROM spatial_ref_sys WHERE proj4text <> '' AND auth_name = 'EPSG'
            ORDER BY srid) known
    """
    rows = plain.execute(query).fetchall()
    assert len(rows) > 10
    for srid, *texts in rows:
        assert units_of_code(srid) == pytest.approx(units_of_row(*texts)), srid
