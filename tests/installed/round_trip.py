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


def try_pydantic(url):
    from pydantic import TypeAdapter

    assert TypeAdapter(ewkb.Point).validate_json(TypeAdapter(ewkb.Point).dump_json(POINT)) == POINT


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
