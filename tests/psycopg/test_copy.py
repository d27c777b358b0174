import asyncio
import enum
import json
import tracemalloc
import uuid
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal

import numpy
import psycopg
import pytest
from psycopg.types.json import Jsonb, set_json_dumps

import ewkb
from ewkb import Point
from ewkb.psycopg import copy_rows, copy_rows_async
from tests.support import one
from tests.support.samples import ALL, BODIES

POINT = Point(1, 2, srid=4326)
NOON = datetime(2020, 6, 1, 12, tzinfo=timezone(timedelta(hours=5)))
Mood = enum.Enum("Mood", "glad sad")


def copy_async(conn, *arguments, **options):
    """Run `copy_rows_async` on a twin of `conn`."""

    async def main():
        connect = psycopg.AsyncConnection.connect
        async with await connect(
            conn.info.dsn, password=conn.info.password, autocommit=True
        ) as twin:
            return await copy_rows_async(twin, *arguments, **options)

    return asyncio.run(main())


@pytest.fixture(params=[copy_rows, copy_async])
def copy(request, conn):
    conn.execute("CREATE TABLE t (id int PRIMARY KEY, g geometry(Point, 4326) NOT NULL)")
    return request.param


def test_every_sample_is_stored_without_registering(plain):
    plain.execute("CREATE TABLE t (g geometry, text text)")
    assert copy_rows(plain, "t", ((ewkb.from_wkt(text), text) for text in ALL)) == len(ALL)
    assert one(plain, "SELECT count(*) FROM t WHERE g::bytea = text::geometry::bytea") == len(ALL)


@pytest.mark.parametrize("tag", ["", "Z", "M", "ZM"])
def test_every_typmod_is_understood(conn, tag):
    columns = ", ".join(f"c{name} geometry({name}{tag}, 998999)" for name in BODIES)
    conn.execute(f"CREATE TABLE t ({columns})")
    copy_rows(conn, "t", [[f"{name} {tag} EMPTY" for name in BODIES]])
    assert [each.srid for each in conn.execute("SELECT * FROM t").fetchone()] == [998999] * 15


def test_cells_take_every_form_and_the_columns_srid(conn, copy):
    forms = [POINT, Point(1, 2), "POINT(1 2)", POINT.ewkb, POINT.wkb.hex(), POINT.to_shapely()]
    rows = [*enumerate(forms), {"g": ewkb.to_geojson(POINT), "id": 9}, iter(["10", POINT])]
    assert copy(conn, "t", rows) == 8
    assert conn.execute("SELECT g FROM t").fetchall() == [(POINT,)] * 8


@pytest.mark.parametrize(
    ("type_", "cell"),
    [
        ("int2", -(2**15)),
        ("int8", numpy.int32(5)),
        ("int4", "17"),
        ("float4", 0.5),
        ("float4", float("inf")),
        ("float8", 3),
        ("numeric(5,2)", Decimal("1.256")),
        ("numeric", 0.25),
        ("bool", False),
        ("bool", "false"),
        ("varchar(9)", "a\tb\\\n"),
        ("char(3)", "é"),
        ("bytea", b"\0\xff"),
        ("date", date(2020, 1, 2)),
        ("date", "2020-01-02"),
        ("time", time(1, 2)),
        ("timetz", time(1, 2, tzinfo=UTC)),
        ("timestamp", NOON),
        ("timestamp", NOON.replace(tzinfo=None)),
        ("timestamptz", NOON),
        ("timestamptz", NOON.replace(tzinfo=None)),
        ("interval", timedelta(1, 2)),
        ("uuid", uuid.UUID(int=5)),
        ("jsonb", Jsonb({"a": [1]})),
        ("json", '{"a": 1}'),
        ("int[]", [[1, None], [2, 3]]),
        ("mood", "glad"),
        ("mood", Mood.sad),
        ("mood[]", ["glad"]),
        ("hstore", "a=>b"),
        ("money", "1.5"),
        ("tsvector", "a b"),
        ("box2d", ewkb.Box2D(0, 1, 2, 3)),
        ("spot", POINT),
        ("spot[]", [POINT, None]),
        ("geography[]", [[POINT], [POINT]]),
    ],
)
def test_a_cell_is_stored_as_an_insert_stores_it(conn, type_, cell):
    conn.execute("CREATE TYPE mood AS ENUM ('glad', 'sad'); CREATE EXTENSION hstore")
    conn.execute("CREATE DOMAIN spot AS geometry(Point, 4326); SET timezone = 'Europe/Oslo'")
    conn.execute(f"CREATE TABLE t (c {type_}, g geometry); CREATE TABLE inserted (LIKE t)")
    rows = [(None, POINT), (cell, POINT), (None, None)]
    conn.cursor().executemany("INSERT INTO inserted VALUES (%s, %s)", rows)
    assert copy_rows(conn, "t", rows) == 3
    copied, inserted = (conn.execute(f"SELECT c::text, g FROM {t}") for t in ("t", "inserted"))
    assert copied.fetchall() == inserted.fetchall()


def test_generated_columns_are_left_out_and_odd_names_are_safe(conn):
    conn.execute("""CREATE TABLE "It's a.""100%s""\" (
        id int GENERATED ALWAYS AS IDENTITY, gone int, "G.%s""\" geometry, data jsonb,
        x float8 GENERATED ALWAYS AS (ST_X("G.%s""\")) STORED)""")
    name = 'It\'s a."100%s"'
    quoted = psycopg.sql.Identifier(name).as_string(conn)
    conn.execute(f"ALTER TABLE {quoted} DROP gone")
    copy_rows(conn, name, [(POINT, {"a": 1})], schema=one(conn, "SELECT current_schema()"))
    copy_rows(conn, name, [(POINT, 7)], columns=['G.%s"', "id"])
    rows = conn.execute(f"SELECT * FROM {quoted}").fetchall()
    assert rows == [(1, POINT, {"a": 1}, 1), (7, POINT, None, 1)]


@pytest.mark.parametrize("first_id", [0, "0"], ids=["binary", "text"])
@pytest.mark.parametrize(
    ("row", "error", "words"),
    [
        ((-1, Point(1, 2, srid=3857)), ewkb.SRIDError, r'"g": column is .*4326.*3857'),
        ((-1, "POINT(1"), ewkb.DecodeError, '"g": expected a number'),
        ((-1, Point(1, 2, 3)), ewkb.Error, '"g".*XYZ'),
        ((-1, "MULTIPOINT(1 2)"), ewkb.Error, '"g".*MultiPoint'),
        ((-1, None), psycopg.errors.NotNullViolation, '"g"'),
        ((2**31, POINT), psycopg.errors.NumericValueOutOfRange, '"id"'),
        (("x", POINT), psycopg.DataError, '"id"'),
        ((object(), POINT), ewkb.Error, '"id".*object'),
        (("\ud800", POINT), ewkb.Error, '"id".*surrogate'),
        ((7, POINT), psycopg.errors.UniqueViolation, "duplicate"),
        ((-1,), ewkb.Error, "expected 2 values"),
        ({"id": -1}, ewkb.Error, "keys"),
        ("ab", ewkb.Error, "sequence"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_stored(conn, copy, first_id, row, error, words):
    rows = [(first_id, POINT), *((number, POINT) for number in range(1, 3000)), row, (-2, POINT)]
    with pytest.raises(error, match=rf"^row 3001\b.*{words}"):
        copy(conn, "t", rows)
    assert one(conn, "SELECT count(*) FROM t") == 0


@pytest.mark.parametrize("cause", ["iterable", "connection"])
def test_nothing_is_stored_when_the_source_or_the_connection_fails(conn, plain, copy, cause):
    def rows():
        yield from ((number, POINT) for number in range(20_000))
        if cause == "iterable":
            raise KeyError("mine")
        plain.execute("""SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
            WHERE datname = current_database() AND query LIKE 'COPY%'""")

    with pytest.raises(KeyError if cause == "iterable" else psycopg.OperationalError):
        copy(conn, "t", rows())
    assert one(plain, "SELECT count(*) FROM t") == 0


def test_the_callers_transaction_stays_open_and_survives_a_failure(url, plain):
    plain.execute("CREATE TABLE t (g geography)")
    with psycopg.connect(url) as conn:
        copy_rows(conn, "t", [[POINT]])
        with pytest.raises(ewkb.Error, match="swapped"):
            copy_rows(conn, "t", [[POINT], [Point(50, 120)]])
        assert (one(conn, "SELECT count(*) FROM t"), one(plain, "SELECT count(*) FROM t")) == (1, 0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"table": "public.t"}, "schema="),
        ({"table": "t\0x"}, "NUL"),
        ({"columns": ["geom"]}, r"no column 'geom'; it has \['id', 'g'\]"),
        ({"columns": "g"}, "list"),
        ({"progress": "yes"}, "progress"),
    ],
)
def test_wrong_arguments_are_named(conn, copy, options, words):
    with pytest.raises(ewkb.Error, match=words):
        copy(conn, **{"table": "t", "rows": [], **options})


def test_rows_that_query_the_same_connection_raise_instead_of_hanging(conn):
    conn.execute("CREATE TABLE t (id int)")
    with pytest.raises(ewkb.Error, match="busy"):
        copy_rows(conn, "t", (conn.execute("SELECT 1").fetchone() for _ in range(3)))
    assert copy_rows(conn, "t", conn.execute("SELECT 1")) == 1


def test_async_rows_may_be_asynchronous(url):
    async def rows(conn=None):
        for number in (1, "2", 3):
            yield await conn.execute("SELECT 1") if conn else [number]

    async def main():
        async with await psycopg.AsyncConnection.connect(url) as conn:
            await conn.execute("CREATE TABLE t (id int)")
            with pytest.raises(ewkb.Error, match="busy"):
                await copy_rows_async(conn, "t", rows(conn))
            await copy_rows_async(conn, "t", rows())
            return await (await conn.execute("SELECT id FROM t")).fetchall()

    assert asyncio.run(main()) == [(1,), (2,), (3,)]


def test_progress_is_a_callable_or_a_bar(conn, copy, capsys):
    counts = []
    copy(conn, "t", [(number, POINT) for number in range(2500)], progress=counts.append)
    assert counts == [1000, 2000, 2500]
    copy(conn, "t", [(-1, POINT)], progress=True)
    assert "1/1" in capsys.readouterr().err


def test_memory_does_not_grow_with_the_rows(conn):
    conn.execute("CREATE TABLE t (id int, g geometry)")
    peaks = []
    for count in (5000, 50_000):
        tracemalloc.start()
        copy_rows(conn, "t", ((number, POINT) for number in range(count)))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_rows_that_raise_rollback_are_an_error(conn, copy):
    def rows():
        yield 1, POINT
        raise psycopg.Rollback

    with pytest.raises(ewkb.Error, match="nothing is stored"):
        copy(conn, "t", rows())
    assert one(conn, "SELECT count(*) FROM t") == 0


def test_json_is_encoded_by_the_connections_own_function(conn):
    conn.execute("CREATE TABLE t (a json, b jsonb)")
    set_json_dumps(lambda value: json.dumps(value, default=str).encode(), conn)
    copy_rows(conn, "t", [([Decimal(1)], [date(2020, 1, 2)])])
    assert conn.execute("TABLE t").fetchall() == [(["1"], ["2020-01-02"])]
