"""Whole tables in and out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pyarrow

from ewkb._link import Progress, finish
from ewkb._tables.connection import (
    AsyncConnectable,
    Connectable,
    Query,
    connect,
    connect_async,
    request,
    request_async,
)
from ewkb._tables.reading import Tables, check_size, read_stream, read_whole
from ewkb._tables.writing import CallersData, IfExists, Key, Options, write


def read_table(conn: Connectable, query: Query, params: Any = None) -> pyarrow.Table:
    """Run a query and return its rows, with each geometry column as `geoarrow.wkb` in its CRS.

    `conn` is a psycopg connection or pool, a URL, a SQLAlchemy engine or connection that uses
    psycopg, or a connection of Django's.

        table = read_table(conn, "SELECT * FROM countries WHERE continent = %s", ["Africa"])
    """
    with connect(conn) as link:
        return finish(read_whole(link, request(link, query, params), Tables()))


async def read_table_async(
    conn: AsyncConnectable, query: Query, params: Any = None
) -> pyarrow.Table:
    """Do what `read_table` does, on an asynchronous connection or engine.

    table = await read_table_async(conn, "TABLE countries")
    """
    async with connect_async(conn) as link:
        return await read_whole(link, await request_async(link, query, params), Tables())


def read_batches(
    conn: Connectable, query: Query, params: Any = None, *, batch_size: int = 50_000
) -> pyarrow.RecordBatchReader:
    """Stream a query's rows through a server-side cursor, holding `batch_size` at a time.

    The connection is free between two batches, and any thread may pull the next.

        for batch in read_batches(conn, "TABLE parcels"):
            print(batch.num_rows)
    """
    check_size("batch_size", batch_size)
    return read_stream(conn, query, params, batch_size)


def write_table(
    conn: Connectable,
    table: str,
    data: Any,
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
    """Store any Arrow table or stream, and return the number of rows. It is all or nothing.

    A new table gets typed columns and a GiST index on each geometry column. An engine, a pool
    or a URL commits; on a connection, the caller does.

        write_table(conn, "parcels", data, if_exists="append", upsert_on="id")
    """
    options = Options(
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
    with connect(conn) as link:
        return finish(write(link, table, CallersData(data), options))


async def write_table_async(
    conn: AsyncConnectable,
    table: str,
    data: Any,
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
    """Do what `write_table` does, on an asynchronous connection or engine.

    await write_table_async(conn, "parcels", data)
    """
    options = Options(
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
    async with connect_async(conn) as link:
        return await write(link, table, CallersData(data), options)
