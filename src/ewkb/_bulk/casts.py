"""How a value of one type gets into a column of another: always as it would by INSERT.

Text is parsed, as a quoted literal is. A value of another type is cast, if `pg_cast` has a cast
that INSERT may use. A Python object without one is parsed from its text, as psycopg's would be.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import psycopg

from ewkb._bulk.wire import loops
from ewkb._db.connection import BulkConnection
from ewkb._db.pipeline import Statement
from ewkb._db.statement_queue import PendingRows
from ewkb._postgis import SqlType, TableColumn

_CASTS_QUERY = """SELECT casttarget::int8, castsource::int8 FROM pg_catalog.pg_cast
WHERE castcontext <> 'e'"""
# Types whose text is parsed to what their cast gives: into any column, and into some.
_PARSED_ALIKE = {"int2", "int4", "int8", "text", "varchar", "bpchar"}
_PARSED_ALIKE_INTO = {
    "float4": {"numeric"},
    "float8": {"numeric"},
    "timestamp": {"date"},
    "timestamptz": {"date", "timestamp"},
}
_CAST_BYTES = 1 << 24  # sent to be cast in one statement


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
    """Return how a column takes `source_type`. If it `parses`, a type without a cast is parsed."""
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


def cast_oids(target: SqlType, casts: Sequence[tuple[Any, ...]]) -> set[int]:
    """Return the types that must be cast to `target`, as parsing their text may give another value.

    `casts` has the rows of `queue_casts_query`.
    """
    inner, known = target.innermost, psycopg.postgres.types
    alike = _PARSED_ALIKE | _PARSED_ALIKE_INTO.get(inner.name, set())
    to_string = inner.is_text and inner.labels is None  # these casts are not in pg_cast
    listed = (known.get(source) for into, source in casts if into == inner.oid != source)
    sources = [each for each in (known if to_string else listed) if each and each.name not in alike]
    oids = {each.array_oid if target.element else each.oid for each in sources}
    return oids | {each.array_oid for each in sources} if to_string else oids


async def cast_texts(
    db: BulkConnection,
    texts: list[Any],
    rows_by_oid: dict[int, list[int]],
    target: SqlType,
    lenient: bool,
) -> None:
    """Replace the texts in the given rows, of the given types, by the texts of their casts.

    If it is `lenient`, a text that cannot be cast is replaced by the error.
    """
    known, text = psycopg.postgres.types, psycopg.postgres.types["text"]

    async def cast(query: bytes, rows: list[int]) -> None:
        cells = loops.pack([texts[row] for row in rows])
        array, _ = loops.join_arrays(*cells, len(rows).to_bytes(4, "little"), 1, text.oid)
        try:
            async with db.savepoint() if lenient else nullcontext():
                pending = db.queue(Statement(query, [array], [text.array_oid], [1]))
            result = await pending
        except psycopg.DataError as error:
            if not lenient:
                raise
            if half := len(rows) // 2:
                await cast(query, rows[:half])
                return await cast(query, rows[half:])
            texts[rows[0]] = error
        else:
            for number, row in enumerate(rows):
                texts[row] = result.get_value(number, 0)

    async with nullcontext() if target.innermost.is_text else db.exact_text():
        for oid, rows in sorted(rows_by_oid.items()):
            source = known[oid].name + ("" if oid == known[oid].oid else "[]")
            query = f"""SELECT v::pg_catalog.{source}::{target.unlimited}
                FROM pg_catalog.unnest($1) WITH ORDINALITY AS cells(v, n) ORDER BY n""".encode(
                db.encoding
            )
            step = max(1, _CAST_BYTES * len(rows) // sum(4 + len(texts[row]) for row in rows))
            for start in range(0, len(rows), step):
                await cast(query, rows[start : start + step])
