"""What a file's cells need to enter a column, beyond the casts of an INSERT."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow
import pyarrow.compute

from ewkb._cli.json_stream import EXACT, exact_json
from ewkb._postgis import SqlType
from ewkb.arrow import _wire as wire

_TEXT = pyarrow.large_string()


def fitted_encoder(field: Any, target: SqlType, is_text: bool) -> wire.Encoder:
    """In a file that `is_text`, an empty cell is missing for a column of another type."""
    steps: list[Callable[[Any], Any]] = []
    is_json = getattr(field.type, "extension_name", "") == "arrow.json"
    if is_text and not target.is_text:
        steps.append(_without_blanks)
    if target.element and (is_json or field.type in (pyarrow.string(), _TEXT)):
        separator = ":" if target.innermost.is_shape else ";" if target.name == "_box" else ","
        steps.append(partial(_as_arrays, separator, is_json))
        field = pyarrow.field(field.name, _TEXT)
    elif target.name == "numeric" and field.type in (pyarrow.float32(), pyarrow.float64()):
        steps.append(lambda array: array.cast(_TEXT))  # the server's cast keeps 15 digits
        field = pyarrow.field(field.name, _TEXT, metadata={wire.TYPE_KEY: "numeric"})
    encoder = wire.encoder_for(field, target)

    def encode(array: Any) -> wire.Cells:
        for step in steps:
            array = step(array)
        return encoder.encode(array)

    return encoder._replace(encode=encode)


def _without_blanks(array: Any) -> Any:
    return pyarrow.compute.if_else(pyarrow.compute.equal(array, ""), None, array)


def _as_arrays(separator: str, is_json: bool, array: Any) -> Any:
    """Spell a JSON list, as `ewkb dump` writes an array, in PostgreSQL's way."""

    def literal(item: Any) -> str:
        if isinstance(item, list):
            return "{" + separator.join(map(literal, item)) + "}"
        text = item if isinstance(item, str) else exact_json(item)
        escaped = text.replace("\\", "\\\\").replace('"', '\\"')
        return "NULL" if item is None else f'"{escaped}"'

    def cell(text: str) -> str:
        try:
            value = EXACT.decode(text)
            if isinstance(value, list):
                return literal(value)
        except (ValueError, ArithmeticError, RecursionError):
            return text  # the server reads it, or says what is wrong
        return value if is_json and isinstance(value, str) else text

    return pyarrow.array([text and cell(text) for text in array.to_pylist()], _TEXT)
