"""GeoDataFrames into tables."""

from __future__ import annotations

from collections.abc import Mapping

import pandas

from ewkb._bulk.options import IfExists, Key, Options
from ewkb._bulk.pandas.source import FrameSource
from ewkb._bulk.progress import Progress
from ewkb._bulk.write.loading import write
from ewkb._db.connectable import AsyncConnectable, Connectable, connect, connect_async
from ewkb._db.locking import run_sync


def write_frame(
    conn: Connectable,
    table: str,
    frame: pandas.DataFrame,
    *,
    schema: str | None = None,
    if_exists: IfExists = "fail",
    spatial_index: bool = True,
    progress: Progress = None,
    primary_key: Key = None,
    upsert_on: Key = None,
    types: Mapping[str, str] | None = None,
    reproject: bool = False,
    force_dims: bool = False,
    skip_unchanged: bool = False,
) -> int:
    """Store a frame and return the number of rows. It is all or nothing.

    A new table gets typed columns and a GiST index on each geometry column. An engine, a pool
    or a URL commits; on a connection, the caller does.

    The options are those of `ewkb.arrow.write_table`. None, NaN, NaT, `pd.NA` and
    `numpy.ma.masked` are NULL, and `null` inside JSON, but a Decimal's NaN is a value. An existing
    `NOT NULL` column of floats or JSON gets NaN or `null`. Lists of dates, decimals, UUIDs or
    floats with NaN make an array. For a JSON column a `str` is JSON text, unless it was read from
    one as a JSON string.

        write_frame(conn, "parcels", frame, if_exists="append", upsert_on="id")
    """
    options = Options.from_arguments(locals())
    with connect(conn) as db:
        return run_sync(write(db, table, FrameSource(frame), options))


async def write_frame_async(
    conn: AsyncConnectable,
    table: str,
    frame: pandas.DataFrame,
    *,
    schema: str | None = None,
    if_exists: IfExists = "fail",
    spatial_index: bool = True,
    progress: Progress = None,
    primary_key: Key = None,
    upsert_on: Key = None,
    types: Mapping[str, str] | None = None,
    reproject: bool = False,
    force_dims: bool = False,
    skip_unchanged: bool = False,
) -> int:
    """Do what `write_frame` does, on an asynchronous connection or engine.

    await write_frame_async(conn, "parcels", frame)
    """
    options = Options.from_arguments(locals())
    async with connect_async(conn) as db:
        return await write(db, table, FrameSource(frame), options)
