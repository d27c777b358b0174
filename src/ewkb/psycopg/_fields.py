"""How COPY carries each column of a table.

Binary COPY does no casts, and psycopg's binary dumpers trust their input: "false" would become
true. So binary takes only the classes that match a column, and the server parses the rest as text.
"""

from __future__ import annotations

import json
from datetime import date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from functools import partial
from typing import Any
from uuid import UUID

from psycopg.types.json import Json, Jsonb

from ewkb._core import Box2D, Box3D
from ewkb._errors import InvalidTypeError, InvalidValueError
from ewkb._interop import as_geometry
from ewkb._postgis import Column, TableColumn, array_literal, split_typmod
from ewkb.psycopg._rows import NEEDS_TEXT, Field

# The class that binary COPY carries exactly for each type, and the bound on its size.
_EXACT: dict[str | None, tuple[type, int]] = {
    "bool": (bool, 0),
    "bytea": (bytes, 0),
    "date": (date, 0),
    "float4": (float, 2**127),
    "float8": (float, 0),
    "int2": (int, 2**15),
    "int4": (int, 2**31),
    "int8": (int, 2**63),
    "interval": (timedelta, 0),
    "numeric": (Decimal, 0),
    "text": (str, 0),
    "uuid": (UUID, 0),
}


def field_for(column: TableColumn, timezone: tzinfo) -> Field:
    name, type_name = column.name, column.type_name
    if type_name in ("geometry", "geography"):
        spatial = Column(type_name == "geography", *split_typmod(column.typmod), as_geometry)
        if column.is_array:
            return Field(name, "text", _needs_text, partial(_geometry_array, spatial))
        return Field(name, "bytea", _needs_text, partial(_hex, spatial), spatial=spatial)
    if column.is_array:
        return Field(name, "text", _needs_text, _plain)
    if type_name in ("json", "jsonb"):
        # jsonb's binary form is its text behind a version byte.
        prefix = "\1" if type_name == "jsonb" else ""
        return Field(name, "text", lambda cell: prefix + _json(cell), _json)
    if type_name in ("timestamp", "timestamptz", "time"):
        cls, aware = time if type_name == "time" else datetime, type_name == "timestamptz"
        to_text = partial(_local_time, timezone) if type_name == "timestamp" else _plain
        return Field(name, type_name, partial(_clock, cls, aware), to_text)
    if type_name in ("varchar", "bpchar"):
        type_name = "text"
    if type_name is not None and type_name in _EXACT:
        to_binary = _whole_float if type_name == "float8" else _needs_text
        return Field(name, type_name, to_binary, _plain, *_EXACT[type_name])
    return Field(name, "text", _needs_text, _plain)


def _needs_text(cell: object) -> object:
    return NEEDS_TEXT


def _plain(cell: object) -> object:
    return str(cell) if isinstance(cell, (Box2D, Box3D)) else cell


def _hex(spatial: Column, cell: object) -> str:
    return spatial.fit(cell).ewkb.hex()


def _geometry_array(spatial: Column, cell: object) -> str:
    if not isinstance(cell, (list, tuple)):
        raise InvalidTypeError(f"column is {spatial.sql}[] but the value is not a list")
    return array_literal(cell, partial(_hex, spatial))


def _whole_float(cell: object) -> object:
    exact = isinstance(cell, float) or (type(cell) is int and abs(cell) <= 2**53)
    return float(cell) if exact else NEEDS_TEXT  # type: ignore[arg-type]


def _clock(cls: type[datetime | time], aware: bool, cell: Any) -> object:
    return cell if type(cell) is cls and (cell.utcoffset() is not None) == aware else NEEDS_TEXT


def _local_time(timezone: tzinfo, cell: object) -> object:
    """Move an aware time to the session's zone, as INSERT does. COPY would drop its offset."""
    return cell.astimezone(timezone) if isinstance(cell, datetime) and cell.tzinfo else cell


def _json(cell: object) -> str:
    if isinstance(cell, str):  # JSON text, as in an INSERT
        return cell
    wrapped = cell if isinstance(cell, (Json, Jsonb)) else Json(cell)
    try:
        text = (wrapped.dumps or json.dumps)(wrapped.obj)
    except (TypeError, ValueError) as error:
        raise InvalidValueError(str(error)) from None
    return text.decode() if isinstance(text, bytes) else text
