"""Whole tables in and out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow

from ewkb._link import Progress, Statement, finish
from ewkb._tables.connection import (
    AsyncConnectable,
    Connectable,
    Query,
    connect,
    connect_async,
    request,
)
from ewkb._tables.reading import Result, arrow_column, check_size, read_parts, read_whole
from ewkb._tables.writing import IfExists, Key, Options, StreamSource, write


def read_table(conn: Connectable, query: Query, params: Any = None) -> pyarrow.Table:
    """Run a query and return its rows, with each geometry column as `geoarrow.wkb` in its CRS.

    `conn` is a psycopg connection, or a SQLAlchemy engine or connection that uses psycopg.

        table = read_table(conn, "SELECT * FROM countries WHERE continent = %s", ["Africa"])
    """
    with connect(conn) as link:
        return finish(read_whole(link, request(conn, query, params), arrow_column, _table))


async def read_table_async(
    conn: AsyncConnectable, query: Query, params: Any = None
) -> pyarrow.Table:
    """Do what `read_table` does, on an asynchronous connection or engine.

    table = await read_table_async(conn, "TABLE countries")
    """
    async with connect_async(conn) as link:
        return await read_whole(link, request(conn, query, params), arrow_column, _table)


def read_batches(
    conn: Connectable, query: Query, params: Any = None, *, batch_size: int = 50_000
) -> pyarrow.RecordBatchReader:
    """Stream a query's rows through a server-side cursor, holding `batch_size` at a time.

    The connection is free between two batches.

        for batch in read_batches(conn, "TABLE parcels"):
            print(batch.num_rows)
    """
    check_size("batch_size", batch_size)
    parts = read_parts(conn, query, params, batch_size, arrow_column, _table)
    first = [next(parts)]  # the schema may need its SRIDs

    def batches() -> Iterator[Any]:
        yield from _batches(first.pop())
        for part in map(_batches, parts):
            while part:
                yield part.pop(0)

    return pyarrow.RecordBatchReader.from_batches(first[0].schema, batches())


async def _table(result: Result, statement: Statement | str) -> Any:
    taken = await result.pull(statement)
    columns = [pyarrow.chunked_array(chunks, field.type) for field, chunks in taken]
    return pyarrow.Table.from_arrays(columns, schema=pyarrow.schema([field for field, _ in taken]))


def _batches(table: Any) -> list[Any]:
    """Make one batch, unless a column's type may not hold that much."""
    if len(table) and table.get_total_buffer_size() >> 31 == 0:
        table = table.combine_chunks()
    return table.to_batches() if len(table) else []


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
) -> int:
    """Store any Arrow table or stream, and return the number of rows. It is all or nothing.

    A new table gets typed columns and a GiST index on each geometry column. An engine commits; on
    a connection, the caller does.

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
    )
    with connect(conn) as link:
        return finish(write(link, table, StreamSource(data), options))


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
    )
    async with connect_async(conn) as link:
        return await write(link, table, StreamSource(data), options)
