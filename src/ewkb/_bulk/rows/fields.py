"""How the cells of each column of a table travel.

Binary COPY does no casts, and psycopg's binary dumpers trust their input: "false" would become
true. So binary takes only the classes that match a column, and the server parses the rest as text.
Where INSERT would cast a cell instead of parsing it, only INSERT gives the same value.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime, time
from decimal import Decimal
from functools import partial
from typing import Any

from psycopg.adapt import Transformer

from ewkb._bulk.casts import cast_oids, queue_casts_query
from ewkb._bulk.rows.converter import NEEDS_MORE, Field
from ewkb._bulk.rows.missing import is_missing_mark
from ewkb._bulk.types.base import column_type, for_psycopg, needs_text
from ewkb._db.connection import BulkConnection
from ewkb._postgis import TableColumn


async def fields_for(db: BulkConnection, columns: Sequence[TableColumn]) -> list[Field]:
    async with db.locked():
        casts = await queue_casts_query(db)
    fields = []
    for column in columns:
        dumpers = Transformer(db.cursor)
        make = column_type(column.type.innermost).field
        fields.append(field := make(column, dumpers) if make else _field(column))
        field.cast_oids, field.dumpers = cast_oids(column.type, casts), dumpers
    return fields


def _field(column: TableColumn) -> Field:
    known = column_type(column.type)
    if column.type.element:
        return Field(column.name, "text", needs_text, _array)
    if known.zoned is not None:
        to_binary = partial(_if_zoned, known.exact, known.zoned)
        return Field(column.name, known.name, to_binary, known.to_text)
    wire_type = known.name if known.exact or known.to_binary is not needs_text else "text"
    return Field(column.name, wire_type, known.to_binary, known.to_text, known.exact, known.limit)


def _if_zoned(cls: type | None, zoned: bool, cell: datetime | time) -> object:
    return cell if type(cell) is cls and (cell.utcoffset() is not None) == zoned else NEEDS_MORE


def _array(cell: object) -> object:
    """Return a list of one class, for psycopg. Mixed numbers become decimals, as in SQL."""
    if not isinstance(cell, list):
        return for_psycopg(cell)
    classes = set(map(type, _items(cell))) - {type(None)}
    present = {cls for cls in classes if not is_missing_mark(cls)}
    mixed = len(present) > 1 and present <= {int, float, Decimal}
    return _evened(cell, mixed) if mixed or present != classes else cell


def _items(cell: list[Any]) -> Iterator[Any]:
    for item in cell:
        yield from _items(item) if isinstance(item, list) else (item,)


def _evened(item: Any, as_decimal: bool) -> Any:
    if isinstance(item, list):
        return [_evened(each, as_decimal) for each in item]
    if is_missing_mark(type(item)):
        return None
    return Decimal(repr(item) if type(item) is float else item) if as_decimal else item
