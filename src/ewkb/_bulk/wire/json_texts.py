"""Arrow's nested values as JSON text."""

from __future__ import annotations

import json
import re
from datetime import date, time
from typing import Any

import pyarrow
from pyarrow import types

from ewkb._bulk.wire.errors import BadCellError

_ADDRESS = re.compile("<.* at 0x[0-9a-fA-F]+>")


def json_text(value: object) -> str:
    """Spell what JSON lacks, without loss."""
    if isinstance(value, (date, time)):
        return value.isoformat()
    if isinstance(value, (bytes, bytearray, memoryview)):
        return f"\\x{value.hex()}"
    if _ADDRESS.fullmatch(text := str(value)):
        raise TypeError(f"{type(value).__name__} has no text but its address")
    return text


# It spells what JSON lacks as strings, and refuses NaN and infinity.
spell_json = json.JSONEncoder(default=json_text, allow_nan=False).encode


def as_json(array: Any) -> Any:
    texts, has_maps = [], _has_maps(array.type)
    for index, scalar in enumerate(array):
        try:
            value = _with_dicts(scalar) if has_maps else scalar.as_py()
            texts.append(None if value is None else spell_json(value))
        except (TypeError, ValueError, OverflowError) as error:
            raise BadCellError(index, f"JSON cannot hold it: {error}") from None
    return pyarrow.array(texts, pyarrow.large_string())


def _has_maps(kind: Any) -> bool:
    return types.is_map(kind) or any(_has_maps(kind.field(n).type) for n in range(kind.num_fields))


def _with_dicts(scalar: Any) -> Any:
    """pyarrow 21's own option for this leaves a map within a map a list of pairs."""
    kind = scalar.type
    if not (scalar.is_valid and kind.num_fields):
        return scalar.as_py()
    if types.is_union(kind):
        return _with_dicts(scalar.value)
    if types.is_struct(kind):
        pairs = [(field.name, scalar[place]) for place, field in enumerate(kind)]
    elif types.is_map(kind):
        pairs = list(zip(scalar.values.field(0).to_pylist(), scalar.values.field(1), strict=True))
    else:
        return list(map(_with_dicts, scalar.values))
    if len(found := {key: _with_dicts(item) for key, item in pairs}) < len(pairs):
        raise ValueError("it has a key twice")
    return found
