"""A change of the geometry type, for every pair of types that a migration widens."""

import psycopg
import pytest

import ewkb
from ewkb.alembic._conversion import conversion, spec_of
from ewkb.sqlalchemy import GEOMETRY
from tests.support import one

LINE, ARC = "(0 0,1 1,1 1,2 0)", "CIRCULARSTRING(0 0,1 1,2 0)"
FACE, DISC = "((0 0,1 0,1 1,0 0))", "CURVEPOLYGON(CIRCULARSTRING(0 0,2 0,0 0))"
# A value of each type, and the types that it widens to beside GeometryCollection.
WIDER = {
    "POINT(1 2)": ["MultiPoint"],
    f"LINESTRING{LINE}": ["MultiLineString", "CompoundCurve", "MultiCurve"],
    f"POLYGON{FACE}": ["MultiPolygon", "CurvePolygon", "MultiSurface"],
    "MULTIPOINT(1 2)": [],
    f"MULTILINESTRING({LINE},{LINE})": ["MultiCurve"],
    f"MULTIPOLYGON({FACE},{FACE})": ["MultiSurface"],
    ARC: ["MultiCurve"],
    f"COMPOUNDCURVE({ARC},(2 0,3 3))": ["MultiCurve"],
    DISC: ["MultiSurface"],
    f"MULTICURVE({ARC},{LINE})": [],
    f"MULTISURFACE({DISC},{FACE})": [],
    f"POLYHEDRALSURFACE({FACE},{FACE})": [],
    f"TIN({FACE},{FACE})": [],
    f"TRIANGLE{FACE}": ["Tin"],
}


def convert(conn, value, old, new):
    source, target = (spec_of(GEOMETRY(name, 4326, value.dims)) for name in (old, new))
    using = conversion("g", source, target, "").using
    return one(conn, f"SELECT ({using})::{target.sql} FROM (SELECT %s::geometry g) t", [value])


def test_a_downgrade_restores_every_widened_value(conn):
    for text, wider in WIDER.items():
        full = ewkb.from_wkt(f"SRID=4326;{text}")
        raised = one(conn, "SELECT ST_Force4D(%s, 5, 6)", [full])
        for value in (full, raised, ewkb.from_wkt(f"SRID=4326;{full.geom_type} Z EMPTY")):
            for new in (*wider, "GeometryCollection", "Geometry"):
                widened = convert(conn, value, value.geom_type, new)
                assert convert(conn, widened, new, value.geom_type) == value, new


@pytest.mark.parametrize("text", [DISC, f"COMPOUNDCURVE({ARC},(2 0,3 3))"])
def test_a_curve_of_several_parts_enters_a_collection_whole(conn, text):
    value = ewkb.from_wkt(f"SRID=4326;{text}")
    for old in (value.geom_type, "Geometry"):
        wanted = ewkb.from_wkt(f"SRID=4326;GEOMETRYCOLLECTION({text})")
        assert convert(conn, value, old, "GeometryCollection") == wanted


def test_a_collection_gives_up_the_multi_that_it_wraps(conn):
    value = ewkb.from_wkt("SRID=4326;GEOMETRYCOLLECTION(MULTIPOINT(1 2,3 4))")
    assert convert(conn, value, value.geom_type, "MultiPoint") == value.geoms[0]


@pytest.mark.parametrize(
    ("text", "new"),
    [
        (f"GEOMETRYCOLLECTION(POINT(1 2),LINESTRING{LINE})", "MultiPoint"),
        (f"GEOMETRYCOLLECTION({ARC})", "MultiLineString"),
        (f"MULTICURVE({ARC})", "LineString"),
        (f"MULTICURVE({LINE},{LINE})", "LineString"),
        (f"MULTISURFACE({DISC})", "Polygon"),
    ],
)
def test_a_value_that_would_lose_a_part_is_refused(conn, text, new):
    value = ewkb.from_wkt(f"SRID=4326;{text}")
    with pytest.raises(psycopg.Error, match=r"cannot contain|Invalid subtype|does not match"):
        convert(conn, value, value.geom_type, new)
