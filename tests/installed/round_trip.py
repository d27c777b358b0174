"""Use an installed ewkb as a user would. Arguments: the expected core, then the parts to try."""

import subprocess
import sys
from pathlib import Path

import psycopg

import ewkb
from ewkb.psycopg import register
from ewkb.testing import postgis_server

POINT = ewkb.Point(1, 2, srid=4326)


def try_psycopg(url):
    with psycopg.connect(url) as conn:
        register(conn)
        assert conn.execute("SELECT %s", [POINT]).fetchone() == (POINT,)
    command = [Path(sys.executable).with_name("ewkb"), "convert", "--to", "ewkb"]
    assert subprocess.check_output(command, input=POINT.ewkt.encode()) == POINT.ewkb


def try_sqlalchemy(url):
    from sqlalchemy import create_engine, select
    from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column

    from ewkb.sqlalchemy import GEOMETRY

    class Base(DeclarativeBase):
        pass

    class City(Base):
        __tablename__ = "cities"
        id: Mapped[int] = mapped_column(primary_key=True)
        location: Mapped[ewkb.Point] = mapped_column(GEOMETRY(ewkb.Point, 4326))

    engine = create_engine(url.replace(":", "+psycopg:", 1), plugins=["ewkb"])
    Base.metadata.create_all(engine)
    with Session(engine) as session:
        session.add(City(location=POINT))
        assert session.scalar(select(City.location)) == POINT


def try_alembic(url):
    from alembic.autogenerate import compare_metadata
    from alembic.migration import MigrationContext
    from sqlalchemy import MetaData, create_engine

    import ewkb.alembic  # noqa: F401

    with create_engine(url.replace(":", "+psycopg:", 1)).connect() as conn:
        assert compare_metadata(MigrationContext.configure(conn), MetaData()) == []


def try_shapely(url):
    assert ewkb.from_shapely(POINT.to_shapely()) == POINT


def try_geopandas(url):
    from ewkb.geopandas import read_frame, write_frame

    with psycopg.connect(url) as conn:
        write_frame(conn, "t", read_frame(conn, "SELECT %s AS g", [POINT]))
        assert ewkb.from_shapely(read_frame(conn, "SELECT g FROM t").g[0]) == POINT


def try_arrow(url):
    from ewkb.arrow import from_arrow, read_table, write_table

    with psycopg.connect(url) as conn:
        write_table(conn, "t", read_table(conn, "SELECT 1.5 AS n, now(), %s AS g", [POINT]))
        assert from_arrow(read_table(conn, "TABLE t")["g"]) == [POINT]


def through_a_file(url, name, query):
    """Dump a query and load the file, and return the rows of both."""
    command = Path(sys.executable).with_name("ewkb")
    subprocess.run([command, "dump", name, "--db", url, "--query", query], check=True)
    subprocess.run([command, "load", name, "--db", url, "--if-exists", "replace"], check=True)
    with psycopg.connect(url) as conn:
        cursor = conn.execute(query)
        return cursor.fetchall(), conn.execute(
            f"SELECT {cursor.description[0].name} FROM t"
        ).fetchall()


def try_files(url):
    for name in ("t.gpkg", "t.parquet"):
        dumped, loaded = through_a_file(url, name, "SELECT ST_Point(1, 2, 4326) AS g")
        assert loaded == dumped


def try_rasterio(url):
    with psycopg.connect(url) as conn:
        conn.execute("CREATE EXTENSION postgis_raster")
    empty = "ST_MakeEmptyRaster(2, 2, 0, 5, 1, -1, 0, 0, 4326)"
    dumped, loaded = through_a_file(
        url, "t.tif", f"SELECT ST_AddBand({empty}, '8BUI'::text) AS rast"
    )
    assert loaded == dumped


def try_dask(url):
    from ewkb.dask import read_frame, write_frame

    with psycopg.connect(url) as conn:
        conn.execute("CREATE TABLE t AS SELECT n, ST_Point(n, 0) FROM generate_series(1, 9) n")
    assert write_frame(url, "u", read_frame(url, "t", partition_on="n", npartitions=2)) == 9


def try_asyncpg(url):
    import asyncio

    import asyncpg

    from ewkb.asyncpg import register

    async def echo():
        conn = await asyncpg.connect(url)
        await register(conn)
        assert await conn.fetchval("SELECT $1::geometry", POINT) == POINT
        await conn.close()

    asyncio.run(echo())


def try_django(url):
    import django
    from django.conf import settings

    named = {k.upper(): v for k, v in psycopg.conninfo.conninfo_to_dict(url).items()}
    database = {**named, "NAME": named["DBNAME"], "ENGINE": "django.db.backends.postgresql"}
    settings.configure(INSTALLED_APPS=["ewkb.django"], DATABASES={"default": database})
    django.setup()
    from django.db import connection

    from ewkb.django import forms, functions, measure, models, operations  # noqa: F401

    class Shop(models.Model):
        spot = models.PointField()

        class Meta:
            app_label = "shops"

    with connection.schema_editor() as editor:
        editor.create_model(Shop)
    Shop.objects.create(spot=POINT)
    assert Shop.objects.get(spot__dwithin=(POINT, measure.D(m=1))).spot == POINT
    connection.close()


def try_pydantic(url):
    from pydantic import TypeAdapter

    assert TypeAdapter(ewkb.Point).validate_json(TypeAdapter(ewkb.Point).dump_json(POINT)) == POINT


def try_pyproj(url):
    assert round(ewkb.Point(180, 0, srid=4326).to_srid(3857).x) == 20037508


def try_tqdm(url):
    with psycopg.connect(url) as conn:
        conn.execute("CREATE TABLE t (g geometry)")
        assert ewkb.psycopg.copy_rows(conn, "t", [[POINT]], progress=True) == 1


def try_testing(url):
    import testcontainers.core.container  # noqa: F401

    assert b"postgis_url" in subprocess.check_output([sys.executable, "-m", "pytest", "--fixtures"])


if __name__ == "__main__":
    core, *parts = sys.argv[1:]
    assert "site-packages" in ewkb.__file__
    assert core == ("compiled" if ewkb.COMPILED else "interpreted")
    with postgis_server() as database_url:
        for part in parts:
            globals()[f"try_{part}"](database_url)
    print(f"ok: {core}, {', '.join(parts)}")
