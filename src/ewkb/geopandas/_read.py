"""Query results as GeoDataFrames."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from geopandas import GeoDataFrame

from ewkb._bulk.read.batching import DEFAULT_SIZE
from ewkb._bulk.read.cursor import check_size, read_parts
from ewkb._bulk.read.result import read_whole
from ewkb._db.connectable import AsyncConnectable, Connectable, connect, connect_async
from ewkb._db.locking import run_sync
from ewkb._db.queries import Query, request, request_async
from ewkb.geopandas._framer import Framer


def read_frame(
    conn: Connectable,
    query: Query,
    params: Any = None,
    *,
    geometry: str | None = None,
    crs: Any = None,
    coerce_float: bool = False,
) -> GeoDataFrame:
    """Run a query and return its rows, with every geometry column in its CRS.

    `geometry` names the active geometry column; the default is the first. It may name a column
    of WKB or WKT. `crs` stands in for SRID 0. With `coerce_float`, a `numeric` column has the
    nearest floats in place of `Decimal` objects.

    With `crs`, another SRID in the active column is an error. An SRID that is not defined gives a
    warning and no CRS. A SQLAlchemy `TypeDecorator` processes its column. For an ORM `Query`, pass
    its `statement`. A QuerySet's columns are named as by `values()`, and it must use the alias of
    `conn`.

        frame = read_frame(conn, "SELECT * FROM countries WHERE continent = %s", ["Africa"])
    """
    with connect(conn) as db:
        asked = request(db, query, params)
        return run_sync(read_whole(db, asked, Framer(geometry, crs, coerce_float)))


async def read_frame_async(
    conn: AsyncConnectable,
    query: Query,
    params: Any = None,
    *,
    geometry: str | None = None,
    crs: Any = None,
    coerce_float: bool = False,
) -> GeoDataFrame:
    """Do what `read_frame` does, on an asynchronous connection or engine.

    frame = await read_frame_async(conn, "TABLE countries")
    """
    async with connect_async(conn) as db:
        asked = await request_async(db, query, params)
        return await read_whole(db, asked, Framer(geometry, crs, coerce_float))


def iter_frames(
    conn: Connectable,
    query: Query,
    params: Any = None,
    *,
    geometry: str | None = None,
    crs: Any = None,
    coerce_float: bool = False,
    chunk_size: int = DEFAULT_SIZE,
) -> Iterator[GeoDataFrame]:
    """Yield a query's rows as frames of `chunk_size`, through a server-side cursor.

    By default a frame has 50,000 rows, or fewer if they reach about 16 MiB. A `chunk_size` that you
    pass is kept exactly. An empty result yields one empty frame.

        for frame in iter_frames(conn, "SELECT * FROM parcels"):
            print(frame.area.sum())
    """
    check_size("chunk_size", chunk_size)
    yield from read_parts(conn, query, params, chunk_size, Framer(geometry, crs, coerce_float))
