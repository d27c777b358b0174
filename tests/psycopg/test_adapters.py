import asyncio

import psycopg
import pytest
import shapely
from psycopg import sql
from psycopg.pq import TransactionStatus
from psycopg.rows import dict_row

import ewkb
from ewkb import Box2D, Box3D, LineString, Point
from ewkb._postgis.catalog import TYPES_QUERY
from ewkb.psycopg import register, register_async
from tests.support import one, run_python

POINT = Point(1, 2, srid=4326)
LINE = LineString([(0, 0), (1, 1)], srid=4326)
both_formats = pytest.mark.parametrize("binary", [False, True])
placeholders = pytest.mark.parametrize("mark", ["%s", "%t", "%b"])


@pytest.mark.parametrize("autocommit", [False, True])
def test_register_leaves_an_idle_connection_idle(url, autocommit):
    options = {"row_factory": dict_row, "cursor_factory": psycopg.RawCursor}
    with psycopg.connect(url, autocommit=autocommit, **options) as conn:
        register(conn)
        assert conn.info.transaction_status == TransactionStatus.IDLE
        assert conn.execute("SELECT $1 AS g", [POINT]).fetchone() == {"g": POINT}


def test_register_neither_commits_nor_rolls_back(url):
    with psycopg.connect(url) as conn:
        conn.execute("CREATE TABLE t ()")
        register(conn)
        assert one(conn, "SELECT to_regclass('t')") == "t"
        conn.rollback()
        assert one(conn, "SELECT to_regclass('t')") is None


def test_register_touches_no_other_connection(conn, plain):
    assert one(plain, "SELECT 'POINT EMPTY'::geometry").startswith("0101")


def test_register_works_without_a_client_encoding(url):
    with psycopg.connect(url, client_encoding="SQL_ASCII") as conn:
        register(conn)
        assert one(conn, "SELECT %s", [[POINT, LINE]]) == [POINT, LINE]


def test_a_database_without_postgis_says_how_to_enable_it(bare_url):
    with psycopg.connect(bare_url) as conn:
        with pytest.raises(ewkb.Error, match="CREATE EXTENSION postgis"):
            register(conn)
        assert conn.info.transaction_status == TransactionStatus.IDLE


def test_wrong_arguments_are_named(conn):
    with pytest.raises(ewkb.Error, match="use register"):
        asyncio.run(register_async(conn))
    with pytest.raises(ewkb.Error, match="load_as"):
        register(conn, load_as="geos")


def test_a_value_is_a_geometry_unless_it_is_cast(conn):
    north = Point(1, 3, srid=4326)
    assert one(conn, "SELECT ST_Distance(%s, %s)", [POINT, north]) == 1
    assert one(conn, "SELECT ST_Distance(%s::geography, %s)", [POINT, north]) > 110_000


@both_formats
@placeholders
def test_arrays_mix_classes_and_none_and_nest(conn, binary, mark):
    for array in ([POINT, None, LINE], [[POINT, None], [LINE, LINE]], []):
        for type_ in ("geometry[]", "geography[]"):
            assert one(conn, f"SELECT {mark}::{type_}", [array], binary=binary) == array
    assert one(conn, f"SELECT ST_Collect({mark})", [[POINT, LINE]]).geoms == [POINT, LINE]


@both_formats
@placeholders
def test_domains_and_their_arrays_work(conn, binary, mark):
    conn.execute("CREATE DOMAIN spot AS geometry(Point, 4326); CREATE DOMAIN site AS spot")
    conn.execute("CREATE DOMAIN spots AS spot[]; CREATE TABLE t (a site, b site[], c spots)")
    register(conn)
    row = (POINT, [POINT, None], [POINT, POINT])
    query = f"INSERT INTO t VALUES ({mark}, {mark}, {mark}) RETURNING *"
    assert conn.execute(query, row, binary=binary).fetchone() == row


@both_formats
def test_a_dump_is_a_path_and_a_value(conn, binary):
    collection = ewkb.GeometryCollection([POINT, LINE])
    rows = conn.execute("SELECT ST_Dump(%s)", [collection], binary=binary).fetchall()
    assert [(part.path, part.geom) for (part,) in rows] == [([1], POINT), ([2], LINE)]


def test_boxes_load_and_bind_again(conn):
    line = LineString([(0, 1, 2), (3, 4.5, 1e22)])
    flat, solid = conn.execute("SELECT ST_Extent(%s), ST_3DExtent(%s)", [line, line]).fetchone()
    assert (type(flat), flat) == (Box2D, (0, 1, 3, 4.5))
    assert (type(solid), solid) == (Box3D, (0, 1, 2, 3, 4.5, 1e22))
    again = conn.execute("SELECT %s, %s, %s && %s", [[flat, flat], solid, line, flat]).fetchone()
    assert again == ([flat, flat], solid, True)


@both_formats
def test_pipelines_prepared_statements_and_server_cursors(conn, binary):
    with conn.pipeline():
        cursors = [conn.execute("SELECT %s", [each], binary=binary) for each in (POINT, LINE)]
    assert [cursor.fetchone() for cursor in cursors] == [(POINT,), (LINE,)]
    for each in (POINT, LINE):
        assert one(conn, "SELECT %s", [each], prepare=True, binary=binary) == each
    with conn.transaction(), conn.cursor("c", binary=binary) as cursor:
        assert list(cursor.execute("SELECT unnest(%s)", [[POINT, LINE]])) == [(POINT,), (LINE,)]


@pytest.mark.parametrize("options", ["", "(FORMAT BINARY)"])
def test_copy_works_both_ways_and_takes_any_form(conn, options):
    conn.execute("CREATE TABLE t (a geometry, b geography, c geometry[])")
    types = ["geometry", "geography", "geometry[]"]
    forms = [POINT, POINT.ewkb.hex(), POINT.ewkt, POINT.to_shapely(), ewkb.to_geojson(POINT)]
    with conn.cursor().copy(f"COPY t FROM STDIN {options}") as copy:
        copy.write_row((POINT, POINT, [POINT]))
        copy.set_types(types)
        for form in forms:
            copy.write_row((form, form, [form]))
    with conn.cursor().copy(f"COPY t TO STDOUT {options}") as copy:
        copy.set_types(types)
        assert list(copy.rows()) == [(POINT, POINT, [POINT])] * 6


def test_postgis_off_the_search_path_works_with_literals_too(off_path_url, conn):
    with psycopg.connect(off_path_url) as other:
        register(other)
        values = (POINT, [POINT, None], Box2D(0, 1, 2, 3))
        assert other.execute("SELECT %s, %s, %s", values).fetchone() == values
        assert psycopg.ClientCursor(other).execute("SELECT %s, %s, %s", values).fetchone() == values
        assert one(other, sql.SQL("SELECT {}").format(sql.Literal(LINE))) == LINE
        # Two databases with different OIDs, in one process.
        assert other.adapters.types["geometry"].oid != conn.adapters.types["geometry"].oid
        assert one(conn, "SELECT %s", [POINT]) == POINT


@placeholders
def test_shapely_objects_bind_with_their_srid(conn, mark):
    values = [LINE.to_shapely(), [POINT.to_shapely(), LINE]]
    assert conn.execute(f"SELECT {mark}, {mark}", values).fetchone() == (LINE, [POINT, LINE])


def test_registering_does_not_import_shapely(url):
    code = """
import sys, psycopg, ewkb.psycopg
with psycopg.connect(sys.argv[1]) as conn:
    ewkb.psycopg.register(conn)
    print("shapely" in sys.modules, "numpy" in sys.modules)
    import shapely
    print(conn.execute("SELECT %s", [shapely.Point(1, 2)]).fetchone()[0])
"""
    assert run_python(code, url) == "False False\nPOINT(1 2)\n"


@both_formats
def test_results_load_as_shapely_on_request(conn, binary):
    register(conn, load_as="shapely")
    point, (line,) = conn.execute("SELECT %s, %s", [POINT, [LINE]], binary=binary).fetchone()
    assert (point, shapely.get_srid(line)) == (shapely.Point(1, 2), 4326)
    with pytest.raises(ewkb.Error, match=r"ST_CurveToLine.*load_as='ewkb'"):
        one(conn, "SELECT 'CIRCULARSTRING(0 0,1 1,2 0)'::geometry", binary=binary)


@both_formats
def test_everything_works_on_an_async_connection(url, binary):
    row = (POINT, [LINE, None])
    options = "(FORMAT BINARY)" if binary else ""

    async def main():
        async with await psycopg.AsyncConnection.connect(url) as conn:
            await register_async(conn)
            assert conn.info.transaction_status == TransactionStatus.IDLE
            await conn.execute("CREATE TABLE t (a geometry, b geometry[])")
            cursor = conn.cursor(binary=binary)
            await cursor.executemany("INSERT INTO t VALUES (%t, %b)", [row, row])
            await psycopg.AsyncClientCursor(conn).execute("INSERT INTO t VALUES (%s, %s)", row)
            async with conn.pipeline():
                await cursor.execute("INSERT INTO t VALUES (%b, %t)", row, prepare=True)
            async with cursor.copy(f"COPY t FROM STDIN {options}") as copy:
                await copy.write_row(row)
            async with cursor.copy(f"COPY t TO STDOUT {options}") as copy:
                copy.set_types(["geometry", "geometry[]"])
                assert [each async for each in copy.rows()] == [row] * 5
            async with conn.cursor("c", binary=binary) as named:
                await named.execute("SELECT * FROM t")
                assert await named.fetchall() == [row] * 5

    asyncio.run(main())


def test_the_catalog_query_is_too_cheap_for_the_jit_compiler(plain):
    with plain.transaction(force_rollback=True):
        plain.execute("""DO $$BEGIN FOR n IN 1..3000 LOOP
            EXECUTE format('CREATE TYPE e%s AS ENUM ()', n); END LOOP; END$$""")
        (plan,) = one(plain, f"EXPLAIN (FORMAT JSON) {TYPES_QUERY}")
    assert plan["Plan"]["Total Cost"] < 100_000  # the default of jit_above_cost
