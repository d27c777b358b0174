"""`copy_rows`: Python rows into a table, all or nothing."""

from __future__ import annotations

from collections.abc import AsyncIterable, Iterable, Sequence
from typing import Any

from psycopg import AsyncConnection, Connection

from ewkb._bulk.options import key_names
from ewkb._bulk.progress import Progress
from ewkb._bulk.write.inserts import Upsert
from ewkb._bulk.write.python_rows import write_rows
from ewkb._db.connection import AsyncBulkConnection, BulkConnection
from ewkb._db.locking import run_sync
from ewkb._errors import InvalidValueError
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
    upsert_on: str | Sequence[str] | None = None,
    skip_unchanged: bool = False,
) -> int:
    """Stream rows into a table and return their number. After any error, no row is stored.

    Geometry cells take whatever `as_geometry` takes. As with `execute`, the caller commits. With
    `upsert_on`, a row whose key is known updates the columns that are given, unless they are
    equal and `skip_unchanged` is true.

    `columns` defaults to all but the `GENERATED ALWAYS` ones. `pd.NA` and `pd.NaT` are NULL. In a
    JSON column a `str` is JSON text, and anything else goes through the connection's JSON encoder.

    Rows go as binary COPY while each cell's class matches its column. From the first that needs
    parsing (a date as a string, an array) they go as text COPY, and from the first that needs a
    cast (a float for a `numeric`) as INSERTs of many rows, which are slower.

        copy_rows(conn, "cities", [("Berlin", "POINT(13.4 52.5)")], columns=["name", "location"])
    """
    check_connection(conn, Connection, "copy_rows_async")
    upsert = _upsert(upsert_on, skip_unchanged)
    db = BulkConnection(conn)
    return run_sync(write_rows(db, table, rows, columns, schema, progress, upsert))


async def copy_rows_async(
    conn: AsyncConnection[Any],
    table: str,
    rows: Iterable[Row] | AsyncIterable[Row],
    *,
    columns: Sequence[str] | None = None,
    schema: str | None = None,
    progress: Progress = None,
    upsert_on: str | Sequence[str] | None = None,
    skip_unchanged: bool = False,
) -> int:
    """Do what `copy_rows` does, for an `AsyncConnection`. `rows` may be asynchronous.

    await copy_rows_async(conn, "cities", rows)
    """
    check_connection(conn, AsyncConnection, "copy_rows")
    upsert = _upsert(upsert_on, skip_unchanged)
    db = AsyncBulkConnection(conn)
    return await write_rows(db, table, rows, columns, schema, progress, upsert)


def _upsert(upsert_on: str | Sequence[str] | None, skip_unchanged: bool) -> Upsert:
    if not (key := key_names("upsert_on", upsert_on)) and skip_unchanged:
        raise InvalidValueError("skip_unchanged goes with upsert_on")
    return Upsert(key, skip_unchanged)
