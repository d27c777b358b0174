"""Whole tables in and out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pyarrow

from ewkb._bulk.options import IfExists, Key, Options
from ewkb._bulk.progress import Progress
from ewkb._bulk.read.batching import DEFAULT_SIZE
from ewkb._bulk.read.columns import Tables
from ewkb._bulk.read.cursor import check_size
from ewkb._bulk.read.result import read_whole
from ewkb._bulk.read.streams import read_stream
from ewkb._bulk.write.callers_data import CallersData
from ewkb._bulk.write.loading import write
from ewkb._db.connectable import AsyncConnectable, Connectable, connect, connect_async
from ewkb._db.locking import run_sync
from ewkb._db.queries import Query, request, request_async


def read_table(conn: Connectable, query: Query, params: Any = None) -> pyarrow.Table:
    """Run a query and return its rows, with each geometry column as `geoarrow.wkb` in its CRS.

    `conn` is a psycopg connection or pool, a URL, a SQLAlchemy engine or connection that uses
    psycopg, or a connection of Django's.

    An SRID that `spatial_ref_sys` lacks is passed on as a number. Infinite dates and timestamps
    are the type's largest number and its negative, as in DuckDB. A box has PostGIS's 15 digits.
    Once geoarrow-pyarrow is imported, geometry columns have its type, and GeoAlchemy2's columns
    are read as geometries.

    A column is read as text, with a warning, if it has a decimal's NaN, the time 24:00, an
    interval that is infinite or over 2.5 million hours, or arrays of mixed dimensions or with a
    first index other than 1. Any text column of that kind, or of a type that Arrow lacks, is slow
    if the statement cannot be a subquery (`SHOW`, a `WITH` that writes) or if its text depends on
    a setting that you have changed, such as `DateStyle`: its values go back to the server to be
    spelled.

        table = read_table(conn, "SELECT * FROM countries WHERE continent = %s", ["Africa"])
    """
    with connect(conn) as db:
        return run_sync(read_whole(db, request(db, query, params), Tables()))


async def read_table_async(
    conn: AsyncConnectable, query: Query, params: Any = None
) -> pyarrow.Table:
    """Do what `read_table` does, on an asynchronous connection or engine.

    table = await read_table_async(conn, "TABLE countries")
    """
    async with connect_async(conn) as db:
        return await read_whole(db, await request_async(db, query, params), Tables())


def read_batches(
    conn: Connectable, query: Query, params: Any = None, *, batch_size: int = DEFAULT_SIZE
) -> pyarrow.RecordBatchReader:
    """Stream a query's rows through a server-side cursor, holding `batch_size` at a time.

    By default a batch has 50,000 rows, or fewer if they reach about 16 MiB. A `batch_size` that you
    pass is kept exactly, however wide the rows are.

    The connection is free between two batches, and any thread may pull the next. The cursor
    closes when the reader is exhausted or dropped. In autocommit it is `WITH HOLD`.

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

    `data` has `__arrow_c_stream__` or `__arrow_c_array__`, or is a Polars `LazyFrame` or a pyarrow
    `Dataset` or `Scanner`. A CRS may be in any form that PROJ reads. An existing geometry column
    also takes unmarked bytes or text, a `uuid` column takes sixteen bytes, and the server parses a
    string as it does a quoted literal. An unnamed pandas index is stored only if the table has its
    column, and a generated column is left out. WKB of mixed dimensions makes a bare `geometry`. An
    empty XY geometry takes the column's Z and M, which Shapely and GeoJSON lose.

    Without `schema`, a new table goes into the current schema, and any `if_exists` but "fail"
    looks along the `search_path` for an existing one, passing over extensions' own schemas such as
    `tiger`. A new table is analysed from a sample of 3,000 rows, which autovacuum then improves on.
    "replace" keeps a table that has grants, policies, triggers, checks, partitions, a parent,
    views, another owner or storage options, and warns where geography becomes geometry.

    An upsert does not update a `GENERATED ALWAYS` identity. `skip_unchanged` compares byte for
    byte; a skipped row fires no row trigger for `UPDATE` and leaves no dead row, but is locked and
    counted. For a bare `geography`, `reproject` transforms to 4326. `progress` is called every
    1,000 rows and at the end.

    Errors count rows from 1. One from the server keeps its psycopg class, and may lack what the
    server does not know, such as the row for a foreign key.

        write_table(conn, "parcels", data, if_exists="append", upsert_on="id")
    """
    options = Options.from_arguments(locals())
    with connect(conn) as db:
        return run_sync(write(db, table, CallersData(data), options))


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
    options = Options.from_arguments(locals())
    async with connect_async(conn) as db:
        return await write(db, table, CallersData(data), options)
