"""Ordinary columns: pandas dtypes to PostgreSQL types and back.

Where a PostgreSQL type does not say which dtype it came from (a categorical, a time zone), the
column's comment does: `pandas:` and a JSON object. Stored tables hold these, so keep reading them.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy
import pandas

from ewkb._errors import InvalidTypeError, InvalidValueError

_PREFIX = "pandas:"
_NUMBERS = {
    "b1": "bool",
    "i1": "int2",
    "i2": "int2",
    "i4": "int4",
    "i8": "int8",
    "u1": "int2",
    "u2": "int4",
    "u4": "int8",
    "u8": "numeric",
    "f2": "float4",
    "f4": "float4",
    "f8": "float8",
}
# Subclasses come before their bases.
_OBJECTS: dict[Any, str] = {
    (bool, numpy.bool_): "bool",
    (int, numpy.integer): "int8",
    (float, numpy.floating): "float8",
    str: "text",
    (bytes, bytearray, memoryview): "bytea",
    Decimal: "numeric",
    datetime: "timestamp",
    date: "date",
    time: "time",
    timedelta: "interval",
    UUID: "uuid",
    (dict, list): "jsonb",
}
# The dtype of a result column without NULLs, and with them.
_DTYPES = {
    "bool": ("bool", "boolean"),
    "int2": ("int16", "Int16"),
    "int4": ("int32", "Int32"),
    "int8": ("int64", "Int64"),
    "float4": ("float32", "float32"),
    "float8": ("float64", "float64"),
    "timestamp": ("datetime64[us]", "datetime64[us]"),
    "timestamptz": ("datetime64[us, UTC]", "datetime64[us, UTC]"),
    "interval": ("timedelta64[us]", "timedelta64[us]"),
    "text": (str(pandas.Series(["text"]).dtype),) * 2,  # `str` from pandas 3 on
}


def sql_type(series: pandas.Series[Any]) -> str:
    dtype: Any = series.dtype
    if isinstance(dtype, pandas.CategoricalDtype):
        return sql_type(_labels(series))
    if number := _NUMBERS.get(f"{dtype.kind}{getattr(dtype, 'itemsize', 8)}"):
        return number
    if _is_temporal(series):
        return "interval" if dtype.kind == "m" else "timestamptz" if series.dt.tz else "timestamp"
    if isinstance(dtype, pandas.StringDtype):
        return "text"
    values = series.dropna().tolist()
    found = {_object_type(series.name, cls) for cls in set(map(type, values))}
    if found <= {"timestamp", "time"}:
        aware = {value.tzinfo is not None for value in values}
        found = {name + ("tz" if each else "") for name in found for each in aware}
    if found == {"int8", "float8"}:
        found = {"numeric"}
    if len(found) > 1:
        raise InvalidTypeError(f"column {series.name!r} mixes {' and '.join(sorted(found))}")
    return found.pop() if found else "text"


def _object_type(column: object, cls: type) -> str:
    for classes, name in _OBJECTS.items():
        if issubclass(cls, classes):
            return name
    raise InvalidTypeError(f"column {column!r} holds {cls.__name__}, which has no PostgreSQL type")


def cells(series: pandas.Series[Any]) -> list[Any]:
    """Return plain Python values, with None for whatever pandas counts as missing."""
    if isinstance(series.dtype, pandas.CategoricalDtype):
        choices = [*cells(_labels(series)), None]
        return [choices[code] for code in series.cat.codes.tolist()]
    if _is_temporal(series):
        if (series.dt.as_unit("us") != series)[series.notna()].any():
            raise InvalidValueError(
                f"column {series.name!r} has nanoseconds, which PostgreSQL would drop;"
                " round it with .dt.round('us')"
            )
        array: Any = series.array
        values = list(array.to_pytimedelta() if array.dtype.kind == "m" else array.to_pydatetime())
    else:
        values = series.tolist()
    for index in numpy.flatnonzero(series.isna().to_numpy()).tolist():
        values[index] = None
    return values  # type: ignore[no-any-return,unused-ignore]


def _labels(series: pandas.Series[Any]) -> pandas.Series[Any]:
    """Return a categorical's categories as they are stored. The bins of `pandas.cut` are text."""
    categories = series.cat.categories
    if isinstance(categories, pandas.IntervalIndex):
        return pandas.Series(map(str, categories), dtype=object)
    return pandas.Series(categories, name=series.name)


def _is_temporal(series: pandas.Series[Any]) -> bool:
    return isinstance(series.array, (pandas.arrays.DatetimeArray, pandas.arrays.TimedeltaArray))


def comment(series: pandas.Series[Any], type_name: str) -> str | None:
    """Describe the dtype, unless reading `type_name` gives it anyway."""
    dtype = series.dtype
    note: dict[str, Any] = {"dtype": _dtype_name(dtype)}
    if isinstance(dtype, pandas.CategoricalDtype):
        note["ordered"] = bool(dtype.ordered)
        note["categories_dtype"] = _dtype_name(dtype.categories.dtype)
        bins = isinstance(dtype.categories, pandas.IntervalIndex)
        note["categories"] = [(c.left, c.right) if bins else c for c in dtype.categories.tolist()]
    elif note["dtype"] == _DTYPES.get(type_name, ("object",))[0]:
        return None
    return _PREFIX + json.dumps(note, default=str)


def _dtype_name(dtype: Any) -> str:
    if isinstance(dtype, pandas.StringDtype) and str(dtype) == "string":
        return f"string[{dtype.storage}]"
    return str(dtype)


def to_series(values: Sequence[Any], type_name: str, note: str | None) -> pandas.Series[Any]:
    """Build a result column, in the dtype that `note` names if the values still fit it."""
    series = _default_series(values, type_name)
    if note and note.startswith(_PREFIX):
        # The comment is free text, and the table may have changed since it was written.
        with suppress(TypeError, ValueError, KeyError, OverflowError, ImportError):
            return _restored(series, values, json.loads(note.removeprefix(_PREFIX)))
    return series


def _default_series(values: Sequence[Any], type_name: str) -> pandas.Series[Any]:
    dtypes = _DTYPES.get("text" if type_name in ("varchar", "bpchar", "name") else type_name)
    if dtypes is None:
        return _objects(values)
    dtype = dtypes[dtypes[0] != dtypes[1] and None in values]
    if dtype.startswith(("int", "float")):
        return pandas.Series(numpy.array(values, dtype), copy=False)
    return pandas.Series(values, dtype=dtype)  # type: ignore[no-any-return,unused-ignore]


def _objects(values: Sequence[Any]) -> pandas.Series[Any]:
    return pandas.Series(numpy.fromiter(values, object, len(values)), dtype=object, copy=False)


def _restored(series: pandas.Series[Any], values: Sequence[Any], note: Any) -> pandas.Series[Any]:
    if note["dtype"] == "object":
        return _objects(values)
    if note["dtype"] == "category":
        return _categorical(series, note)
    restored: pandas.Series[Any] = series.astype(note["dtype"])
    known = series.notna()
    whole = restored.notna().equals(known) and restored[known].tolist() == series[known].tolist()
    return restored if whole else series


def _categorical(series: pandas.Series[Any], note: Any) -> pandas.Series[Any]:
    dtype = note["categories_dtype"]
    if dtype.startswith("interval"):
        bins = pandas.IntervalIndex.from_tuples(list(map(tuple, note["categories"])), dtype=dtype)
        named = {**note, "categories_dtype": "object", "categories": list(map(str, bins))}
        return _categorical(series, named).cat.rename_categories(list(bins))
    present = pandas.Index(series.dropna().unique()).astype(dtype)
    listed = pandas.Index(note["categories"], dtype=object).astype(dtype)
    if dtype == "object":  # dates and the like were noted as text
        by_text = {str(value): value for value in present}
        listed = pandas.Index([by_text.get(str(each), each) for each in listed], dtype=object)
    # Appended rows may have brought new values, which must not become NaN.
    categories = listed.append(present[~present.isin(listed)])
    codes = numpy.full(len(series), -1)
    codes[series.notna().to_numpy()] = categories.get_indexer(series.dropna().astype(dtype))
    return pandas.Series(pandas.Categorical.from_codes(codes, categories, note["ordered"]))
