import psycopg
import pytest
from hypothesis import given

import ewkb
from tests.support import one
from tests.support.samples import ALL, SIMPLE
from tests.support.strategies import geometries

ON_THE_GLOBE = [text for text in SIMPLE if "3857" not in text]


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(("type_", "texts"), [("geometry", ALL), ("geography", ON_THE_GLOBE)])
def test_what_postgis_parses_we_load_equal(conn, binary, type_, texts):
    for text in texts:
        query = f"SELECT g, ST_AsEWKB(g::geometry) FROM (SELECT %s::text::{type_}) t(g)"
        value, data = conn.execute(query, [text], binary=binary).fetchone()
        assert value.ewkb == data
        assert value == ewkb.from_wkt(text, srid=4326 if type_ == "geography" else 0)


@pytest.mark.parametrize("placeholder", ["%s", "%t", "%b"])
@pytest.mark.parametrize(("type_", "texts"), [("geometry", ALL), ("geography", ON_THE_GLOBE)])
def test_what_we_dump_postgis_sees_equal(conn, placeholder, type_, texts):
    conn.execute(f"CREATE TABLE t (ours {type_}, text text)")
    rows = [(ewkb.from_wkt(text), text) for text in texts]
    conn.cursor().executemany(f"INSERT INTO t VALUES ({placeholder}, %s)", rows)
    same = f"SELECT count(*) FROM t WHERE ours::bytea = text::{type_}::bytea"
    assert one(conn, same) == len(texts)


@given(value=geometries().filter(lambda value: "NaN NaN" not in value.wkt))
def test_generated_geometries_come_back_from_a_table(conn, value):
    conn.execute("CREATE TABLE IF NOT EXISTS t (g geometry)")
    for placeholder, binary in [("%t", True), ("%b", False)]:
        query = f"INSERT INTO t VALUES ({placeholder}) RETURNING g"
        assert one(conn, query, [value], binary=binary) == value


@pytest.mark.parametrize("binary", [False, True])
def test_a_one_point_line_and_a_curve_are_fetched(conn, binary):
    query = "SELECT ST_MakeLine(ARRAY[ST_Point(1, 2)]), 'CIRCULARSTRING(0 0,1 1,2 0)'::geometry"
    line, curve = conn.execute(query, binary=binary).fetchone()
    assert (line.coords, curve.geom_type) == ([(1, 2)], "CircularString")


def test_the_deepest_value_that_postgis_reads_comes_back(conn):
    value = ewkb.Point(1, 2)
    for _ in range(198):
        value = ewkb.GeometryCollection([value])
    assert one(conn, "SELECT %s", [value]) == value
    with pytest.raises(psycopg.InternalError, match="chained"):
        conn.execute("SELECT %s", [ewkb.GeometryCollection([value])])
