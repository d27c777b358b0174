"""Columns of Python objects: their way into a table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy
import psycopg
import pyarrow
from numpy.typing import NDArray
from psycopg.adapt import Transformer
from psycopg.types.json import Json, Jsonb

from ewkb._bulk.casts import cast_texts
from ewkb._bulk.pandas.values import item_classes, plain, with_nulls
from ewkb._bulk.rows.fields import fields_for
from ewkb._bulk.types.base import Encoder, after, column_type, type_of_class
from ewkb._bulk.types.json import JSON_TYPES, JsonWriter, to_json
from ewkb._bulk.wire import loops
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.encoders import TYPE_KEY, encoder_for
from ewkb._bulk.wire.errors import BadCellError
from ewkb._bulk.wire.transcoding import UTF8
from ewkb._db.connection import BulkConnection
from ewkb._db.error_location import location
from ewkb._errors import Error, add_context
from ewkb._postgis import SqlType, TableColumn

_ToArrow = Callable[[list[Any]], pyarrow.Array]


async def objects_encoder(
    db: BulkConnection, column: TableColumn, values: NDArray[Any], classes: set[type], lenient: bool
) -> tuple[NDArray[Any], Encoder]:
    """Return the values to send, and their encoder. What Arrow does not take goes as its text.

    Making those texts may fail for a cell. If it is `lenient`, only the encoder then fails.
    """
    target, element = column.type, column.type.element
    if target.name in JSON_TYPES:
        # None is how JSON's null is read, and where SQL's is not allowed it can mean nothing else.
        null = b"null" if column.not_null else None
        writer = JsonWriter(column, Transformer(db.cursor))
        return values, _encoder(target, partial(_json, writer, null))
    if not classes:
        return values, _encoder(target, lambda part: pyarrow.nulls(len(part)))
    if found := _converter(target, classes, values):
        return values, _encoder(target, *found)
    is_builtin = element and element.quoted_schema == "pg_catalog" and not element.element
    if classes == {list} and element and is_builtin and element.name not in JSON_TYPES:
        kinds = item_classes(values) or {str}
        if (kinds != {str} or element.is_text) and (found := _converter(element, kinds, None)):
            return values, _encoder(target, partial(_lists, found[0]), found[1])
        if float in kinds and element.name not in ("float4", "float8", "numeric"):
            values = numpy.frompyfunc(with_nulls, 1, 1)(values)  # among other classes, NaN is a gap
    texts = await _as_inserted(db, column, values, lenient)
    pairs = zip(texts, values, strict=True)
    cells = (
        _BadCell(value, text) if isinstance(text, Exception) else text for text, value in pairs
    )
    return numpy.fromiter(cells, object, len(texts)), _encoder(target, _strings)


@dataclass
class _BadCell:
    value: object
    error: Exception

    def __str__(self) -> str:
        return str(self.value)


def _strings(cells: list[Any]) -> pyarrow.Array:
    if _BadCell in loops.classes_of(cells):
        index = next(at for at, cell in enumerate(cells) if isinstance(cell, _BadCell))
        raise BadCellError(index, cells[index].error)
    return Cells.of_values(cells).strings()


def _converter(
    target: SqlType, classes: set[type], values: NDArray[Any] | None
) -> tuple[_ToArrow, str] | None:
    """Return what makes an Arrow array of values of one class, and the tag for its field.

    Without the `values`, nothing is chosen that depends on their time zones.
    """
    if classes != {(known := column_type(target)).exact}:
        known = type_of_class(next(iter(classes)))
        if classes != {known.exact} or known.own_column_only:
            return None
    if known.zoned is not None and (
        values is None
        or any(v is not None and (v.utcoffset() is not None) != known.zoned for v in values)
    ):
        return None
    return known.to_arrow and (known.to_arrow, known.name if known.tagged else "")


def _encoder(target: SqlType, to_arrow: _ToArrow, tag: str = "") -> Encoder:
    field = pyarrow.field("", to_arrow([]).type, metadata={TYPE_KEY: tag})
    return after(lambda part: to_arrow(part.tolist()), encoder_for(field, target))


def _lists(to_arrow: _ToArrow, values: list[Any]) -> pyarrow.Array:
    flat, counts = loops.flatten(values)
    lengths = numpy.frombuffer(counts, "<i4")
    offsets = numpy.concatenate([[0], lengths.clip(0).cumsum()])
    try:
        items = to_arrow(flat)
    except BadCellError as fault:
        row = int(offsets.searchsorted(fault.index, "right")) - 1
        raise BadCellError(row, fault.error) from None
    return pyarrow.LargeListArray.from_arrays(offsets, items, mask=pyarrow.array(lengths < 0))


def _json(writer: JsonWriter, null: bytes | None, values: list[Any]) -> pyarrow.Array:
    def write(value: object) -> bytes | None:
        if value is None:
            return null
        if isinstance(value, (Json, Jsonb)):
            held, value = value.obj, type(value)(with_nulls(value.obj), value.dumps)
        else:
            held = value = with_nulls(value)
        with suppress(Error):
            if "Infinity" not in (text := writer.text(value)) or isinstance(value, str):
                return text.encode()
        # The connection's encoder lacks what files hold: arrays, dates and the like.
        return to_json(with_nulls(plain(held))).encode()

    return (writer.all_at_once(values, null) or Cells.of_each(write, values)).strings()


async def _as_inserted(
    db: BulkConnection, column: TableColumn, values: NDArray[Any], lenient: bool
) -> list[bytes | Exception | None]:
    """Return each cell's text for the column to parse. The server casts those that INSERT would."""
    (field,) = await fields_for(db, [column])
    texts: list[bytes | Exception | None] = [None] * len(values)
    is_numeric = column.type.name == "numeric" and column.typmod < 0
    to_cast = defaultdict(list)
    for row, value in enumerate(values):
        try:
            if (cell := plain(value)) is not None:
                texts[row], oid = field.parameter(cell)
                # A float among integers or decimals is stored with all its digits.
                if oid and not (is_numeric and isinstance(value, float)):
                    to_cast[oid].append(row)
        except Error as error:
            if not lenient:
                add_context(error, location(row + 1, column.name))
                raise
            texts[row] = error
    try:
        if to_cast:
            await cast_texts(db, texts, to_cast, column.type, lenient)
    except psycopg.DataError as error:
        add_context(error, f'column "{column.name}"')
        raise
    if (encoding := db.encoding) != UTF8:  # which psycopg has dumped them in
        return [
            text.decode(encoding).encode() if isinstance(text, bytes) else text for text in texts
        ]
    return texts
