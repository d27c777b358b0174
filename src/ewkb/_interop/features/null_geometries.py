"""Which column is the geometry, when the first rows have none."""

from __future__ import annotations

from typing import Any

from ewkb._core import hints
from ewkb._errors import Error, InvalidValueError, brief
from ewkb._interop.convert import as_geometry
from ewkb._interop.features.row_columns import is_mapped, spatial_attributes

_BYTEA = 17
_FIRST_EXTENSION_OID = 16384


def declared_by_query(source: Any) -> dict[Any, bool]:
    """Return whether each column holds geometries, for those whose type decides it."""
    cursor = source
    if not hasattr(source, "description"):  # a result of SQLAlchemy's, perhaps
        cursor = getattr(getattr(source, "raw", source), "cursor", None)
    description = getattr(cursor, "description", None)
    known = getattr(getattr(cursor, "adapters", None), "types", None)
    if known is None or not description:  # only psycopg's codes are sure to be OIDs
        return {}
    declared = {}
    for name, oid, *_ in description:
        if (info := known.get(oid)) and info.oid == oid and info.name in ("geometry", "geography"):
            declared[name] = True
        elif oid == _BYTEA and cursor is not source:
            continue  # SQLAlchemy's types may make a geometry of bytes, as GeoAlchemy2's do
        elif oid < _FIRST_EXTENSION_OID or (info is None and known.get("geometry")):
            declared[name] = False
    return declared


def declared_by_class(row: Any) -> dict[str, bool]:
    return spatial_attributes(type(row)) if is_mapped(row) else {}


def null_column(rows: list[Any], asked: Any, is_spatial: dict[Any, bool]) -> Any:
    """For rows that show no geometry, return the column that must be it, if that can be told."""
    names = rows[0][0]
    if asked is not None:
        raise InvalidValueError(f"geometry={brief(asked)} is not among {brief(names)}")
    filled = {
        name: value
        for row_names, values in reversed(rows)
        for name, value in zip(row_names, values, strict=True)
        if value is not None
    }
    nulls = [name for name in names if name not in filled and is_spatial.get(name, True)]
    if declared := [name for name in nulls if name in is_spatial]:
        nulls = declared
    elif parsed := [name for name, value in filled.items() if _parses_as_geometry(value)]:
        way = f"{hints.REGISTER}, or " if hints.is_unread_cell(filled[parsed[0]]) else ""
        raise InvalidValueError(
            f"no column holds geometry values, though {brief(parsed[0])} spells one;"
            f" {way}name it with geometry="
        )
    if not nulls:
        raise InvalidValueError(
            f"no column of {brief(names)} holds geometry values; name it with geometry="
        )
    return nulls[0] if len(nulls) == 1 else None


def _parses_as_geometry(value: object) -> bool:
    try:
        as_geometry(value)
    except Error:
        return False
    return True
