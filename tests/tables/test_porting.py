"""What `conn` and `query` may be, and that SQLAlchemy's mean what they mean to SQLAlchemy."""

import asyncio

import psycopg
import pyarrow as pa
import pytest
import sqlalchemy as sa
from psycopg_pool import AsyncConnectionPool, ConnectionPool
from sqlalchemy.ext.asyncio import create_async_engine
from sqlalchemy.orm import Session, declarative_base

import ewkb
from ewkb import Point
from ewkb.arrow import from_arrow, read_batches, read_table, read_table_async, write_table
from ewkb.arrow import write_table_async as write_async
from ewkb.geopandas import iter_frames, read_frame, write_frame
from ewkb.sqlalchemy import GEOMETRY
from tests.support import engine_url, one, run_python

ONE = pa.table({"id": [1]})
Base = declarative_base()


class Shop(Base):
    __tablename__ = "shops"
    id = sa.Column(sa.Integer, primary_key=True)
    name = sa.Column(sa.Text, default=lambda: "new")
    g = sa.Column(GEOMETRY("Point", 4326))


shops = Shop.__table__


@pytest.fixture
def engine(url, plain):
    plain.execute("""CREATE TABLE shops (id serial PRIMARY KEY, name text, g geometry(Point, 4326));
        INSERT INTO shops (name, g) VALUES ('a', 'POINT(1 2)')""")
    engine = sa.create_engine(engine_url(url))
    yield engine
    engine.dispose()


def test_a_url_and_a_pool_lend_a_connection_and_commit_it(url, plain):
    with ConnectionPool(url, min_size=1, open=False) as pool:
        for conn in (url, engine_url(url), pool):
            write_table(conn, "t", ONE, if_exists="append")
            count = one(plain, "SELECT count(*) FROM t")
            assert read_table(conn, "TABLE t").num_rows == count
            assert read_batches(conn, "TABLE t", batch_size=1).read_all().num_rows == count
            read_batches(conn, "TABLE t", batch_size=1)
        assert (count, pool.get_stats()["pool_available"]) == (3, 1)


def test_the_asynchronous_ones_do_too(url, plain):
    async def main():
        async with AsyncConnectionPool(url, min_size=1, open=False) as pool:
            for conn in (url, pool):
                await write_async(conn, "t", ONE, if_exists="append")
                with pytest.raises(ewkb.Error, match="exists"):
                    await write_async(conn, "t", ONE)
                assert len(await read_table_async(conn, "TABLE t")) == one(
                    plain, "SELECT count(*) FROM t"
                )
            with pytest.raises(ewkb.Error, match="_async"):
                read_table(pool, "TABLE t")

    asyncio.run(main())
    assert one(plain, "SELECT count(*) FROM t") == 2


def test_a_urls_password_is_in_no_error(url):
    with pytest.raises(ewkb.Error, match="percent-encode") as caught:
        read_table("host=x secret", "SELECT 1")
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("named", [None, "shared"])
def test_writes_follow_the_schema_translate_map(engine, plain, named):
    tenant = one(plain, "SELECT current_schema()") + "_tenant"
    plain.execute(f"CREATE SCHEMA {tenant}; CREATE TABLE {tenant}.shops (LIKE shops)")
    try:
        options = {"schema_translate_map": {named: tenant}}
        mapped = engine.execution_options(**options)
        write_table(mapped, "shops", pa.table({"id": [7]}), schema=named, if_exists="delete_rows")
        twin = create_async_engine(engine.url, poolclass=sa.NullPool, execution_options=options)
        asyncio.run(write_async(twin, "other", ONE, schema=named))
        table = shops.to_metadata(sa.MetaData(), schema=named)
        assert read_table(mapped, sa.select(table))["id"].to_pylist() == [7]
        assert plain.execute(f"TABLE {tenant}.other").fetchall() == [(1,)]
        assert plain.execute("SELECT id FROM shops").fetchall() == [(1,)]
    finally:
        plain.execute(f"DROP SCHEMA {tenant} CASCADE")


def test_one_call_fails_after_a_restart_and_the_pool_is_renewed(engine, plain):
    idle = [engine.connect() for _ in range(4)]
    pids = [conn.connection.driver_connection.info.backend_pid for conn in idle]
    for conn in idle:
        conn.close()
    plain.execute("SELECT pg_terminate_backend(pid, 5000) FROM unnest(%s::int[]) pid", [pids])
    with pytest.raises(psycopg.OperationalError):
        read_table(engine, "SELECT 1")
    assert [read_table(engine, "SELECT 1").num_rows for _ in range(5)] == [1] * 5


def test_listeners_rewrite_the_statement_and_hear_of_errors_alone(engine):
    heard = []

    @sa.event.listens_for(engine, "before_execute", retval=True)
    def narrow(conn, statement, multiparams, params, options):
        return statement.where(shops.c.name != "hidden"), multiparams, params

    @sa.event.listens_for(engine, "before_cursor_execute", retval=True)
    def rewrite(conn, cursor, statement, params, context, many):
        cursor.execute("SELECT set_config('app.tenant', 'x', true)")
        return statement.replace("'old'", "current_setting('app.tenant')"), params

    sa.event.listen(engine, "after_cursor_execute", lambda *arguments: heard.append("after"))
    sa.event.listen(
        engine, "handle_error", lambda context: heard.append(context.original_exception)
    )
    write_table(engine, "shops", pa.table({"id": [2], "name": ["hidden"]}), if_exists="append")
    query = sa.select(shops.c.id, sa.literal_column("'old'").label("t"))
    with engine.connect() as conn:
        expected = [row._asdict() for row in conn.execute(query)]
        heard.clear()
        assert read_table(conn, query).to_pylist() == expected == [{"id": 1, "t": "x"}]
        assert read_table(conn, "SELECT 'old' AS t, %s AS n", [1]).to_pylist() == [
            {"t": "x", "n": 1}
        ]
        with pytest.raises(psycopg.errors.DivisionByZero) as caught:
            read_table(conn, "SELECT 1 / 0")
        assert heard == ["after"] * 3 + [caught.value]
        assert conn.scalar(query) == 1


def test_statements_get_their_defaults_and_every_kind_of_parameter(engine, plain):
    insert = shops.insert().returning(shops.c.id, shops.c.name, shops.c.g)
    table = read_table(engine, insert, {"g": "POINT(3 4)"})
    assert (table["name"].to_pylist(), from_arrow(table["g"])) == (
        ["new"],
        [Point(3, 4, srid=4326)],
    )
    for wanted in (1, 2):  # the second comes from the cache
        for query, params in [
            (sa.lambda_stmt(lambda: sa.select(shops).where(shops.c.id == wanted)), None),  # noqa: B023
            (sa.select(Shop).where(Shop.id.in_(sa.bindparam("ids"))), {"ids": [wanted]}),
            (sa.text("SELECT * FROM shops WHERE id = :n AND '%' <> ''"), {"n": wanted}),
            (
                shops.select().where(shops.c.id == sa.bindparam("n", wanted, literal_execute=True)),
                {},
            ),
        ]:
            assert read_table(engine, query, params)["id"].to_pylist() == [wanted]
    with pytest.raises(ewkb.SRIDError):
        read_table(engine, insert, {"g": Point(1, 2, srid=3857)})
    assert one(plain, "SELECT count(*) FROM shops") == 2


def test_a_table_or_a_class_is_selected_and_a_query_gets_the_way_out(engine, plain):
    for query in (shops, Shop, sa.select(shops).subquery()):
        assert list(read_frame(engine, query).name) == ["a"]
    with Session(engine) as session, pytest.raises(ewkb.Error, match=r"query\.statement"):
        read_frame(session.connection(), session.query(Shop))
    with pytest.raises(ewkb.Error, match="needs a SQLAlchemy engine"):
        read_frame(plain, shops)
    with pytest.raises(psycopg.errors.SyntaxError, match=r"SELECT \* FROM shops"):
        read_frame(plain, "shops")


GEOALCHEMY2 = """
import sys, geoalchemy2, sqlalchemy as sa
from ewkb.arrow import read_table
from ewkb.geopandas import read_frame
engine = sa.create_engine(sys.argv[1])
for kind in ("Geometry", "Geography"):
    column = sa.Column("geom", getattr(geoalchemy2, kind)("POINT", srid=4326))
    query = sa.select(sa.Table(kind.lower() + "_stops", sa.MetaData(), column))
    frame, table = read_frame(engine, query), read_table(engine, f"TABLE {kind}_stops")
    print(frame.crs, frame.geometry[0], read_frame(engine, query.limit(0)).crs)
    assert read_table(engine, query).equals(table, check_metadata=True)
"""


def test_geoalchemy2s_columns_are_geometries(url, plain):
    """Importing it changes SQLAlchemy for the whole process."""
    for kind in ("geometry", "geography"):
        plain.execute(f"CREATE TABLE {kind}_stops AS SELECT ST_Point(1, 2, 4326)::{kind} AS geom")
    assert run_python(GEOALCHEMY2, engine_url(url)) == "EPSG:4326 POINT (1 2) EPSG:4326\n" * 2


@pytest.mark.parametrize(
    ("cell", "crs", "found"),
    [
        ("ST_AsBinary(g)", 4326, "EPSG:4326"),
        ("ST_AsBinary(g)", None, None),
        ("ST_AsEWKB(g)", None, "EPSG:4326"),
        ("g::text", "OGC:CRS84", "EPSG:4326"),
        ("ST_AsText(g)", "EPSG:3857", "EPSG:3857"),
        ("ST_SetSRID(g, 0)", 3857, "EPSG:3857"),
        ("ST_SetSRID(g, 4326 * (n % 2))", 4326, "EPSG:4326"),
    ],
)
def test_a_frame_takes_wkb_and_wkt_and_a_crs_for_srid_0(plain, cell, crs, found):
    query = f"""SELECT {cell} AS c FROM generate_series(1, 3) n,
        LATERAL (SELECT ST_Point(nullif(n, 3), 2, 4326) g) p"""
    frame = read_frame(plain, query, geometry="c", crs=crs)
    assert (frame.crs, [each and each.x for each in frame.c]) == (found, [1, 2, None])
    parts = iter_frames(plain, query, geometry="c", crs=crs, chunk_size=2)
    assert [part.crs for part in parts] == [found] * 2


@pytest.mark.parametrize(
    ("cell", "crs", "words"),
    [
        ("ST_Point(1, 2, 4326)", 3857, "SRID 4326.*to_crs"),
        ("ST_AsEWKB(ST_Point(1, 2, 4326))", 3857, "SRID 4326.*to_crs"),
        ("ST_Point(1, 2, 123456)", 3857, "SRID 123456"),
        ("'POINT(1'::text", None, "column 'c': row 1"),
        ("ST_Point(1, 2)", "nothing", "PROJ"),
        ("5", None, "no geometry column named 'c'"),
    ],
)
def test_a_crs_relabels_nothing_and_a_bad_cell_is_named(plain, cell, crs, words):
    with pytest.raises(ewkb.Error, match=words):
        read_frame(plain, f"SELECT {cell} AS c", geometry="c", crs=crs)


def test_wkb_needs_no_postgis(bare_url):
    frame = read_frame(bare_url, "SELECT %s AS c", [Point(1, 2, srid=3035).ewkb], geometry="c")
    assert frame.crs == "EPSG:3035"


@pytest.mark.parametrize(
    "comment", ["people", "pandas: see the wiki", 'pandas:{"dtype": "x"} mine']
)
def test_a_users_comment_outlives_the_note_of_a_dtype(plain, comment):
    plain.execute("CREATE TABLE towns AS SELECT NULL::int AS n, ST_Point(1, 2, 4326) AS g")
    plain.execute(psycopg.sql.SQL("COMMENT ON COLUMN towns.n IS {}").format(comment))
    write_frame(plain, "towns", read_frame(plain, "TABLE towns"), if_exists="replace")
    assert one(plain, "SELECT col_description('towns'::regclass, 1)") == comment


def test_sqlalchemy_still_has_what_we_use_of_a_connection():
    with sa.create_engine("sqlite://").connect() as conn:
        assert callable(conn._handle_dbapi_exception)
        assert ("dispatch" in vars(conn), conn._has_events) == (True, False)


@pytest.mark.parametrize("params", [None, [], {}, [[1, 2]], ([1, 2],), {"n": [1, 2]}])
def test_plain_sql_takes_psycopgs_params_through_the_listeners(url, plain, params):
    marker = "%(n)s" if params == {"n": [1, 2]} else "%s" if params else "0"
    query = f"SELECT '%%' AS percent, {marker} AS n"
    engine = sa.create_engine(engine_url(url), poolclass=sa.NullPool, plugins=["ewkb"])
    assert read_table(engine, query, params) == read_table(plain, query, params)
