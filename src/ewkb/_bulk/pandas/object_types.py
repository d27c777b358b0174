"""The PostgreSQL type of a new column of Python objects."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from math import isfinite
from typing import Any

import numpy
import pandas
from psycopg.types.json import Json, Jsonb

from ewkb._bulk.rows.missing import is_missing_mark
from ewkb._bulk.types.base import type_of_class
from ewkb._bulk.types.spatial import POSTGIS_TYPES
from ewkb._errors import InvalidTypeError

# NumPy's and pandas's classes that have none of Python's as a base. Subclasses come first.
_TYPES = {
    numpy.bool_: "bool",
    numpy.timedelta64: "interval",
    numpy.integer: "int8",
    numpy.floating: "float8",
    numpy.datetime64: "timestamp",
    numpy.ndarray: "jsonb",
    pandas.Period: "text",
    pandas.Interval: "text",
}
_RANGES = {
    "int8": "int8",
    "numeric": "num",
    "date": "date",
    "timestamp": "ts",
    "timestamptz": "tstz",
}
_NUMBERS = {"int8", "float8", "numeric"}
_JSON_HAS = {"bool", "int8", "float8", "text", "jsonb"}


def objects_type(name: str, values: Iterable[Any]) -> str:
    """Name the type of a new column. A dot before the name stands for PostGIS's schema."""
    present = [value for value in values if value is not None]
    found = {_class_type(name, cls) for cls in set(map(type, present))}
    if found <= {"timestamp", "time"}:
        aware = {getattr(value, "tzinfo", None) is not None for value in present}
        found = {each + ("tz" if zoned else "") for each in found for zoned in aware}
    if found == {"int8"} and not -(2**63) <= min(present) <= max(present) < 2**63:
        return "numeric"
    if found in ({"range"}, {"multirange"}):
        ranges = present if found == {"range"} else [part for each in present for part in each]
        bounds = objects_type(name, [end for each in ranges for end in (each.lower, each.upper)])
        return _RANGES[bounds] + found.pop() if bounds in _RANGES else "text"
    if found == {"jsonb"} and not any(
        isinstance(value, (dict, str, Json, Jsonb)) for value in present
    ):
        items = list(_leaves(present))
        kinds = {_class_type(name, cls) for cls in set(map(type, items))}
        if kinds and not kinds & _JSON_HAS:  # lists of what JSON lacks
            return f"{objects_type(name, items)}[]"
        numbers = "float8" in kinds and kinds <= _NUMBERS
        if numbers and not all(isinstance(n, int) or isfinite(n) for n in items):
            return f"{common_type(name, kinds)}[]"
    return common_type(name, found)


def common_type(name: str, found: set[str]) -> str:
    """Name the type of a column whose objects are of these types."""
    if len(found) <= 1:
        return next(iter(found), "text")
    if found <= _NUMBERS:
        return "numeric"
    if found <= _JSON_HAS - {"text"}:  # as a JSON column is read
        return "jsonb"
    raise InvalidTypeError(f"column {name!r} mixes {' and '.join(sorted(found))}")


def _class_type(column: str, cls: type) -> str:
    if name := type_of_class(cls).name:
        return f".{name}" if name in POSTGIS_TYPES else name
    for base, name in _TYPES.items():
        if issubclass(cls, base):
            return name
    raise InvalidTypeError(f"column {column!r} holds {cls.__name__}, which has no PostgreSQL type")


def _leaves(items: Iterable[Any]) -> Iterator[Any]:
    """Yield what nested lists hold, but for what is missing."""
    for item in items:
        if is_missing_mark(type(item)):
            continue
        if isinstance(item, numpy.ndarray) and not item.ndim:
            yield from _leaves([item[()]])
        elif isinstance(item, (list, numpy.ndarray)) or type(item) is tuple:
            yield from _leaves(item)
        else:
            yield item
