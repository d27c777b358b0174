"""Parameters that have no SQLAlchemy type, as in `text()`, on a registered engine.

They are sent as bytes or text, with a cast by name. An OID would go wrong as soon as anyone
created the extension anew.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from itertools import chain, count
from typing import Any
from uuid import UUID

from sqlalchemy import Connection

from ewkb._core import Box2D, Box3D, Geometry, Raster, box_text
from ewkb._interop import as_geometry, is_shapely
from ewkb._orm import location, prefix_of, state_of

_ORDINARY = frozenset([type(None), bool, int, float, str, bytes, Decimal, UUID, date, datetime])
# Placeholders as psycopg and psycopg2 find them, and as the server does for asyncpg.
# What is opened and never closed runs to the end, so that no text is scanned twice.
_PERCENT = re.compile(r"%%|%(?:\((?P<key>[^)]*+)\)?)?(?P<placeholder>[sbt])?")
_DOLLAR = re.compile(
    r"""\b[eE]'(?:[^'\\]|\\.|'')*+'?|'[^']*+'?|"[^"]*+"?|--[^\n]*|/\*.*?(?:\*/|\Z)"""
    r"|(?<!\w)(?:(\$(?:[^\W\d]\w*+)?\$).*?(?:\1|\Z)|\$(?P<placeholder>\d+))",
    re.DOTALL,
)


def cast_parameters(
    conn: Connection, cursor: Any, statement: Any, parameters: Any, context: Any, many: bool
) -> tuple[Any, Any]:
    """Encode and cast spatial values, in `before_cursor_execute`. Typed ones are plain by then."""
    is_list = many and isinstance(parameters, list)  # "insertmanyvalues" is many in one
    rows = parameters if is_list else [parameters]
    cells = chain.from_iterable(row.values() if hasattr(row, "keys") else row for row in rows)
    if _ORDINARY.issuperset(map(type, cells)) or not isinstance(statement, str):
        return statement, parameters
    is_asyncpg = conn.dialect.driver == "asyncpg"
    if is_asyncpg and not state_of(conn.dialect).decodes:
        return statement, parameters  # the application may have codecs of its own
    casts = {key: name for row in rows for key, cell in _items(row) if (name := _sql_name(cell))}
    if not casts:
        return statement, parameters
    location.before_execute(conn, statement, None, None, {})  # `exec_driver_sql` skips that event
    prefix, positions = prefix_of(conn.dialect), count()

    def with_cast(found: re.Match[str]) -> str:
        if not found["placeholder"]:
            return found[0]
        key = int(found["placeholder"]) - 1 if is_asyncpg else found["key"] or next(positions)
        return f"{found[0]}::{prefix}{casts[key]}" if key in casts else found[0]

    rows = [_encoded(row, casts, _as_hex if is_asyncpg else _as_bytes) for row in rows]
    statement = (_DOLLAR if is_asyncpg else _PERCENT).sub(with_cast, statement)
    return statement, rows if is_list else rows[0]


def _items(row: Any) -> Iterable[tuple[Any, Any]]:
    return row.items() if isinstance(row, Mapping) else enumerate(row)


def _sql_name(cell: object) -> str | None:
    if isinstance(cell, list):
        first = next((each for each in cell if each is not None), None)
        name = _sql_name(first)
        return f"{name.removesuffix('[]')}[]" if name else None
    if isinstance(cell, (Box2D, Box3D)):
        return "box2d" if isinstance(cell, Box2D) else "box3d"
    if isinstance(cell, Raster):
        return "raster"
    return "geometry" if isinstance(cell, Geometry) or is_shapely(cell) else None


def _encoded(row: Any, casts: Mapping[Any, str], encode: Callable[[Any], Any]) -> Any:
    def plain(cell: Any) -> Any:
        if isinstance(cell, list):
            return list(map(plain, cell))
        if isinstance(cell, (Box2D, Box3D)):
            return box_text(cell)
        if isinstance(cell, Raster):
            return cell.wkb.hex()
        return None if cell is None else encode(cell)

    cells = {key: plain(cell) if key in casts else cell for key, cell in _items(row)}
    return cells if isinstance(row, Mapping) else tuple(cells.values())


def _as_bytes(cell: object) -> bytes:
    return as_geometry(cell).ewkb


def _as_hex(cell: object) -> str:
    return as_geometry(cell).ewkb.hex()
