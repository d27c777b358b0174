"""GeoDataFrames into tables."""

from __future__ import annotations

from collections.abc import Mapping

import pandas

from ewkb._db.locking import finish
from ewkb._db.progress import Progress
from ewkb._frames import FrameSource
from ewkb._tables import connection, writing


def write_frame(
    conn: connection.Connectable,
    table: str,
    frame: pandas.DataFrame,
    *,
    schema: str | None = None,
    if_exists: writing.IfExists = "fail",
    spatial_index: bool = True,
    progress: Progress = None,
    primary_key: writing.Key = None,
    upsert_on: writing.Key = None,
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
    options = writing.Options(
        schema,
        if_exists,
        spatial_index,
        progress,
        primary_key,
        upsert_on,
        types,
        reproject,
        force_dims,
        skip_unchanged,
    )
    with connection.connect(conn) as link:
        return finish(writing.write(link, table, FrameSource(frame), options))


async def write_frame_async(
    conn: connection.AsyncConnectable,
    table: str,
    frame: pandas.DataFrame,
    *,
    schema: str | None = None,
    if_exists: writing.IfExists = "fail",
    spatial_index: bool = True,
    progress: Progress = None,
    primary_key: writing.Key = None,
    upsert_on: writing.Key = None,
    types: Mapping[str, str] | None = None,
    reproject: bool = False,
    force_dims: bool = False,
    skip_unchanged: bool = False,
) -> int:
    """Do what `write_frame` does, on an asynchronous connection or engine.

    await write_frame_async(conn, "parcels", frame)
    """
    options = writing.Options(
        schema,
        if_exists,
        spatial_index,
        progress,
        primary_key,
        upsert_on,
        types,
        reproject,
        force_dims,
        skip_unchanged,
    )
    async with connection.connect_async(conn) as link:
        return await writing.write(link, table, FrameSource(frame), options)
