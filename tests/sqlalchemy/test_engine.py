from contextlib import suppress

import psycopg
import pytest
import shapely
import sqlalchemy as sa
from psycopg import sql
from sqlalchemy.orm import Session

import ewkb
from ewkb import Box2D, Point
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY, func, register
from tests.support import create_table
from tests.support.drivers import DRIVERS, on_driver

POINT = Point(1, 2, srid=4326)
RAW = sa.text("SELECT 'SRID=4326;POINT(1 2)'::geometry")


def test_register_reaches_pooled_and_open_connections_and_no_other_engine(make_engine):
    engine, other = make_engine(plugins=[]), make_engine(plugins=[])
    with engine.connect() as held:
        engine.connect().close()
        register(engine.execution_options(stream_results=True))
        register(engine)
        assert held.scalar(RAW) == POINT
        with engine.connect() as pooled:
            pooled.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL SERIALIZABLE")
            assert pooled.scalar(RAW) == POINT
    engine.dispose()
    with engine.connect() as new, other.connect() as unregistered:
        assert new.scalar(RAW) == POINT
        assert isinstance(unregistered.scalar(RAW), str)


@pytest.mark.parametrize(
    "enable",
    ["CREATE EXTENSION postgis", "DO $$BEGIN EXECUTE 'CREATE EXT' || 'ENSION postgis'; END$$"],
)
def test_postgis_may_be_created_later(make_engine, bare_url, enable):
    engine = make_engine(bare_url)
    with engine.connect() as conn, engine.connect() as other:
        conn.exec_driver_sql(enable)
        table = create_table(conn, GEOMETRY(Point, 4326))
        conn.execute(table.insert(), {"g": POINT})
        assert conn.scalar(RAW) == POINT
        conn.commit()
        assert other.scalar(sa.text("SELECT g FROM t")) == POINT


def test_postgis_may_be_dropped_and_created_again(make_engine, fresh_url):
    engine = make_engine(fresh_url, isolation_level="AUTOCOMMIT")
    with engine.connect() as conn, engine.connect() as other:
        conn.exec_driver_sql("DROP EXTENSION postgis; CREATE EXTENSION postgis")
        for each in (conn, other):
            assert each.scalar(sa.text("SELECT :g"), {"g": POINT}) == POINT


@pytest.mark.parametrize("driver", ["psycopg", "psycopg2"])
def test_postgis_off_the_search_path_works(make_engine, off_path_url, driver):
    engine = make_engine(off_path_url, driver)
    types = [GEOMETRY(Point, 4326), GEOGRAPHY(), sa.ARRAY(GEOMETRY("PointZ"))]
    table = create_table(engine, *types, index=True)
    g, h = table.c.g, table.c.h
    query = (
        sa.select(g.ST_Buffer(1).ST_Centroid().ST_SRID(), h, table.c.i)
        .where(g == POINT, h != Point(0, 0), g.in_([POINT]), g.bbox_intersects(POINT))
        .order_by(g.distance_to(POINT))
    )
    with engine.begin() as conn:
        conn.execute(table.insert(), {"g": POINT, "h": POINT, "i": [Point(1, 2, 3)]})
        assert conn.execute(query).one() == (4326, POINT, [Point(1, 2, 3)])
        literal = query.compile(conn, compile_kwargs={"literal_binds": True})
        assert conn.exec_driver_sql(str(literal)).scalar() == 4326
        reflected = sa.Table("t", sa.MetaData(), autoload_with=conn)
    assert [repr(each.type) for each in reflected.c] == [
        repr(each.type).replace("Integer", "INTEGER") for each in table.c
    ]


def test_only_postgresql_engines_are_taken():
    with pytest.raises(ewkb.Error, match="PostgreSQL engine"):
        register(sa.create_engine("sqlite://"))


def test_composed_sql_still_runs_on_a_registered_engine(engine):
    with engine.connect() as conn:
        assert conn.exec_driver_sql(sql.SQL("SELECT {}").format(POINT)).scalar() == POINT


ANEW = "DROP EXTENSION postgis; CREATE EXTENSION postgis"
MOVE = "DROP EXTENSION postgis CASCADE; CREATE SCHEMA gis; CREATE EXTENSION postgis SCHEMA gis"


def works(conn):
    """Send and get values with and without a SQLAlchemy type."""
    typed = sa.select(func.ST_Centroid(POINT), func.array_agg(sa.literal(POINT)))
    assert conn.execute(typed).one() == (POINT, [POINT])
    values = {"g": POINT, "many": [POINT, None], "box": Box2D(0, 0, 1, 1)}
    row = conn.execute(sa.text("SELECT :g, :many, :box, '100% $1'"), values).one()
    assert row == (*values.values(), "100% $1")


def script(conn, text):
    conn.exec_driver_sql(f"DO $$BEGIN {text}; END$$")


@pytest.mark.parametrize("driver", DRIVERS)
def test_every_connection_works_whoever_creates_the_extension_anew(fresh_url, driver):
    def body(engine):
        with engine.connect() as conn, engine.connect() as other:
            for each in (conn, other):
                works(each)
                each.commit()
            script(conn, ANEW)
            works(conn)
            conn.rollback()
            works(conn)
            conn.rollback()
            with psycopg.connect(fresh_url) as outsider:
                outsider.execute(ANEW)
                with engine.connect() as early:
                    outsider.commit()
                    for each in (conn, other, early):
                        works(each)
                        part = each.scalar(sa.text("SELECT ST_Dump(:g)"), {"g": POINT})
                        assert tuple(part) == ([], POINT)

    # A prepared statement holds the OIDs of its result, as it does those of any type.
    unprepared = {"psycopg": {"prepare_threshold": None}, "psycopg2": {}}
    arguments = unprepared.get(driver, {"prepared_statement_cache_size": 0})
    on_driver(driver, fresh_url, body, codecs=True, connect_args=arguments)


@pytest.mark.parametrize("driver", ["psycopg", "asyncpg"])
def test_a_prepared_statement_with_the_old_type_fails_at_most_once(fresh_url, driver):
    def body(engine):
        def use():
            with engine.connect() as conn:
                works(conn)

        for _ in range(7):
            use()
        with psycopg.connect(fresh_url) as outsider:
            outsider.execute(ANEW)
        with suppress(sa.exc.DBAPIError):
            use()
        use()

    on_driver(driver, fresh_url, body, codecs=True, isolation_level="AUTOCOMMIT")


@pytest.mark.parametrize("was_prepared", [False, True])
def test_asyncpg_reads_records_again_after_one_failure(fresh_url, was_prepared):
    queries = [
        sa.text(f"SELECT {name}(ST_Point(1, 2))") for name in ("ST_Dump", "ST_IsValidDetail")
    ]

    def body(engine):
        with engine.connect() as conn:
            conn.execute(queries[0] if was_prepared else RAW)
            conn.rollback()
            with psycopg.connect(fresh_url) as outsider:
                outsider.execute(ANEW)
            with suppress(sa.exc.DBAPIError):
                conn.execute(queries[0])
            conn.rollback()
            rows = [tuple(conn.scalar(query)) for query in reversed(queries)]
            assert rows == [(True, None, None), ([], Point(1, 2))]

    on_driver("asyncpg", fresh_url, body, codecs=True)


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_reflected_domain_gives_values(url, plain, driver):
    plain.execute("""CREATE DOMAIN spot AS geometry; CREATE TABLE t (g spot, h spot[]);
        INSERT INTO t SELECT g, ARRAY[g::spot] FROM ST_Point(1, 2, 4326) g""")

    def body(engine):
        table = sa.Table("t", sa.MetaData(), autoload_with=engine)
        with engine.connect() as conn:
            row = conn.execute(sa.select(table, func.ST_Centroid(table.c.g))).one()
        assert row == (POINT, [POINT], POINT)

    on_driver(driver, url, body, codecs=True)


def test_the_extension_may_move_and_the_move_be_undone(make_engine, fresh_url, base):
    class Stop(base):
        __tablename__ = "stops"
        id = sa.Column(sa.Integer, primary_key=True)
        g = sa.Column(GEOMETRY(Point, 4326))

    def store(conn):
        base.metadata.create_all(conn)
        with Session(conn) as session:
            session.add(Stop(g=POINT))
            assert session.scalar(sa.select(Stop.g).where(Stop.g == POINT)) == POINT

    with make_engine(fresh_url).connect() as conn:
        store(conn)
        conn.rollback()
        script(conn, MOVE)
        store(conn)
        conn.rollback()
        works(conn)
        store(conn)
        conn.rollback()
        with psycopg.connect(fresh_url) as outsider:
            outsider.execute(MOVE)
        with pytest.raises(sa.exc.ProgrammingError, match="does not exist"):
            works(conn)
        conn.rollback()
        works(conn)


@pytest.mark.parametrize("driver", DRIVERS)
def test_postgis_may_come_later_in_any_schema(bare_url, driver):
    def body(engine):
        with engine.connect() as conn, engine.connect() as other:
            with pytest.raises(sa.exc.DBAPIError):
                works(conn)
            conn.rollback()
            script(conn, "CREATE SCHEMA gis; CREATE EXTENSION postgis SCHEMA gis")
            script(conn, "CREATE TABLE t (g gis.geometry(Point, 4326))")
            conn.commit()
            assert repr(sa.inspect(other).get_columns("t")[0]["type"]) == "GEOMETRY('Point', 4326)"
            works(conn)
            works(other)

    on_driver(driver, bare_url, body, codecs=True)


@pytest.mark.parametrize("driver", DRIVERS)
def test_the_search_path_may_change_after_checkout(url, driver):
    def body(engine):
        with engine.begin() as conn:
            works(conn)
            tenant = conn.scalar(sa.select(func.current_schema()))
            conn.exec_driver_sql(f"SET LOCAL search_path TO {tenant}")
            works(conn)
            table = create_table(conn, GEOMETRY(Point, 4326), index=True)
            g = table.c.g
            conn.execute(table.insert(), {"g": POINT})
            among = g.in_([func.ST_Point(0, 0, 4326), POINT])
            assert conn.scalar(sa.select(g).where(g == POINT, g.bbox_within(POINT), among)) == POINT
            assert repr(sa.inspect(conn).get_columns("t")[1]["type"]) == "GEOMETRY('Point', 4326)"

    on_driver(driver, url, body, codecs=True)


@pytest.mark.parametrize("database", ["url", "bare_url"])
def test_no_query_is_added_to_a_checkout_or_a_statement(make_engine, request, database):
    sent = []

    class Counting(psycopg.Cursor):
        def execute(self, query, *arguments, **options):
            sent.append(query)
            return super().execute(query, *arguments, **options)

    engine = make_engine(
        request.getfixturevalue(database), connect_args={"cursor_factory": Counting}
    )
    for _ in range(2):
        sent.clear()
        with engine.connect() as conn:
            conn.exec_driver_sql("CREATE TABLE geometry_notes AS SELECT 'st_' AS extension")
            conn.execute(sa.text("SELECT 1::information_schema.cardinal_number, 'drop extension'"))
            if database == "url":
                works(conn)
    assert len(sent) == (4 if database == "url" else 2)


@pytest.mark.parametrize("driver", ["psycopg2", "asyncpg"])
def test_untyped_results_are_hex_until_codecs_are_asked_for(url, driver):
    def body(engine):
        with engine.connect() as conn:
            assert conn.scalar(RAW) == POINT.ewkb.hex().upper()
            assert conn.scalar(sa.select(sa.func.ST_Centroid(POINT))) == POINT.ewkb.hex().upper()
        register(engine, codecs=True)
        with engine.connect() as conn:
            assert conn.scalar(RAW) == conn.scalar(sa.select(sa.func.ST_Centroid(POINT))) == POINT
            assert conn.scalar(sa.select(sa.func.array_agg(sa.literal(POINT)))) == [POINT]

    on_driver(driver, url, body)


@pytest.mark.parametrize("driver", DRIVERS)
def test_text_that_looks_like_a_placeholder_stays_text(url, driver):
    query = sa.text(r"""SELECT E'\'$1', $a$ ' $1 $a$ "$1'", /* ' */ :g -- '""")

    def body(engine):
        with engine.connect() as conn:
            assert conn.execute(query, {"g": POINT}).one() == ("'$1", " ' $1 ", POINT)

    on_driver(driver, url, body, codecs=True)


def test_untyped_values_go_by_position_and_in_bulk(engine):
    table = create_table(engine, GEOMETRY(), GEOGRAPHY())
    with engine.begin() as conn:
        rows = [(8, None, POINT), (7, shapely.Point(1, 2), None)]
        conn.exec_driver_sql("INSERT INTO t VALUES (%s %% 9, %s, %s)", rows)
        assert conn.execute(table.select()).all() == [(8, None, POINT), (7, Point(1, 2), None)]
        untyped = sa.Table("t", sa.MetaData(), sa.Column("g"))
        assert (
            conn.scalars(untyped.insert().returning(untyped), [{"g": POINT}] * 2).all()
            == [POINT] * 2
        )


def test_create_all_is_not_misled_by_tiger_and_topology(make_engine, crowded_url):
    engine, metadata = make_engine(crowded_url), sa.MetaData()
    for name in ("place", "layer"):
        sa.Table(name, metadata, sa.Column("g", GEOMETRY(Point, 4326), index=True))
    metadata.drop_all(engine)
    for _ in range(2):
        metadata.create_all(engine)
    inspector = sa.inspect(engine)
    assert {"place", "layer"} <= set(inspector.get_table_names("public"))
    assert [repr(each["type"]) for each in inspector.get_columns("place")] == [
        "GEOMETRY('Point', 4326)"
    ]
    assert inspector.has_table("topology")
    metadata.reflect(engine)
    assert {"topology", "spatial_ref_sys"} <= set(metadata.tables)
