"""Store the countries of the world, load them again, and ask where Berlin is: `make demo`."""

import subprocess
import sys
from pathlib import Path

import psycopg
from alembic import command
from alembic.config import Config
from sqlalchemy import create_engine, make_url, select
from sqlalchemy.orm import Session

from ewkb import Point
from ewkb.geopandas import read_frame
from ewkb.psycopg import copy_rows, register
from ewkb.testing import postgis_server
from examples.models import Country
from examples.natural_earth import COUNTRIES, read_countries


def migrations(url: str) -> Config:
    config = Config(Path(__file__).parents[1] / "alembic.ini")
    config.attributes["url"] = url
    return config


def store_and_load(url: str) -> None:
    countries = list(read_countries())
    with psycopg.connect(url) as conn:
        register(conn)
        copy_rows(conn, "countries", countries)
        loaded = conn.execute("SELECT name, continent, border FROM countries").fetchall()
    if set(loaded) != set(countries):
        raise SystemExit("the countries did not come back as they went in")
    size = sum(len(border.ewkb) for _, _, border in loaded)
    print(f"Stored and loaded {len(loaded)} countries: all {size:,} bytes are identical.")


def find_neighbours(url: str) -> None:
    engine = create_engine(make_url(url).set(drivername="postgresql+psycopg"), plugins=["ewkb"])
    berlin = Point(13.4, 52.5, srid=4326)
    with Session(engine) as session:
        home = session.scalars(select(Country).where(Country.border.ST_Contains(berlin))).one()
        neighbours = session.scalars(
            select(Country.name)
            .where(Country.border.ST_Touches(home.border))
            .order_by(Country.name)
        )
        print(f"Berlin lies in {home.name}, {home.border!r},")
        print(f"which borders on {', '.join(neighbours)}.")
    engine.dispose()


def load_a_file(url: str) -> None:
    print("$ ewkb load", COUNTRIES.name, "--table world", flush=True)
    subprocess.run(
        [sys.executable, "-m", "ewkb", "load", COUNTRIES, "--table", "world", "--db", url],
        check=True,
    )
    with psycopg.connect(url) as conn:
        frame = read_frame(conn, "SELECT name, geom FROM world ORDER BY pop_est DESC LIMIT 3")
    print(f"As a frame in {frame.crs}, the most populous are {', '.join(frame.name)}.")


if __name__ == "__main__":
    with postgis_server() as database_url:
        command.upgrade(migrations(database_url), "head")
        store_and_load(database_url)
        find_neighbours(database_url)
        load_a_file(database_url)
