"""Exact text for the types that a format lacks."""

from __future__ import annotations

import json
from decimal import Decimal
from typing import Any

import pyarrow
from pyarrow import compute, types

from ewkb._bulk.types.json import json_form
from ewkb._bulk.wire.encoders import TYPE_KEY
from ewkb._bulk.wire.layouts import is_json
from ewkb._errors import InvalidValueError
from ewkb._wording import option

TEXT = pyarrow.string()


def sql_type(field: pyarrow.Field) -> str:
    """Name the type that a column was read from, where its Arrow type does not tell."""
    return str((field.metadata or {}).get(TYPE_KEY, b"").decode())


def is_exact_number(field: pyarrow.Field) -> bool:
    return bool(
        types.is_decimal(field.type)
        or (sql_type(field) == "numeric" and not types.is_list(field.type))
    )


def holds(field: pyarrow.Field, *kinds: str) -> bool:
    """Return whether a column is, or is a list of, one of the `kinds` in `pyarrow.types`."""
    inner = field.type
    while types.is_list(inner) and "list" not in kinds:
        inner = inner.value_type
    inner = getattr(inner, "storage_type", inner)
    return any(getattr(types, f"is_{kind}")(inner) for kind in kinds)


def has(array: pyarrow.Array, pattern: str) -> bool:
    return bool(compute.any(compute.match_substring_regex(array, pattern)).as_py())


def as_text(name: str, array: pyarrow.Array) -> pyarrow.Array:
    """Arrow's casts are many times quicker than Python's, so they do what they can."""
    kind = array.type
    if is_json(kind):
        return array.storage.cast(TEXT)
    if types.is_timestamp(kind) or types.is_date(kind) or types.is_time(kind):
        return _clocks(name, array)
    if (
        types.is_nested(kind)
        or types.is_interval(kind)
        or holds(pyarrow.field("", kind), "binary", "large_binary", "fixed_size_binary")
    ):
        try:
            return pyarrow.array(list(map(_text, array.to_pylist())), TEXT)
        except (ValueError, OverflowError):
            raise _out_of_range(name) from None
    return array.cast(TEXT)


def _clocks(name: str, array: pyarrow.Array) -> pyarrow.Array:
    """Format them as Python's `isoformat` does."""
    is_zoned = bool(getattr(array.type, "tz", None))
    try:
        texts = (array.cast(pyarrow.timestamp(array.type.unit)) if is_zoned else array).cast(TEXT)
    except pyarrow.ArrowInvalid:
        raise _out_of_range(name) from None
    if has(texts, r"^(0000|\d{5}|\D)"):
        raise _out_of_range(name)
    if types.is_date(array.type):
        return texts
    texts = compute.replace_substring(compute.replace_substring(texts, ".000000", ""), " ", "T")
    return compute.binary_join_element_wise(texts, "+00:00", "") if is_zoned else texts


def _out_of_range(name: str) -> InvalidValueError:
    return InvalidValueError(
        f"column {name!r} has a date out of range; cast it to text in {option('query')}"
    )


def _text(value: Any) -> str | None:
    if isinstance(value, pyarrow.MonthDayNano):
        seconds = Decimal(value.nanoseconds // 1000).scaleb(-6).normalize()
        return f"P{value.months}M{value.days}DT{seconds:f}S"
    if isinstance(value, list):
        return json.dumps(_items(value), ensure_ascii=False)
    return None if value is None else json_form(value)


def _items(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_items, value))
    return value if isinstance(value, (int, float)) else _text(value)


def fits_doubles(texts: pyarrow.Array) -> bool:
    """Return whether each decimal is the shortest text of a double. Any of 15 digits is."""
    if has(texts, "[NI]"):  # NaN and Infinity, which not every format keeps
        return False
    long = texts.filter(compute.greater(compute.binary_length(texts), 15))
    return all(Decimal(repr(float(text))) == Decimal(text) for text in long.to_pylist())
