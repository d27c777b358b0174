"""Let the server format the types that we do not decode, within the query or else afterwards."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

import psycopg

from ewkb._bulk.catalog import convert_on_server
from ewkb._bulk.read.readers import Reader
from ewkb._bulk.wire.cells import Cells
from ewkb._db.connection import BulkConnection
from ewkb._db.pipeline import Statement
from ewkb._postgis import SqlType


def wrapped(statement: Statement, text_casts: Sequence[str]) -> Statement:
    """Select each column of a statement as it is, or as "text" or "text[]"."""
    names = [f"c{index}" for index in range(len(text_casts))]
    # A cast to text may differ from a type's own output, which `concat` gives.
    cells = ", ".join(
        f"CASE pg_catalog.num_nulls({name}) WHEN 0 THEN pg_catalog.concat({name})"
        f"::pg_catalog.{cast} END"
        if cast
        else name
        for name, cast in zip(names, text_casts, strict=True)
    )
    query = re.sub(rb"\A[;\s]+", b"", statement.text[::-1])[::-1]
    head = f"WITH ewkb_rows({', '.join(names)}) AS (\n"
    tail = f"\n) SELECT {cells} FROM (TABLE ewkb_rows OFFSET 0) r"  # so each is computed once
    return statement._replace(text=head.encode() + query + tail.encode())


async def try_wrapping(db: BulkConnection, statement: Statement, width: int) -> bool | None:
    """Return None for a statement such as SHOW, else whether the settings give exact text."""
    is_exact = db.queue_exact_text_check()
    with suppress(psycopg.errors.SyntaxError, psycopg.errors.FeatureNotSupported):
        async with db.savepoint():
            db.queue(wrapped(statement, [""] * width), step="prepare")
        return bool(await is_exact)
    return None


def choose(readers: Sequence[Reader], is_exact: bool | None) -> list[str]:
    """Return each column's cast, or "", by whether the caller's settings give exact text."""
    chosen = [
        reader.text_cast
        if is_exact or (reader.text_cast == "text" and not reader.column.type.is_styled)
        else ""
        for reader in readers
    ]
    pairs = zip(readers, chosen, strict=True)
    if is_exact is None or not all(each or reader.column.type.binary for reader, each in pairs):
        return [""] * len(readers)
    return chosen


async def to_text(db: BulkConnection, sql_type: SqlType, cells: Cells) -> Cells:
    """Have the server format binary cells. Call it within `exact_text`."""
    values = cells.values()
    if sql_type.is_shape:
        return Cells.of_values([value and value.hex().upper().encode() for value in values])
    oids = [sql_type.oid] * cells.length
    return Cells.of_values(
        await convert_on_server(db, values, oids, sent_binary=True, binary=False)
    )
