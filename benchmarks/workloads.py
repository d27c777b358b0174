"""The data that every race runs on."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy
import psycopg
import shapely

import ewkb
from ewkb.psycopg import copy_rows
from examples.natural_earth import read_countries

NAMES = ("points", "polygons", "lines", "countries", "parcels", "wide", "app")
TABLES = ("parcels", "wide", "app")  # the polygons with other columns, for the races of tables
_PARCELS = """
    id * 7919::int8 AS register, 'P-' || to_char(id, 'FM0000000') AS reference,
    'Owner ' || left(md5(id::text), 4 + id % 20) AS owner,
    (ARRAY['residential', 'farm', 'forest', NULL])[id % 4 + 1] AS land_use,
    nullif(id % 9, 0)::int2 AS floors, id % 3 = 0 AS built, ST_Area(g) * 1e6 AS area,
    (id % 100000 * 12.34)::numeric(12, 2) AS price, date '1990-01-01' + id % 12000 AS surveyed,
    timestamptz '2020-01-01 00:00Z' + id * interval '61.5 s' AS changed,
"""
_WIDE = "".join(
    f"CASE WHEN hashint4(id * 60 + {n}) % 10 = 0 THEN left(md5(id || 'c{n}'), 4 + {n} % 12) END"
    f" AS tag_{n}, "
    for n in range(60)
)
_APP = """
    md5(id::text)::uuid AS key,
    jsonb_build_object('name', 'Shop ' || id, 'open', id % 2 = 0, 'stars', id % 5) AS data,
    ARRAY(SELECT generate_series(id, id + id % 5)) AS links,
"""
_ATTRIBUTES = {"parcels": _PARCELS, "wide": _WIDE, "app": _APP}


@dataclass
class Workload:
    """A `table (id, ..., g)` at `url`, and the EWKB of its rows."""

    name: str
    url: str
    buffers: list[bytes]
    table: str

    @property
    def query(self) -> str:
        return f"SELECT * FROM {self.table}"

    @property
    def engine_url(self) -> str:
        return self.url.replace("postgresql:", "postgresql+psycopg:", 1)

    def empty_sink(self) -> None:
        with psycopg.connect(self.url) as conn:
            conn.execute("TRUNCATE sink")

    def sunk(self, returned: object) -> list[Any]:
        with psycopg.connect(self.url) as conn:
            return conn.execute("SELECT * FROM sink ORDER BY id", binary=True).fetchall()

    def sample(self) -> Workload:
        """The first 30,000 rows, for races in which a row costs much Python."""
        name, buffers = f"some_{self.name}", self.buffers[:30_000]
        with psycopg.connect(self.url, autocommit=True) as conn:
            conn.execute(f"CREATE TABLE {name} AS {self.query} WHERE id < {len(buffers)}")
            conn.execute(f"VACUUM ANALYZE {name}")
        return Workload(self.name, self.url, buffers, name)

    def for_small_shapes(self, target: float) -> float | None:
        return target if self.name in ("points", "polygons") else None


def load(name: str, url: str) -> Workload:
    values = _generate(name)
    with psycopg.connect(url, autocommit=True) as conn:
        conn.execute("CREATE TEMP TABLE shapes (id int, g geometry(Geometry, 4326))")
        copy_rows(conn, "shapes", enumerate(values))
        select = f"SELECT id, {_ATTRIBUTES.get(name, '')} g FROM shapes"
        for table, rows in [(name, "true"), ("sink", "false")]:
            conn.execute(
                f"DROP TABLE IF EXISTS {table}; CREATE TABLE {table}"
                " WITH (autovacuum_enabled = off, toast.autovacuum_enabled = off)"
                f" AS {select} WHERE {rows}"
            )
        conn.execute(f"VACUUM ANALYZE {name}")
    return Workload(name, url, [value.ewkb for value in values], name)


def _generate(name: str) -> list[ewkb.Geometry]:
    rng = numpy.random.default_rng(0)
    if name == "points":
        return list(ewkb.MultiPoint(rng.uniform(-80, 80, (200_000, 2)), srid=4326).geoms)
    if name in ("polygons", *TABLES):
        angles = numpy.arange(9) % 8 * numpy.pi / 4
        ring = numpy.column_stack([numpy.cos(angles), numpy.sin(angles)]) / 100
        return [ewkb.Polygon(ring + at, srid=4326) for at in rng.uniform(-80, 80, (100_000, 2))]
    if name == "lines":
        walks = rng.normal(0, 0.01, (20_000, 100, 2)).cumsum(axis=1)
        return [ewkb.LineString(walk + rng.uniform(-80, 80, 2), srid=4326) for walk in walks]
    return [border for _, _, border in read_countries()] * 40


def as_ewkb(values: Iterable[Any]) -> list[bytes]:
    """Bring any contender's geometries to one form."""
    values = list(values)
    if isinstance(values[0], shapely.Geometry):
        return list(shapely.to_wkb(shapely.set_srid(values, 4326), include_srid=True))
    return [ewkb.as_geometry(value, srid=4326).ewkb for value in values]


def rows_as_ewkb(rows: Iterable[Any]) -> list[tuple[int, bytes]]:
    ids, values = zip(*rows, strict=True)
    return list(zip(ids, as_ewkb(values), strict=True))
