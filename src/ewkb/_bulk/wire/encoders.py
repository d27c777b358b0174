"""Arrow arrays to cells, each in the PostgreSQL type that is nearest to its Arrow type."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy
import psycopg
import pyarrow

import ewkb._bulk.wire.loops as loops
from ewkb._bulk.types.base import ENCODER_FINDERS, Encoder, after
from ewkb._bulk.types.numbers import INTEGERS
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.errors import BadCellError
from ewkb._bulk.wire.layouts import (
    extension_name,
    is_list,
    is_plain,
    plain,
    plain_type,
    split_lists,
)
from ewkb._errors import InvalidTypeError
from ewkb._postgis import SqlType

__all__ = ["INTEGERS", "TYPE_KEY", "Encoder", "after", "encode_arrays", "encoder_for"]

# In a field's metadata: the SQL type that it was read from, where the Arrow type does not tell.
TYPE_KEY = b"ewkb:type"


def encoder_for(field: pyarrow.Field, target: SqlType | None = None) -> Encoder:
    """Choose an encoder. It gives the `target` type where that takes no conversion."""
    tag = (field.metadata or {}).get(TYPE_KEY, b"").decode(errors="replace")
    try:
        _refuse_periods((field.metadata or {}).get(b"ARROW:extension:name", b"").decode("latin-1"))
        if is_plain(field.type):
            return _encoder(field.type, tag, target)
        return after(plain, _encoder(plain_type(field.type), tag, target))
    except InvalidTypeError as error:
        raise InvalidTypeError(f"column {field.name!r} {error}") from None


def _refuse_periods(extension: str) -> None:
    if extension == "pandas.period":  # it is stored as a count since 1970
        raise InvalidTypeError("holds pandas's periods; convert them with astype(str) first")


def _encoder(arrow_type: pyarrow.DataType, tag: str, target: SqlType | None) -> Encoder:
    """Ask the target's family for an encoder, then that of the type that was read, then all."""
    if pyarrow.types.is_null(arrow_type):
        return Encoder("null", lambda array: Cells.of_values([None] * len(array)), "text")
    wanted = target.name if target else ""
    asked = dict.fromkeys(map(ENCODER_FINDERS.get, (wanted, tag, *ENCODER_FINDERS)))
    found = next(filter(None, (ask(arrow_type, tag, wanted) for ask in asked if ask)), None)
    if isinstance(arrow_type, pyarrow.BaseExtensionType):
        _refuse_periods(extension_name(arrow_type))
        found = found or _encoder(arrow_type.storage_type, tag, target)
        return after(lambda array: array.storage, found)
    if found or is_list(arrow_type):
        return found or _arrays(arrow_type, tag, target and target.element)
    raise InvalidTypeError(f"is of the Arrow type {arrow_type}, which has no PostgreSQL type")


def _arrays(arrow_type: pyarrow.DataType, tag: str, target: SqlType | None) -> Encoder:
    depth = 0
    while is_list(arrow_type):
        arrow_type, depth = arrow_type.value_type, depth + 1
    element = _encoder(arrow_type, tag.removesuffix("[]"), target)
    name = "text" if element.name == "null" else element.name
    encode = partial(encode_arrays, element.encode, psycopg.postgres.types[name].oid, depth)
    return Encoder(f"_{name}", encode, f"{element.declared or name}[]")


def encode_arrays(
    encode: Callable[[pyarrow.Array], Cells], oid: int, depth: int, array: pyarrow.Array
) -> Cells:
    dimensions = numpy.zeros((len(array), depth), "<i4")
    rows = numpy.arange(len(array))  # the row of each list at this level
    for level in range(depth):
        lengths, array = split_lists(array)
        dimensions[rows, level] = lengths
        if level and (wrong := (dimensions[rows, level] != lengths) | (lengths < 0)).any():
            reason = "an array's inner lists are of one length, and none is null; jsonb takes any"
            raise BadCellError(int(rows[wrong.argmax()]), reason)
        rows = rows.repeat(lengths.clip(0))
    try:
        return Cells(*loops.join_arrays(*encode(array), dimensions.tobytes(), depth, oid))
    except BadCellError as fault:
        raise BadCellError(int(rows[fault.index]), fault.error) from None
