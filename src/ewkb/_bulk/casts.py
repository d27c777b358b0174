"""How a value of one type gets into a column of another, as it would by INSERT."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import psycopg

from ewkb._db.connection import BulkConnection
from ewkb._db.statement_queue import PendingRows
from ewkb._postgis import TableColumn

_CASTS_QUERY = """SELECT casttarget::int8, castsource::int8 FROM pg_catalog.pg_cast
WHERE castcontext <> 'e'"""


class Assignment(NamedTuple):
    """A column, and the SQL that makes its value of the SQL for a cell."""

    column: TableColumn
    of: Callable[[str], str] = str

    def stored(self, cell: str) -> str:
        """Return SQL for what the column would store, which fails where INSERT does."""
        column, value = self.column, self.of(cell)
        if column.type.name in ("varchar", "bpchar"):  # a cast would cut it
            value = f"{column.type.sql}(CAST({value} AS {column.type.sql}), {column.typmod}, false)"
        return f"CAST({value} AS {column.declared})"


def queue_casts_query(db: BulkConnection) -> PendingRows:
    return db.queue_query_once(_CASTS_QUERY)


async def assignment_for(
    db: BulkConnection, column: TableColumn, source_type: str, parses: bool
) -> Assignment:
    """Text is parsed, as a quoted literal is. For other types INSERT finds the cast itself."""
    inner = column.type.innermost
    # A cast to a length would cut what INSERT refuses. An interval's fields tell how to parse it.
    parsed = column.declared if inner.name == "interval" else column.type.unlimited
    if source_type in ("text", "_text"):
        return Assignment(column, lambda cell: f"{cell}::{parsed}")
    if parses and source_type != column.type.name and not inner.is_text:
        info = psycopg.postgres.types.get(source_type.removeprefix("_"))
        if (
            info
            and info.oid != inner.oid
            and (inner.oid, info.oid) not in await queue_casts_query(db)
        ):
            return Assignment(column, lambda cell: f"{cell}::text::{parsed}")
    return Assignment(column)
