import pytest
import sqlalchemy as sa
from psycopg import sql

import ewkb
from ewkb import Point
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY, register
from tests.support import create_table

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
