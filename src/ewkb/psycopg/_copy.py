"""Bulk loading through COPY, all or nothing."""

from __future__ import annotations

from collections.abc import AsyncIterable, AsyncIterator, Iterable, Sequence
from itertools import chain
from typing import Any

from psycopg import AsyncConnection, AsyncCursor, Connection, Cursor

from ewkb._postgis import COLUMNS_QUERY
from ewkb.psycopg._catalog import fetch, fetch_async
from ewkb.psycopg._copy_statements import Job, Progress, quote_table
from ewkb.psycopg._reentry import refuse_reentry
from ewkb.psycopg._register import check_connection

Row = Iterable[Any]


def copy_rows(
    conn: Connection[Any],
    table: str,
    rows: Iterable[Row],
    *,
    columns: Sequence[str] | None = None,
    schema: str | None = None,
    progress: Progress = None,
) -> int:
    """Stream rows into a table and return their number. After any error, no row is stored.

    Geometry cells take whatever `as_geometry` takes. As with `execute`, the caller commits.

        copy_rows(conn, "cities", [("Berlin", "POINT(13.4 52.5)")], columns=["name", "location"])
    """
    check_connection(conn, Connection, "copy_rows_async")
    name = quote_table(conn, table, schema)
    # Outside autocommit this query begins the transaction, so the block below is a savepoint.
    found = fetch(conn, COLUMNS_QUERY, {"table": name})
    job = Job(conn, name, found, columns, progress, rows)
    remaining = iter(rows)
    with job, conn.transaction(), Cursor(conn) as cursor:
        for statement, types, first_rows in job.statements(cursor):
            with cursor.copy(statement) as copy, refuse_reentry(conn):
                if types:
                    copy.set_types(types)
                convert, write = job.converter.convert, copy.write_row
                for row in chain(first_rows, remaining):
                    if (cells := convert(row)) is None:
                        break
                    try:
                        write(cells)
                    except Exception as error:
                        job.blame_cell(cells, error)
    return job.converter.count


async def copy_rows_async(
    conn: AsyncConnection[Any],
    table: str,
    rows: Iterable[Row] | AsyncIterable[Row],
    *,
    columns: Sequence[str] | None = None,
    schema: str | None = None,
    progress: Progress = None,
) -> int:
    """Do what `copy_rows` does, for an `AsyncConnection`. `rows` may be asynchronous.

    await copy_rows_async(conn, "cities", rows)
    """
    check_connection(conn, AsyncConnection, "copy_rows")
    name = quote_table(conn, table, schema)
    found = await fetch_async(conn, COLUMNS_QUERY, {"table": name})
    job = Job(conn, name, found, columns, progress, rows)
    remaining = aiter(rows) if isinstance(rows, AsyncIterable) else iter(rows)
    with job:
        async with conn.transaction(), AsyncCursor(conn) as cursor:
            for statement, types, first_rows in job.statements(cursor):
                async with cursor.copy(statement) as copy:
                    if types:
                        copy.set_types(types)
                    with refuse_reentry(conn):
                        async for row in _chain(first_rows, remaining):
                            if (cells := job.converter.convert(row)) is None:
                                break
                            try:
                                await copy.write_row(cells)
                            except Exception as error:
                                job.blame_cell(cells, error)
    return job.converter.count


async def _chain(*sources: Iterable[Row] | AsyncIterable[Row]) -> AsyncIterator[Row]:
    for source in sources:
        if isinstance(source, AsyncIterable):
            async for row in source:
                yield row
        else:
            for row in source:
                yield row
