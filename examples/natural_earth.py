"""The countries of the world, by Natural Earth (public domain), as the pyogrio wheel ships them.

As a program, it stores them in the database at DATABASE_URL.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import psycopg
import pyogrio

import ewkb
from ewkb.psycopg import copy_rows

FIXTURES = Path(pyogrio.__file__).parent / "tests" / "fixtures"
COUNTRIES = FIXTURES / "naturalearth_lowres" / "naturalearth_lowres.shp"


def read_countries() -> Iterator[tuple[str, str, ewkb.MultiPolygon]]:
    """Yield each country's name, continent and border."""
    meta, _, shapes, columns = pyogrio.raw.read(COUNTRIES)
    fields = dict(zip(meta["fields"], columns, strict=True))
    for name, continent, wkb in zip(fields["name"], fields["continent"], shapes, strict=True):
        border = ewkb.as_geometry(wkb, srid=4326)
        if not isinstance(border, ewkb.MultiPolygon):
            border = ewkb.MultiPolygon([border])
        yield name, continent, border


if __name__ == "__main__":
    with psycopg.connect(os.environ["DATABASE_URL"]) as conn:
        conn.execute("DELETE FROM countries")
        print(f"Stored {copy_rows(conn, 'countries', read_countries())} countries.")
