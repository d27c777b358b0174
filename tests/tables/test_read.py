import asyncio
import json
import uuid
from datetime import UTC, date, datetime, time
from decimal import Decimal

import psycopg
import pyarrow as pa
import pytest
import sqlalchemy as sa
from psycopg import sql
from sqlalchemy.ext.asyncio import create_async_engine

import ewkb
from ewkb.arrow import from_arrow, read_batches, read_table, read_table_async, write_table_async
from ewkb.sqlalchemy import GEOMETRY
from tests.support import engine_url, one
from tests.support.corpus import DEFINITIONS
from tests.support.samples import ALL

TEXT = pa.large_string()
POINTS = "SELECT n, ST_Point(n, 0, 4326) AS g FROM generate_series(1, %s) n"
NATURAL = {
    "true": (pa.bool_(), True),
    "(-2)::int2": (pa.int16(), -2),
    "9007199254740993": (pa.int64(), 9007199254740993),
    "4294967295::oid": (pa.uint32(), 2**32 - 1),
    "0.1::float8 + 0.2": (pa.float64(), 0.1 + 0.2),
    "0.5::float4": (pa.float32(), 0.5),
    "(-1.5)::price": (pa.decimal128(6, 2), Decimal("-1.50")),
    "1e50::numeric(60,1)": (pa.decimal256(60, 1), Decimal("1e50")),
    "1.50": (TEXT, "1.50"),
    "'é'::char(2)": (TEXT, "é "),
    r"'\x00'::bytea": (pa.large_binary(), b"\0"),
    "date '1969-12-31'": (pa.date32(), date(1969, 12, 31)),
    "time '01:02'": (pa.time64("us"), time(1, 2)),
    "timestamp '2020-01-02'": (pa.timestamp("us"), datetime(2020, 1, 2)),
    "timestamptz '2020-01-02 01:00+01'": (
        pa.timestamp("us", "UTC"),
        datetime(2020, 1, 2, tzinfo=UTC),
    ),
    "interval '1 year -2 days 3 s'": (pa.month_day_nano_interval(), (12, -2, 3 * 10**9)),
    f"'{uuid.UUID(int=5)}'::uuid": (pa.uuid(), uuid.UUID(int=5)),
    "'[1,2]'::jsonb": (pa.json_(), "[1, 2]"),
    "'glad'::mood": (pa.dictionary(pa.int32(), pa.string(), True), "glad"),
    "ARRAY[[1, NULL]]": (pa.list_(pa.list_(pa.int32())), [[1, None]]),
    "ARRAY['::1'::inet]": (pa.list_(TEXT), ["::1"]),
    "int4range(1, 5)": (TEXT, "[1,5)"),
    "ROW(1, 'a b')": (TEXT, '(1,"a b")'),
    "'BOX(0 1,2 3)'::box2d": (TEXT, "BOX(0 1,2 3)"),
    "pg_sleep(0)": (TEXT, ""),
}


def test_each_type_has_its_natural_arrow_type(plain):
    plain.execute(DEFINITIONS)
    for expression, (arrow_type, value) in NATURAL.items():
        column = read_table(plain, f"SELECT {expression} AS c")["c"]
        assert (column.type, column.to_pylist()) == (arrow_type, [value]), expression


def test_geometries_are_iso_wkb_in_their_crs(plain):
    texts = [text for text in ALL if text.startswith("SRID=3857")]
    query = "SELECT t::geometry AS g, ST_AsBinary(t::geometry) AS iso FROM unnest(%s::text[]) t"
    table = read_table(plain, query, [texts])
    assert from_arrow(table["g"]) == list(map(ewkb.from_wkt, texts))
    for text, ours, theirs in zip(texts, *table.to_pydict().values(), strict=True):
        assert ours == theirs or "EMPTY)" in text  # ST_AsBinary drops empty members


@pytest.mark.parametrize(
    ("expression", "code", "rest"),
    [
        ("ST_Point(1, 2, 102003)", ["ESRI", 102003], {"crs_type": "projjson"}),
        ("NULL::geometry(Point, 3035)", ["EPSG", 3035], {"crs_type": "projjson"}),
        ("NULL::geography", ["EPSG", 4326], {"crs_type": "projjson", "edges": "spherical"}),
        ("ST_Point(1, 2, 998000)", None, {"crs": "998000", "crs_type": "srid"}),
        ("ST_Point(1, 2)", None, {}),
    ],
)
def test_a_geometry_field_says_its_crs_and_edges(plain, expression, code, rest):
    metadata = read_table(plain, f"SELECT {expression}").field(0).metadata
    assert metadata[b"ARROW:extension:name"] == b"geoarrow.wkb"
    described = json.loads(metadata.get(b"ARROW:extension:metadata", "{}"))
    if code:
        assert list(described.pop("crs")["id"].values()) == code
    assert described == rest


def test_any_statement_runs_once_and_needs_no_postgis(bare_url):
    with psycopg.connect(bare_url) as conn:
        conn.execute("CREATE TABLE t (id serial)")
        for extra in ("1", "ROW(1)", "'::1'::inet"):
            read_table(conn, f"INSERT INTO t DEFAULT VALUES RETURNING id, {extra} AS c; -- once")
        assert read_table(conn, "TABLE t")["id"].to_pylist() == [1, 2, 3]
        assert read_table(conn, "SHOW work_mem").num_rows == 1
        assert read_table(conn, "SELECT %s AS c", [[1]])["c"].to_pylist() == [[1]]


def test_geometries_are_parameters_on_any_connection(off_path_url):
    point = ewkb.Point(1, 2, srid=4326)
    with psycopg.connect(
        off_path_url, row_factory=psycopg.rows.dict_row, cursor_factory=psycopg.ClientCursor
    ) as conn:
        assert from_arrow(read_table(conn, "SELECT %(g)s", {"g": point})) == [point]
        assert from_arrow(read_table(conn, sql.SQL("SELECT {}").format(point))) == [point]


@pytest.mark.parametrize(
    ("query", "error", "words"),
    [
        (
            "SELECT ST_Point(1, 2, n / 3000 * 4326) g FROM generate_series(1, 5000) n",
            ewkb.SRIDError,
            r"'g'.*\[0, 4326\]",
        ),
        ("SELECT 1 / (n - 3000) FROM generate_series(1, 5000) n", psycopg.DataError, "by zero"),
        ("SELECT 1 a, 2 a", ewkb.Error, "several columns"),
        ("INSERT INTO t VALUES (2)", ewkb.Error, "no columns"),
        ("SELEC 1", psycopg.errors.SyntaxError, "SELEC"),
    ],
)
def test_a_failed_read_says_why_and_leaves_the_transaction_usable(url, query, error, words):
    with psycopg.connect(url) as conn:
        conn.execute("CREATE TABLE t AS SELECT 1")
        with pytest.raises(error, match=words):
            read_table(conn, query)
        with pytest.raises(error, match=words):
            read_batches(conn, query, batch_size=3500).read_all()
        assert conn.execute("TABLE t").fetchall() == [(1,)]


def test_a_pipeline_is_refused_with_the_reason(plain):
    with plain.pipeline(), pytest.raises(ewkb.Error, match="pipeline mode"):
        read_table(plain, "SELECT 1")


@pytest.mark.parametrize("autocommit", [False, True])
def test_batches_add_up_and_leave_the_connection_free(url, autocommit):
    with psycopg.connect(url, autocommit=autocommit) as conn:
        sizes = [
            (len(b), one(conn, "SELECT 1")) for b in read_batches(conn, POINTS, [20], batch_size=10)
        ]
        assert sizes == [(10, 1), (10, 1)]
        whole = read_batches(conn, POINTS, [4500], batch_size=2100).read_all()
        assert whole.equals(read_table(conn, POINTS, [4500]), check_metadata=True)
        assert list(read_batches(conn, POINTS, [0])) == []
        read_batches(conn, POINTS, [20], batch_size=5).read_next_batch()
        assert one(conn, "SELECT count(*) FROM pg_cursors WHERE name <> ''") == 0


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("ST_Point(1, 2, 4326)", r"declare it, with ::geometry\(Geometry,4326\)"),
        ("'NaN'::numeric(5,2) END::numeric(5,2) c, CASE WHEN true THEN 1", "NaN.*::text"),
    ],
)
def test_a_late_batch_cannot_change_the_schema(plain, cell, words):
    query = f"SELECT CASE WHEN n > 5 THEN {cell} END FROM generate_series(1, 9) n"
    with pytest.raises(ewkb.Error, match=words):
        read_batches(plain, query, batch_size=3).read_all()


@pytest.mark.large
def test_a_column_may_exceed_2_gib(plain):
    query = """SELECT ('"' || repeat('a', 9 << 20) || '"')::json FROM generate_series(1, 240)"""
    column = read_table(plain, query).column(0)
    assert (len(column), column.nbytes > 2**31) == (240, True)
    assert column[-1].as_py() == json.dumps("a" * (9 << 20))


class Shouted(sa.TypeDecorator):
    impl, cache_ok = sa.Text, True

    def process_result_value(self, value, dialect):
        return value and value.upper()


def test_sqlalchemy_statements_run_on_both_kinds_of_engine(url):
    table = sa.table("t", sa.column("s", Shouted), sa.column("g", GEOMETRY(srid=4326)))
    query = table.select().where(table.c.g.ST_Intersects("POINT(1 2)"))

    async def main():
        engine = create_async_engine(engine_url(url), poolclass=sa.NullPool)
        data = await read_table_async(engine, "SELECT 'a' AS s, ST_Point(1, 2, 4326) AS g")
        await write_table_async(engine, "t", data)
        async with engine.connect() as conn:
            await write_table_async(conn, "t", data, if_exists="append")
            await conn.commit()
            return await read_table_async(conn, query)

    back = asyncio.run(main())
    assert back["s"].to_pylist() == ["A", "A"]
    assert back == read_table(sa.create_engine(engine_url(url), poolclass=sa.NullPool), query)


def test_sqlalchemy_still_has_result_columns():
    """The one private name of SQLAlchemy's that `ewkb.arrow` uses."""
    (column,) = sa.select(sa.column("s", Shouted)).compile()._result_columns
    assert (column.keyname, type(column.type)) == ("s", Shouted)


def test_an_engine_does_not_hide_why_the_connection_ended(url):
    engine = sa.create_engine(engine_url(url))
    with pytest.raises(psycopg.errors.AdminShutdown):
        read_table(engine, "SELECT pg_terminate_backend(pg_backend_pid()), pg_sleep(5)::text")
    assert read_table(engine, "SELECT 1").num_rows == 1
    engine.dispose()


def test_no_setting_changes_what_goes_back_to_the_server_as_text(plain):
    plain.execute(
        "CREATE TABLE t AS SELECT ARRAY['a', NULL] a, ARRAY[xml 'b'] x, 'BOX(0 0,1 1)'::box2d"
    )
    plain.execute("SET array_nulls = off; SET xmloption = document")
    row = read_table(plain, "TABLE t").to_pylist()[0]
    assert (row["a"], row["x"]) == (["a", None], ["b"])
