"""SQLite and sqlacodegen. The manual's recipes for other tools run as its examples."""

import subprocess
import sys

import pytest
import shapely
import sqlalchemy as sa
from sqlalchemy.orm import Mapped, Session, mapped_column

import ewkb
from ewkb import Point
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY
from tests.support import engine_url, run_python

POINT = Point(1, 2, srid=4326)


@pytest.mark.parametrize("plugins", [[], ["ewkb"]])
def test_a_model_is_created_written_and_read_on_sqlite(base, plugins):
    class Stop(base):
        __tablename__ = "stops"
        id: Mapped[int] = mapped_column(primary_key=True)
        a = mapped_column(GEOMETRY(Point, 4326), index=True)
        b = mapped_column(GEOGRAPHY())
        c = mapped_column(GEOMETRY(load_as="shapely"))
        d = mapped_column(GEOMETRY(Point, 4326), server_default="POINT(1 2)")
        e = mapped_column(GEOMETRY().with_variant(sa.Text(), "sqlite"))

    engine = sa.create_engine("sqlite://", plugins=plugins)
    base.metadata.create_all(engine)
    with Session(engine) as session:
        session.add_all([Stop(a="POINT(1 2)", b=Point(1, 2), c=POINT, e="text"), Stop()])
        session.commit()
        stop = session.scalars(sa.select(Stop).where(Stop.a == Point(1, 2))).one()
        assert (stop.a, stop.b, stop.d, stop.e) == (POINT, POINT, POINT, "text")
        assert stop.c == shapely.Point(1, 2)
        assert session.get(Stop, 2).a is None
        stop.a = "LINESTRING(0 0,1 1)"
        with pytest.raises(sa.exc.StatementError, match="but the value is a LineString"):
            session.commit()
    engine.dispose()


def test_sqlacodegen_writes_models_that_run(url, plain, tmp_path):
    plain.execute("""CREATE TABLE stops (id int PRIMARY KEY, a geometry(Point, 4326) NOT NULL,
        b geography, c geometry(PointZ)[]); CREATE INDEX ON stops USING gist (a);
        INSERT INTO stops VALUES (1, 'POINT(1 2)', 'POINT(1 2)', ARRAY['POINT(1 2 3)'])""")
    command = [sys.executable, "-m", "sqlacodegen", "--tables=stops"]
    address = f"{engine_url(url)}&plugin=ewkb"
    subprocess.run([*command, f"--outfile={tmp_path / 'models'}", address], check=True)
    models = (tmp_path / "models").read_text()
    assert "from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY\n" in models
    assert "._" not in models
    assert "Mapped[ewkb.Point]" in models
    program = f"""{models}
import sys, sqlalchemy as sa
(table,) = Base.metadata.tables.values()
with sa.create_engine(sys.argv[1]).begin() as conn:
    print(conn.execute(table.select()).one())
    table.drop(conn)
    table.create(conn)
"""
    row = (1, POINT, POINT, [ewkb.Point(1, 2, 3)])
    assert run_python(program, engine_url(url)) == f"{row}\n"


def test_the_other_drivers_need_no_psycopg(url):
    code = """
import sys
sys.modules["psycopg"] = None  # as where it finds no libpq: importing it fails
import asyncio, ewkb, ewkb.alembic, sqlalchemy as sa
from sqlalchemy.ext.asyncio import create_async_engine
from ewkb.sqlalchemy import func

url = sa.make_url(sys.argv[1]).difference_update_query(["options"])
query = sa.select(func.ST_Centroid("POINT(1 2)"))
with sa.create_engine(url.set(drivername="postgresql+psycopg2"), plugins=["ewkb"]).connect() as c:
    print(c.scalar(query))

async def main():
    address = url.set(drivername="postgresql+asyncpg")
    async with create_async_engine(address, plugins=["ewkb"], poolclass=sa.NullPool).connect() as c:
        print(await c.scalar(query))
asyncio.run(main())
"""
    assert run_python(code, url).splitlines() == ["POINT(1 2)"] * 2


def test_read_postgis_works_where_the_manual_says(make_engine):
    import geopandas

    plain, registered = make_engine(plugins=[]), make_engine()
    with plain.begin() as conn:
        conn.exec_driver_sql("CREATE TABLE wells AS SELECT ST_Point(1, 2) AS geom")
    assert geopandas.read_postgis("SELECT * FROM wells", plain).geom.x.tolist() == [1]
    for query, engine in [("wells", plain), ("SELECT * FROM wells", registered)]:
        with pytest.raises(Exception, match=r"Unknown WKB type|Invalid HEX|ParseException"):
            geopandas.read_postgis(query, engine)
