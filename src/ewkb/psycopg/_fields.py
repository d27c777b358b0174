"""A table's columns from the catalog, and how COPY carries each.

Binary COPY does no casts, and psycopg's binary dumpers trust their input: "false" would become
true. So binary takes only the classes that match a column, and the server parses the rest as text.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple
from uuid import UUID

from psycopg.types.json import Json, Jsonb

from ewkb._core.boxes import Box2D, Box3D
from ewkb._errors import InvalidTypeError, InvalidValueError
from ewkb._interop.convert import as_geometry
from ewkb._postgis.catalog import decoded
from ewkb._postgis.column import Column, split_typmod
from ewkb.psycopg._rows import NEEDS_TEXT, Field

# Each column's innermost type, below its domains and arrays.
COLUMNS_QUERY = """
WITH RECURSIVE layer AS (
    SELECT attnum, atttypid AS type, atttypmod AS typmod, false AS is_array, 0 AS depth
    FROM pg_catalog.pg_attribute
    WHERE attrelid = pg_catalog.to_regclass(%(table)s) AND attnum > 0 AND NOT attisdropped
  UNION ALL
    SELECT attnum, CASE t.typtype WHEN 'd' THEN t.typbasetype ELSE t.typelem END,
        greatest(typmod, t.typtypmod), is_array OR t.typtype <> 'd', depth + 1
    FROM layer JOIN pg_catalog.pg_type t ON t.oid = layer.type
    WHERE t.typtype = 'd' OR t.typcategory = 'A'
)
SELECT DISTINCT ON (attnum) a.attname::text, a.attgenerated <> '', a.attidentity = 'a',
    CASE WHEN t.typtype = 'e' THEN 'text'
        WHEN t.typnamespace = 'pg_catalog'::regnamespace OR t.typnamespace IN
            (SELECT extnamespace FROM pg_catalog.pg_extension WHERE extname = 'postgis')
            AND t.typname IN ('geometry', 'geography') THEN t.typname::text END,
    typmod, is_array, t.typreceive::oid <> 0
FROM layer
JOIN pg_catalog.pg_attribute a USING (attnum)
JOIN pg_catalog.pg_type t ON t.oid = layer.type
WHERE a.attrelid = pg_catalog.to_regclass(%(table)s)
ORDER BY attnum, depth DESC
"""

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


class TableColumn(NamedTuple):
    name: str
    computed: bool
    always_identity: bool
    type_name: str | None  # None for another extension's type
    typmod: int
    is_array: bool
    has_binary_input: bool


def choose_columns(
    rows: list[tuple[Any, ...]], table: str, names: Sequence[str] | None
) -> list[TableColumn]:
    """Pick the columns to load from the result of `COLUMNS_QUERY`."""
    found = {column.name: column for column in (TableColumn(*map(decoded, row)) for row in rows)}
    if not found:
        hint = "; give a schema as schema=" if "." in table and '"."' not in table else ""
        raise InvalidValueError(f"there is no table {table} with columns{hint}")
    if names is None:
        names = [name for name, each in found.items() if not each.computed | each.always_identity]
    if isinstance(names, str) or not len(names):
        raise InvalidValueError(f"columns must be a list of one or more names, not {names!r}")
    for name in names:
        if name not in found:
            raise InvalidValueError(f"{table} has no column {name!r}; it has {list(found)}")
        if found[name].computed:
            raise InvalidValueError(f"column {name!r} of {table} is generated; leave it out")
    return [found[name] for name in names]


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


def array_literal(items: object, spell: Callable[[Any], str]) -> str:
    """Spell nested lists as an array of geometry, whose delimiter is a colon."""
    if not isinstance(items, (list, tuple)):
        return "NULL" if items is None else spell(items)
    return "{" + ":".join(array_literal(item, spell) for item in items) + "}"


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
