"""Columns of Python objects: their way into a table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from contextlib import nullcontext
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from typing import Any
from uuid import UUID

import numpy
import psycopg
import pyarrow

from ewkb._bulk.pandas.json_objects import JsonSpeller
from ewkb._bulk.pandas.values import item_classes, plain, with_nulls
from ewkb._bulk.rows.fields import field_for, fields_for
from ewkb._bulk.wire import loops
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.encoders import TYPE_KEY, Encoder, OutOfRangeError, after, encoder_for
from ewkb._bulk.wire.errors import BadCellError
from ewkb._db.connection import BulkConnection
from ewkb._db.error_location import location
from ewkb._db.pipeline import Statement
from ewkb._errors import Error, add_context
from ewkb._postgis import SqlType, TableColumn

_TEXT = pyarrow.large_string()
# The classes that Arrow takes as they are, for the server to cast to any column's type.
_ARROW = {
    bool: pyarrow.bool_(),
    bytes: pyarrow.large_binary(),
    date: pyarrow.date32(),
    float: pyarrow.float64(),
    str: _TEXT,
}
# Those that it takes for a column of their own type, and with which time zone.
_CLOCKS = {
    (datetime, "timestamp"): (pyarrow.timestamp("us"), False),
    (datetime, "timestamptz"): (pyarrow.timestamp("us", "UTC"), True),
    (time, "time"): (pyarrow.time64("us"), False),
}
_INTEGERS = ("int2", "int4", "int8")
_CAST_BYTES = 1 << 24  # sent to be cast in one statement


async def objects_encoder(
    db: BulkConnection, column: TableColumn, values: Any, classes: set[type]
) -> tuple[Any, Encoder]:
    """Return the values to send, and their encoder. What Arrow does not take goes as its text."""
    target = column.type
    if target.name in ("json", "jsonb"):
        speller = JsonSpeller(db, column)
        return values, _through(target, _TEXT, partial(_json, speller))
    if not classes:
        return values, _through(target, pyarrow.null(), lambda part: pyarrow.nulls(len(part)))
    if way := _way(target, classes, values):
        return values, _through(target, *way)
    if classes == {list} and (element := target.element) and _takes_items(element):
        kinds = item_classes(values) or {str}
        if (kinds != {str} or element.is_text) and (way := _way(element, kinds, None)):
            listed = partial(_lists, way[1])
            return values, _through(target, pyarrow.large_list(way[0]), listed, *way[2:])
        if float in kinds and element.name not in ("float4", "float8", "numeric"):
            values = list(map(with_nulls, values))  # among other classes, NaN is a gap
    texts = await _as_inserted(db, column, values)
    return numpy.array(texts, object), _through(target, _TEXT, _packed)


def _takes_items(element: SqlType) -> bool:
    """Tell one of PostgreSQL's own scalar types, to which a list's items go as cells would."""
    is_builtin = element.quoted_schema == "pg_catalog" and not element.element
    return is_builtin and element.name not in ("json", "jsonb")


def _way(target: SqlType, classes: set[type], values: Any) -> tuple[Any, ...] | None:
    """Return the Arrow type for values of one class, what converts them, and maybe a tag.

    Without the `values`, nothing is chosen that depends on their time zones.
    """
    only = next(iter(classes)) if len(classes) == 1 else None
    if only is Decimal:
        return _TEXT, _texts, "numeric"
    if only is UUID:
        return pyarrow.uuid(), _uuids
    arrow_type = _ARROW.get(only)  # type: ignore[arg-type]
    if only is int and target.name in _INTEGERS:
        arrow_type = pyarrow.int64()
    elif only is timedelta and target.name == "interval":
        return pyarrow.month_day_nano_interval(), _intervals
    elif values is not None and (only, target.name) in _CLOCKS:
        arrow_type, aware = _CLOCKS[only, target.name]  # type: ignore[index]
        if any(v is not None and (v.utcoffset() is not None) != aware for v in values):
            return None
    return None if arrow_type is None else (arrow_type, partial(_checked, arrow_type))


def _through(target: SqlType, arrow_type: Any, convert: Any, tag: str = "") -> Encoder:
    field = pyarrow.field("", arrow_type, metadata={TYPE_KEY: tag})
    return after(lambda part: convert(part.tolist()), encoder_for(field, target))


def _texts(values: list[Any]) -> Any:
    return pyarrow.array([None if value is None else str(value) for value in values], _TEXT)


def _uuids(values: list[Any]) -> Any:
    storage = pyarrow.array(
        [None if v is None else v.int.to_bytes(16, "big") for v in values], pyarrow.binary(16)
    )
    return pyarrow.ExtensionArray.from_storage(pyarrow.uuid(), storage)


def _intervals(values: list[Any]) -> Any:
    parts = [
        None if v is None else (0, v.days, 10**9 * v.seconds + 1000 * v.microseconds)
        for v in values
    ]
    return pyarrow.array(parts, pyarrow.month_day_nano_interval())


def _checked(arrow_type: Any, values: list[Any]) -> Any:
    try:
        return pyarrow.array(values, arrow_type)
    except UnicodeError:
        return _packed(each_of(lambda value: value and value.encode(), values))
    except OverflowError:
        index = next(i for i, v in enumerate(values) if v and not -(2**63) <= v < 2**63)
        error = OutOfRangeError(f"{values[index]} is out of range for any integer type")
        raise BadCellError(index, error) from None


def _lists(convert: Callable[[list[Any]], Any], values: list[Any]) -> Any:
    flat, counts = loops.flatten(values)
    lengths = numpy.frombuffer(counts, "<i4")
    offsets = numpy.concatenate([[0], lengths.clip(0).cumsum()])
    try:
        items = convert(flat)
    except BadCellError as fault:
        row = int(offsets.searchsorted(fault.index, "right")) - 1
        raise BadCellError(row, fault.error) from None
    return pyarrow.LargeListArray.from_arrays(offsets, items, mask=pyarrow.array(lengths < 0))


def _json(speller: JsonSpeller, values: list[Any]) -> Any:
    return _packed(speller.all_at_once(values) or each_of(speller.one, values))


def _packed(texts: list[bytes | None]) -> Any:
    return Cells.of_values(texts).binary(_TEXT)


def each_of(spell: Callable[[Any], bytes | None], values: Any) -> list[bytes | None]:
    """Convert a chunk's cells, and name the one that fails."""
    cells: list[bytes | None] = []
    try:
        for value in values:
            cells.append(spell(value))
    except (Error, UnicodeError, RecursionError) as error:
        reason = error if isinstance(error, Error) else str(error)
        raise BadCellError(len(cells), reason) from None
    return cells


async def _as_inserted(db: BulkConnection, column: TableColumn, values: Any) -> list[Any]:
    """Spell each cell as the column parses it. The server casts those that INSERT would cast."""
    field = field_for(db, column)
    texts: list[bytes | None] = [None] * len(values)
    is_numeric = column.type.name == "numeric" and column.typmod < 0
    rows_of = defaultdict(list)  # by the OID of a type that may have a cast
    for row, value in enumerate(values):
        try:
            if (cell := plain(value)) is not None:
                texts[row], oid = field.parameter(cell)
                # A float among integers or decimals is stored with all its digits.
                if oid and not (is_numeric and isinstance(value, float)):
                    rows_of[oid].append(row)
        except Error as error:
            add_context(error, location(row + 1, column.name))
            raise
    if not rows_of:
        return texts
    if not (oids := rows_of.keys() & (await fields_for(db, [column]))[0].cast_oids):
        return texts
    try:
        async with nullcontext() if column.type.innermost.is_text else db.exact_text():
            for oid in sorted(oids):
                await _cast(db, texts, rows_of[oid], oid, column.type.unlimited)
    except psycopg.DataError as error:
        add_context(error, f'column "{column.name}"')
        raise
    return texts


async def _cast(
    db: BulkConnection, texts: list[Any], rows: list[int], oid: int, target: str
) -> None:
    """Replace the texts in `rows`, which are of the type `oid`, by those of their casts."""
    info, text = psycopg.postgres.types[oid], psycopg.postgres.types["text"]
    query = f"""SELECT v::pg_catalog.{info.name}{"" if oid == info.oid else "[]"}::{target}
        FROM pg_catalog.unnest($1) WITH ORDINALITY AS cells(v, n) ORDER BY n"""
    step = max(1, _CAST_BYTES * len(rows) // sum(4 + len(texts[row]) for row in rows))
    for start in range(0, len(rows), step):
        part = rows[start : start + step]
        cells = Cells.of_values([texts[row] for row in part])
        array, _ = loops.join_arrays(*cells, len(part).to_bytes(4, "little"), 1, text.oid)
        result = await db.run(Statement(query.encode(), [array], [text.array_oid], [1]))
        for number, row in enumerate(part):
            texts[row] = result.get_value(number, 0)
