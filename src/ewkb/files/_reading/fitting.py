"""What a file's cells need to enter a column, beyond the casts of an INSERT."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow

from ewkb._bulk.wire.encoders import TYPE_KEY, Encoder, after, encoder_for
from ewkb._bulk.wire.errors import BadCellError
from ewkb._bulk.wire.layouts import is_json
from ewkb._postgis import SqlType, array_literal
from ewkb._textfiles import json_stream
from ewkb._wording import option
from ewkb.files._reading.layer import PARSED
from ewkb.files._reading.widening import unpadded, without_blanks

_TEXT = pyarrow.large_string()
# Arrow parses these as the server would, which saves a staging table.
_PARSED_TYPES = {
    b"bool": pyarrow.bool_(),
    b"int8": pyarrow.int64(),
    b"float8": pyarrow.float64(),
    b"date": pyarrow.date32(),
    b"timestamp": pyarrow.timestamp("us"),
    b"timestamptz": pyarrow.timestamp("us", "UTC"),
}
Step = Callable[[Any], Any]


def fitted_encoder(field: Any, target: SqlType, syntax: str) -> Encoder:
    """`syntax` is that of the layer."""
    if conversion := _conversion(field, target, syntax == "json"):
        sent, convert = conversion
        encoder = after(convert, encoder_for(sent, target))
    else:
        encoder = encoder_for(field, target)
    if PARSED in (field.metadata or {}):
        return after(unpadded, encoder)
    if syntax == "csv" and field.type == _TEXT and not target.is_text:
        return after(without_blanks, encoder)
    return encoder


def _conversion(field: Any, target: SqlType, from_json: bool) -> tuple[Any, Step] | None:
    """Return the field to send in place of this one, and what converts its arrays."""
    tag, text = (field.metadata or {}).get(TYPE_KEY), pyarrow.field(field.name, _TEXT)
    is_string = field.type in (pyarrow.string(), _TEXT)
    holds_json = is_json(field.type)
    if target.element and (holds_json or is_string):
        separator = ":" if target.innermost.is_shape else ";" if target.name == "_box" else ","
        return text, _each(partial(_as_array, separator, holds_json))
    if target.name in ("json", "jsonb"):
        return (text, _each(json.dumps)) if from_json and is_string and not tag else None
    if from_json and holds_json:
        return text, _each(lambda cell: json.loads(cell) if cell.startswith('"') else cell)
    if PARSED in (field.metadata or {}) and tag in _PARSED_TYPES and tag == target.name.encode():
        parsed = pyarrow.field(field.name, _PARSED_TYPES[tag])
        return parsed, partial(_parsed, parsed)
    # The server's cast from a float keeps 15 digits.
    if target.innermost.name == "numeric" and (spelled := _floats_as_text(field.type)):
        numbers = pyarrow.field(field.name, spelled, metadata={TYPE_KEY: "numeric"})
        return numbers, lambda array: array.cast(spelled)
    return None


def _each(convert: Callable[[str], str]) -> Step:
    return lambda array: pyarrow.array(
        [None if cell is None else convert(cell) for cell in array.to_pylist()], _TEXT
    )


def _floats_as_text(arrow_type: Any) -> Any:
    if pyarrow.types.is_list(arrow_type) or pyarrow.types.is_large_list(arrow_type):
        item = _floats_as_text(arrow_type.value_type)
        return item and pyarrow.large_list(item)
    return _TEXT if arrow_type in (pyarrow.float32(), pyarrow.float64()) else None


def _parsed(field: Any, array: Any) -> Any:
    """Only times can fail, since GDAL's have their type from the first of them."""
    try:
        return array.cast(field.type)
    except pyarrow.ArrowInvalid:
        good, bad = 0, len(array)  # a start of the first length can be cast, of the second not
        while bad - good > 1:
            try:
                array[: (middle := (good + bad) // 2)].cast(field.type)
                good = middle
            except pyarrow.ArrowInvalid:
                bad = middle
        raise BadCellError(
            good,
            f"the times of column {field.name!r} cannot be read as all with an offset or all"
            f" without; choose with {option('types', {field.name: 'text'})}, or"
            " timestamp or timestamptz",
        ) from None


def _as_array(separator: str, is_json: bool, cell: str) -> str:
    """Spell a JSON list, as `ewkb dump` writes an array, in PostgreSQL's way."""
    try:
        value = json_stream.EXACT.decode(cell)
        if isinstance(value, list):
            return array_literal(value, _quoted, separator)
    except (ValueError, ArithmeticError, RecursionError):
        return cell  # the server reads it, or says what is wrong
    return value if is_json and isinstance(value, str) else cell


def _quoted(item: Any) -> str:
    text = item if isinstance(item, str) else json_stream.exact_json(item)
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
