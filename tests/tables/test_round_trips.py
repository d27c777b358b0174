"""How often a call waits for the server, counted by a proxy."""

import asyncio
from contextlib import ExitStack
from types import SimpleNamespace

import psycopg
import pytest
import sqlalchemy as sa

import ewkb.arrow
import ewkb.geopandas
import ewkb.psycopg
from ewkb import Point
from ewkb._db.connection import BulkConnection
from ewkb._db.locking import run_sync
from ewkb._postgis import FIXED_TYPES, SQL_TYPES_QUERY, SqlTypes
from ewkb.arrow import read_batches, read_table, write_table
from ewkb.geopandas import iter_frames, read_frame
from tests.support import engine_url, one
from tests.support.proxy import Proxy

SETUP = """CREATE EXTENSION postgis_raster CASCADE; CREATE EXTENSION hstore;
CREATE TYPE mood AS ENUM ('sad', 'glad'); CREATE TYPE pair AS (at timestamp, x float8);
CREATE TABLE t (id int PRIMARY KEY, name text, price numeric(8,2), at timestamptz, key uuid UNIQUE,
    data jsonb, tags int[], mood mood, g geometry(Point, 4326), h geography(Point, 4269));
INSERT INTO t SELECT n, 'a', n, now(), gen_random_uuid(), '{"a": 1}', '{1,2}', 'sad',
    ST_Point(n, 1, 4326), ST_Point(n, 1, 4269) FROM generate_series(1, 10) n;
COMMENT ON COLUMN t.name IS 'mine'"""
UNDECODED = """SELECT n / 7.0 AS price, inet '10.0.0.0' + n AS host, hstore('n', n::text) AS tags,
    Box2D(ST_Point(n, n)) AS box, ST_MakeEmptyRaster(1, 1, n, 0, 1) AS rast,
    ARRAY[inet '::1'] AS hosts,
    (now(), n / 3.0)::pair AS pair, ST_Point(n, 1, 4326) AS g FROM generate_series(1, 5000) n"""
MODULES = {"table": ewkb.arrow, "frame": ewkb.geopandas, "rows": ewkb.psycopg}


@pytest.fixture(scope="module")
def proxy(copy_of):
    with copy_of(SETUP) as url, Proxy(url) as proxy:
        yield proxy


@pytest.fixture(scope="module")
def data(proxy):
    with psycopg.connect(proxy.url) as conn:
        rows = [(n, "b", Point(n, 2)) for n in range(21, 31)]
        query = "SELECT id + 10 AS id, name, price, at, key, data, tags, mood, g, h FROM t"
        return {"table": read_table(conn, query), "frame": read_frame(conn, query), "rows": rows}


@pytest.fixture(scope="module", params=["autocommit", "transaction", "async"])
def caller(request, proxy):
    """`count` calls a function by its name, and tells its round trips."""
    with ExitStack() as stack:
        if request.param == "async":
            run = stack.enter_context(asyncio.Runner()).run
            conn = run(psycopg.AsyncConnection.connect(proxy.url, autocommit=True))
            suffix = "_async"
        else:
            conn = psycopg.connect(proxy.url, autocommit=request.param == "autocommit")
            run, suffix = lambda done: done, ""

        def count(name, *arguments, **options):
            function = getattr(MODULES[name.rpartition("_")[2]], name + suffix)
            run(conn.execute("CREATE TABLE IF NOT EXISTS sink (LIKE t INCLUDING ALL)"))
            with proxy.counting():
                run(function(conn, *arguments, **options))
                trips = proxy.trips
            run(conn.execute("DROP TABLE IF EXISTS sink, made"))
            run(conn.commit())
            return trips

        yield SimpleNamespace(count=count)
        run(conn.close())


@pytest.mark.parametrize("kind", ["table", "frame"])
def test_a_read_with_a_declared_srid_takes_three(caller, kind):
    assert caller.count(f"read_{kind}", "SELECT * FROM t WHERE id > %s ORDER BY id", [0]) == 3


@pytest.mark.parametrize("kind", ["table", "frame"])
def test_undecoded_types_take_five_and_no_value_goes_back(caller, proxy, kind):
    assert caller.count(f"read_{kind}", UNDECODED) <= 5
    assert proxy.sent < 10_000  # one column's values alone are 40,000


@pytest.mark.parametrize("kind", ["table", "frame"])
@pytest.mark.parametrize(
    ("table", "options", "most"),
    [
        ("sink", {"if_exists": "append"}, 5),
        ("sink", {"if_exists": "append", "force_dims": True}, 5),
        ("sink", {"if_exists": "delete_rows"}, 6),
        ("sink", {"if_exists": "append", "upsert_on": "id"}, 3),
        ("sink", {"if_exists": "append", "upsert_on": "id", "skip_unchanged": True}, 3),
        ("sink", {"if_exists": "append", "upsert_on": "key", "skip_unchanged": True}, 4),
        ("made", {"primary_key": "id"}, 8),
        ("sink", {"if_exists": "replace"}, 9),
        ("sink", {"if_exists": "replace", "types": {"id": "int8", "g": "geometry(Point)"}}, 10),
    ],
    ids=str,
)
def test_a_write_takes_few(caller, data, kind, table, options, most):
    assert 0 < caller.count(f"write_{kind}", table, data[kind], **options) <= most


@pytest.mark.parametrize(("options", "n"), [({}, 4), ({"upsert_on": "id"}, 2)], ids=str)
def test_copy_rows_takes_four_or_two(caller, data, options, n):
    columns = ["id", "name", "g"]
    assert caller.count("copy_rows", "sink", data["rows"], columns=columns, **options) == n
    texts = [(str(n), [n], "POINT(1 2)") for n in range(10)]
    assert caller.count("copy_rows", "sink", texts, columns=["id", "tags", "g"], **options) == n


@pytest.mark.parametrize("autocommit", [False, True])
@pytest.mark.parametrize(
    ("query", "size", "each"),
    [("TABLE t", 3, 1), ("SELECT inet '::1', g, Box2D(g) FROM t", 3, 1), (UNDECODED, 1500, 2)],
    ids=["decoded", "spelled", "styled"],
)
def test_each_further_batch_takes_one_or_two(proxy, autocommit, query, size, each):
    with psycopg.connect(proxy.url, autocommit=autocommit) as conn:
        for parts in (
            iter(read_batches(conn, query, batch_size=size)),
            iter_frames(conn, query, chunk_size=size),
        ):
            next(parts)
            trips = []
            for _ in range(3):
                with proxy.counting():
                    next(parts)
                    trips.append(proxy.trips)
            assert trips == [each, each, 2]  # the last closes the cursor


@pytest.mark.parametrize("plugins", [[], ["ewkb"]])
def test_an_engine_adds_only_its_commit(proxy, data, plugins):
    engine = sa.create_engine(engine_url(proxy.url), plugins=plugins)
    statement = sa.select(sa.column("id"), sa.column("g")).select_from(sa.table("t"))
    write_table(engine, "other", data["table"], if_exists="replace")
    read_frame(engine, statement)
    for query in ("TABLE t", statement):
        with proxy.counting():
            read_frame(engine, query)
            assert proxy.trips == 3
    with proxy.counting():
        write_table(engine, "other", data["table"], if_exists="append")
        assert proxy.trips == 5
    engine.dispose()


def test_the_types_that_need_no_question_are_what_the_catalog_says(plain):
    rows = run_sync(BulkConnection(plain).fetch(SQL_TYPES_QUERY, [list(FIXED_TYPES)]))
    types = SqlTypes(list(FIXED_TYPES), rows)
    assert {row[0] for row in rows} >= set(FIXED_TYPES)
    for oid, fixed in FIXED_TYPES.items():
        assert repr(types[oid]).replace('"', "") == repr(fixed)


@pytest.mark.parametrize(
    "query",
    [
        "SELECT inet '10.0.0.0' + n AS c FROM generate_series(1, 900) n ORDER BY md5(n::text);  ",
        "SELECT inet '10.0.0.0' + nextval('s') AS c FROM generate_series(1, 3) -- each once",
        "WITH new AS (INSERT INTO log SELECT nextval('s') RETURNING *)"
        " SELECT Box2D(ST_Point(n, 1)) FROM new",
        "INSERT INTO log SELECT nextval('s') RETURNING int4range(0, n)",
        "SELECT (date '2020-02-01')::text AS a, tsrange('2020-02-01', NULL)::text AS b,"
        " inet '::1' AS c",
        "SELECT NULL::inet AS a, (NULL, NULL)::pair AS b, NULL::pair AS c, xml '<a/>' AS d",
    ],
)
@pytest.mark.parametrize("settings", ["RESET DateStyle", "SET DateStyle = German"])
def test_a_query_with_spelled_columns_runs_once_in_its_order_and_settings(plain, query, settings):
    plain.execute(
        "CREATE SEQUENCE s; CREATE TABLE log (n int); CREATE TYPE pair AS (a int, b date)"
    )
    plain.execute(settings)
    result = plain.pgconn.exec_(query.encode())
    cells = [[result.get_value(r, c) for r in range(result.ntuples)] for c in range(result.nfields)]
    last = one(plain, "SELECT nextval('s')")
    plain.execute("ALTER SEQUENCE s RESTART")
    found = read_table(plain, query).to_pydict().values()
    assert [[cell and cell.encode() for cell in column] for column in found] == cells
    assert one(plain, "SELECT nextval('s')") == last


def test_a_setting_changed_between_two_batches_changes_no_value(url):
    query = "SELECT point(0.1::float8 + 0.2, n) AS p FROM generate_series(1, 2) n"
    with psycopg.connect(url) as conn:
        reader = read_batches(conn, query, batch_size=1)
        conn.execute("SET extra_float_digits = -5")
        assert reader.read_all()["p"].to_pylist() == [f"(0.30000000000000004,{n})" for n in (1, 2)]
        assert one(conn, "SHOW extra_float_digits") == "-5"
