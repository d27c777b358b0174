"""Columns of Python objects: their way into a table."""

from __future__ import annotations

import json
from contextlib import nullcontext
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any
from uuid import UUID

import numpy
import pandas
import psycopg
import pyarrow

from ewkb._errors import Error, InvalidValueError, add_context
from ewkb._link import Link, place
from ewkb._postgis import TableColumn
from ewkb._rows import echo, fields_for
from ewkb._tables import wire

# The classes that Arrow takes as they are. The cells of any other go as their text.
_ARROW = {
    bool: pyarrow.bool_(),
    bytes: pyarrow.large_binary(),
    date: pyarrow.date32(),
    float: pyarrow.float64(),
    str: pyarrow.large_string(),
}


def without_missing(series: pandas.Series[Any]) -> Any:
    """Return the values, with None for whatever pandas counts as missing."""
    values = series.to_numpy(object)
    if set(map(type, values)) <= {str, date, dict, list, UUID, bytes, Decimal, type(None)}:
        return values  # a Decimal's NaN is a value that numeric holds
    values = values.copy()
    values[series.isna().to_numpy()] = None
    return values


async def objects_encoder(link: Link, column: TableColumn, values: Any) -> tuple[Any, wire.Encoder]:
    """Return the values to send, and their encoder."""
    classes, target = set(map(type, values)) - {type(None)}, column.type
    is_json = target.name in ("json", "jsonb")
    only = classes.pop() if len(classes) == 1 else None
    if only is Decimal and not is_json:
        return values, _through(target, pyarrow.large_string(), _texts, "numeric")
    if only is UUID and not is_json:
        return values, _through(target, pyarrow.uuid(), _uuids)
    if only in _ARROW and not is_json:
        return values, _through(target, _ARROW[only], _checked)
    (field,) = await fields_for(link, [column])
    if is_json:
        # None is how JSON's null is read, and where SQL's is not allowed it can mean nothing else.
        spell = partial(_json, field, b"null" if column.not_null else None)
        return values, _through(target, pyarrow.large_string(), partial(_each, spell))
    texts = await _as_inserted(link, column, field, values)
    return texts, _through(target, pyarrow.large_string(), pyarrow.array)


def _through(target: Any, arrow_type: Any, convert: Any, tag: str = "") -> wire.Encoder:
    inner = wire.encoder_for(pyarrow.field("", arrow_type, metadata={wire.TYPE_KEY: tag}), target)
    return inner._replace(encode=lambda values: inner.encode(convert(values, arrow_type)))


def _texts(values: Any, arrow_type: Any) -> Any:
    return pyarrow.array([None if value is None else str(value) for value in values], arrow_type)


def _uuids(values: Any, arrow_type: Any) -> Any:
    storage = pyarrow.array([value and value.bytes for value in values], pyarrow.binary(16))
    return pyarrow.ExtensionArray.from_storage(arrow_type, storage)


def _checked(values: Any, arrow_type: Any) -> Any:
    try:
        return pyarrow.array(values, arrow_type)
    except UnicodeError:
        return _each(lambda value: value and value.encode(), values, arrow_type)


def _each(spell: Any, values: Any, arrow_type: Any) -> Any:
    texts: list[bytes | None] = []
    try:
        for value in values:
            texts.append(spell(value))
    except (Error, UnicodeError) as error:
        raise wire.BadCellError(
            len(texts), error if isinstance(error, Error) else str(error)
        ) from None
    return wire.Cells.of_values(texts).binary(arrow_type)


def _json(field: Any, null: bytes | None, value: Any) -> bytes | None:
    if value is None:
        return null
    try:
        return field.parameter(value)[0]  # type: ignore[no-any-return]
    except Error:  # the connection's encoder lacks what files hold: arrays, dates and the like
        return json.dumps(_plain(value), default=wire.json_text).encode()


def _plain(value: Any) -> Any:
    """Replace NumPy's and pandas's classes by Python's."""
    if isinstance(value, numpy.ndarray):
        return [
            None
            if item is None or (isinstance(item, numpy.generic) and pandas.isna(item))
            else _plain(item)
            for item in value
        ]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    if isinstance(value, (numpy.datetime64, pandas.Timestamp)):
        if not pandas.Timestamp(value).nanosecond:
            return pandas.Timestamp(value).to_pydatetime()
        raise InvalidValueError(wire.NANOSECONDS)
    if isinstance(value, (numpy.timedelta64, pandas.Timedelta)):
        if not pandas.Timedelta(value).nanoseconds:
            return pandas.Timedelta(value).to_pytimedelta()
        raise InvalidValueError(wire.NANOSECONDS)
    if isinstance(value, (pandas.Period, pandas.Interval)):
        return str(value)
    return value.item() if isinstance(value, numpy.generic) else value


async def _as_inserted(link: Link, column: TableColumn, field: Any, values: Any) -> Any:
    """Spell each cell as the column parses it. The server casts those that INSERT would cast."""
    texts = numpy.full(len(values), None, object)
    rows, oids = [], []
    for row, value in enumerate(values):
        try:
            if value is not None:
                texts[row], oid = field.parameter(_plain(value))
                # A float among integers or decimals is stored with all its digits.
                if oid and not (
                    column.type.name == "numeric" and column.typmod < 0 and isinstance(value, float)
                ):
                    rows.append(row)
                    oids.append(oid)
        except Error as error:
            add_context(error, place(row + 1, column.name))
            raise
    if rows:
        inner = column.type.innermost
        cast = column.type.unlimited
        try:
            async with nullcontext() if inner.is_text else link.exact_text():
                texts[rows] = await echo(
                    link, texts[rows].tolist(), oids, sent_binary=False, binary=False, cast=cast
                )
        except psycopg.DataError as error:
            add_context(error, f'column "{column.name}"')
            raise
    return texts
