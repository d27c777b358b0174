"""What JSON makes of geometries, and of the other values that a database returns."""

from __future__ import annotations

import dataclasses
import datetime
import enum
import sys
from collections.abc import Mapping
from decimal import Decimal
from typing import Any
from uuid import UUID

from ewkb._core import dumps_geojson
from ewkb._errors import InvalidTypeError, is_instance
from ewkb._interop.convert import as_geometry, is_geometry

# Modules whose values are best shown by their str(): addresses, paths, and psycopg's ranges.
_AS_TEXT = (
    "ipaddress",
    "pathlib",
    "django.db.models.fields.files",
    "psycopg.types.range",
    "psycopg.types.multirange",
)


def plain(value: Any) -> Any:
    """Return what any encoder can write in place of `value`."""
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat() if value == value else None  # pandas has NaT
    if isinstance(value, (Decimal, UUID)) or type(value).__module__.startswith(_AS_TEXT):
        return str(value)
    if isinstance(value, datetime.timedelta):
        return _duration(value)
    if isinstance(value, enum.Enum):
        return value.value
    if is_instance(value, "django.contrib.gis.measure", "MeasureBase"):
        return value.standard  # metres, or square metres
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, (list, tuple, set, frozenset)):
        return list(value)
    if (described := getattr(value, "__geo_interface__", None)) is not None:
        return described
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if type(value).__module__ == "numpy" and hasattr(value, "tolist"):
        # Of a date or a duration in nanoseconds, tolist() would give a bare count.
        return (value.astype(str) if value.dtype.kind in "Mm" else value).tolist()
    if value is getattr(sys.modules.get("pandas"), "NA", None):
        return None
    raise InvalidTypeError(f"JSON has no form for an object of type {type(value).__name__}")


def as_property(value: Any, precision: int | None) -> Any:
    """Return a plainer value, or its JSON as bytes. The forms are those of `to_json` in SQL."""
    if isinstance(value, Decimal) and value.is_finite():
        return str(value).encode()
    if isinstance(value, (bytes, bytearray, memoryview)):
        return f"\\x{value.hex()}"
    if is_geometry(value):
        return dumps_geojson(as_geometry(value), precision=precision).encode()
    if not isinstance(value, enum.Enum):
        if isinstance(value, str):
            return str.__str__(value)
        if isinstance(value, (int, float)):
            return int(value) if isinstance(value, int) else float(value)
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    return plain(value)


def _duration(value: datetime.timedelta) -> str:
    """Format it in ISO 8601, as Pydantic does."""
    size = abs(value)
    seconds = f"{size.seconds % 60}.{size.microseconds:06}".rstrip("0").rstrip(".")
    parts = zip((size.seconds // 3600, size.seconds // 60 % 60, seconds), "HMS", strict=True)
    clock = "".join(f"{count}{unit}" for count, unit in parts if str(count) != "0")
    days = f"{size.days}D" if size.days else ""
    time = f"T{clock or '0S'}" if clock or not days else ""
    return f"{'-' if value.days < 0 else ''}P{days}{time}"
