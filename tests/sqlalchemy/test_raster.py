import numpy
import pytest
import sqlalchemy as sa
from sqlalchemy import select

import ewkb
from ewkb import Point, Raster
from ewkb.sqlalchemy import RASTER, func
from tests.support import create_table
from tests.support.drivers import DRIVERS, on_driver

TILE = Raster(numpy.array([[1, 2], [3, 4]], "int16"), (1, 0, 10, 0, -1, 20), srid=4326, nodata=4)
INSIDE = Point(11.5, 19.5, srid=4326)


@pytest.mark.parametrize("driver", DRIVERS)
def test_rasters_are_stored_found_and_reflected_off_the_search_path(off_path_url, driver):
    def body(engine):
        with engine.begin() as conn:
            conn.exec_driver_sql('CREATE EXTENSION postgis_raster SCHEMA "Geo Stuff"')
            table = create_table(conn, RASTER(), sa.ARRAY(RASTER))
            rows = [(1, TILE, [TILE, None]), (2, None, [None, None]), (3, TILE.wkb, None)]
            conn.execute(
                table.insert(), [dict(zip(("id", "g", "h"), r, strict=True)) for r in rows]
            )
            reflected = sa.Table("t", sa.MetaData(), autoload_with=conn)
            assert repr(reflected.c.g.type) == repr(reflected.c.h.type.item_type) == "RASTER()"
            for each in (table, reflected):
                assert conn.execute(each.select()).all() == [*rows[:2], (3, TILE, None)]
            g = table.c.g
            found = select(g.ST_Value(INSIDE)).where(g.bbox_intersects(INSIDE), g == TILE)
            assert conn.scalars(found).all() == [2, 2]
            assert conn.scalar(select(func.ST_SummaryStats(TILE))).mean == 2
            assert conn.scalar(select(func.ST_Envelope(TILE).ST_Covers("POINT(11 19)"))) is True
            assert conn.scalar(select(sa.literal(TILE))) == TILE
            untyped = conn.scalar(sa.text("SELECT :r"), {"r": TILE})
            assert untyped == TILE.wkb.hex().upper()
            with pytest.raises(sa.exc.StatementError, match=r"Raster\(pixels, transform\)"):
                conn.execute(table.insert(), {"g": TILE.to_numpy()})

    on_driver(driver, off_path_url, body, codecs=True)


def test_index_true_is_the_index_of_convex_hulls_and_serves_queries(make_engine, fresh_url):
    with make_engine(fresh_url).begin() as conn:
        conn.exec_driver_sql("CREATE EXTENSION postgis_raster; SET enable_seqscan = off")
        table = create_table(conn, RASTER(), index=True)
        table.to_metadata(sa.MetaData(), name="u").create(conn)
        query = "SELECT indexdef FROM pg_indexes WHERE indexname ~ '^ix_' ORDER BY 1"
        assert conn.exec_driver_sql(query).scalars().all() == [
            f"CREATE INDEX ix_{name}_g ON public.{name} USING gist (st_convexhull(g))"
            for name in "tu"
        ]
        for condition in (table.c.g.ST_Intersects(INSIDE), table.c.g.bbox_intersects(INSIDE)):
            text = (
                table.select().where(condition).compile(conn, compile_kwargs={"literal_binds": 1})
            )
            assert "ix_t_g" in "".join(conn.exec_driver_sql(f"EXPLAIN {text}").scalars())


def test_a_raster_is_stored_on_sqlite():
    with sa.create_engine("sqlite://", poolclass=sa.NullPool).begin() as conn:
        table = create_table(conn, RASTER(), index=True)
        conn.execute(table.insert(), {"g": TILE})
        assert conn.scalar(select(table.c.g)) == TILE
        with pytest.raises(sa.exc.StatementError) as caught:
            conn.execute(table.insert(), {"g": TILE.wkb[:-1]})
    assert isinstance(caught.value.orig, ewkb.DecodeError)
