"""How the cells of each column of a table travel.

Binary COPY does no casts, and psycopg's binary dumpers trust their input: "false" would become
true. So binary takes only the classes that match a column, and the server parses the rest as text.
Where INSERT would cast a cell instead of parsing it, only INSERT gives the same value.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from typing import Any
from uuid import UUID

from psycopg import abc, postgres
from psycopg.adapt import Transformer
from psycopg.types.json import Json, Jsonb

from ewkb._bulk.rows.converter import NEEDS_MORE, Field
from ewkb._bulk.rows.json_cells import json_text, json_texts
from ewkb._bulk.rows.missing import is_missing_mark
from ewkb._core import Box2D, Box3D, as_raster
from ewkb._db.connection import BulkConnection
from ewkb._errors import InvalidTypeError
from ewkb._interop import as_geometry
from ewkb._postgis import Column, SqlType, TableColumn, array_literal, split_typmod

_CASTS_QUERY = """
SELECT casttarget::int8, castsource::int8 FROM pg_catalog.pg_cast
WHERE casttarget = ANY (%s::oid[]) AND castcontext <> 'e' AND castsource <> casttarget
"""
# The class that binary COPY carries exactly for each type, and the bound on its size.
_EXACT: dict[str, tuple[type, int]] = {
    "bool": (bool, 0),
    "bytea": (bytes, 0),
    "date": (date, 0),
    "float8": (float, 0),
    "int2": (int, 2**15),
    "int4": (int, 2**31),
    "int8": (int, 2**63),
    "interval": (timedelta, 0),
    "numeric": (Decimal, 0),
    "text": (str, 0),
    "uuid": (UUID, 0),
}
# Types whose text is parsed to what their cast gives: into any column, and into some.
_PARSED_ALIKE = {"int2", "int4", "int8", "text", "varchar", "bpchar"}
_PARSED_ALIKE_INTO = {
    "float4": {"numeric"},
    "float8": {"numeric"},
    "timestamp": {"date"},
    "timestamptz": {"date", "timestamp"},
}


async def find_casts(db: BulkConnection, columns: Sequence[TableColumn]) -> list[Any]:
    """List the casts that INSERT would make to these columns' types, as OIDs: target and source."""
    return await db.fetch(_CASTS_QUERY, [[each.type.innermost.oid for each in columns]])


async def fields_for(db: BulkConnection, columns: Sequence[TableColumn]) -> list[Field]:
    casts = await find_casts(db, columns)
    return [field_for(db, column, casts) for column in columns]


def field_for(db: BulkConnection, column: TableColumn, casts: Sequence[Any] | None = None) -> Field:
    """Without what `find_casts` says, any other type is taken to have a cast to the column's."""
    dumpers = Transformer(db.cursor)
    field = _field(column, dumpers)
    field.cast_oids, field.dumpers = _cast_oids(column.type, casts), dumpers
    return field


def _cast_oids(target: SqlType, casts: Sequence[Any] | None) -> set[int]:
    inner = target.innermost
    alike = _PARSED_ALIKE | _PARSED_ALIKE_INTO.get(inner.name, set())
    to_string = inner.is_text and inner.labels is None  # these casts are not in pg_cast
    if casts is None:
        casts = [(inner.oid, each.oid) for each in postgres.types if each.oid != inner.oid]
    castable = {source for into, source in casts if into == inner.oid}
    sources = (
        list(postgres.types) if to_string else [t for t in map(postgres.types.get, castable) if t]
    )
    sources = [each for each in sources if each.name not in alike]
    oids = {each.array_oid if target.element else each.oid for each in sources}
    return oids | {each.array_oid for each in sources} if to_string else oids


def _field(column: TableColumn, dumpers: abc.Transformer) -> Field:
    name, inner = column.name, column.type.innermost
    type_name = "text" if inner.is_text else inner.name
    if inner.is_shape:
        spatial = Column(type_name == "geography", *split_typmod(column.typmod), as_geometry)
        if column.type.element:
            return Field(name, "text", _needs_more, partial(_geometry_array, spatial))
        return Field(name, "bytea", _needs_more, partial(_hex, spatial), spatial=spatial)
    if type_name == "raster":
        return Field(name, "text", _needs_more, _rasters)
    if type_name in ("json", "jsonb"):
        wrapper = Jsonb if type_name == "jsonb" else Json
        if column.type.element:
            return Field(name, "text", _needs_more, partial(json_texts, dumpers, wrapper))
        to_text = partial(json_text, dumpers, wrapper)
        prefix = "\1" if type_name == "jsonb" else ""  # its binary form starts with a version
        return Field(name, "text", lambda cell: prefix + to_text(cell), to_text)
    if column.type.element:
        return Field(name, "text", _needs_more, _array)
    if type_name in ("timestamp", "timestamptz", "time"):
        cls, aware = time if type_name == "time" else datetime, type_name == "timestamptz"
        return Field(name, type_name, partial(_clock, cls, aware), _plain)
    if type_name == "float4":
        return Field(name, type_name, _single, _single_text)
    if type_name in _EXACT:
        to_binary = _whole_float if type_name == "float8" else _needs_more
        return Field(name, type_name, to_binary, _plain, *_EXACT[type_name])
    return Field(name, "text", _needs_more, _plain)


def _needs_more(cell: object) -> object:
    return NEEDS_MORE


def _plain(cell: object) -> object:
    return str(cell) if isinstance(cell, (Box2D, Box3D)) else cell


def _array(cell: object) -> object:
    """psycopg takes lists of one class. Mixed numbers become decimals, as in `ARRAY[1, 2.5]`."""
    if not isinstance(cell, list):
        return _plain(cell)
    classes = set(map(type, _items(cell))) - {type(None)}
    present = {cls for cls in classes if not is_missing_mark(cls)}
    mixed = len(present) > 1 and present <= {int, float, Decimal}
    return _evened(cell, mixed) if mixed or present != classes else cell


def _items(cell: list[Any]) -> Iterator[Any]:
    for item in cell:
        yield from _items(item) if isinstance(item, list) else (item,)


def _evened(item: Any, as_decimal: bool) -> Any:
    if isinstance(item, list):
        return [_evened(each, as_decimal) for each in item]
    if is_missing_mark(type(item)):
        return None
    return Decimal(repr(item) if type(item) is float else item) if as_decimal else item


def _hex(spatial: Column, cell: object) -> str:
    return spatial.fit(cell).ewkb.hex()


def _rasters(cell: object) -> object:
    if isinstance(cell, list):
        return list(map(_rasters, cell))
    return cell if cell is None or isinstance(cell, str) else as_raster(cell).wkb.hex()


def _geometry_array(spatial: Column, cell: object) -> str:
    if not isinstance(cell, (list, tuple)):
        raise InvalidTypeError(f"column is {spatial.sql}[] but the value is not a list")
    return array_literal(cell, partial(_hex, spatial))


def _whole_float(cell: object) -> object:
    exact = isinstance(cell, float) or (type(cell) is int and abs(cell) <= 2**53)
    return float(cell) if exact else NEEDS_MORE  # type: ignore[arg-type]


def _single(cell: object) -> object:
    """Near the ends of the range, the server's cast decides between a value and an error."""
    fits = type(cell) is float and (1e-37 < abs(cell) < 1e38 or not cell or cell != cell)
    return cell if fits else NEEDS_MORE


def _single_text(cell: object) -> object:
    if _single(cell) is NEEDS_MORE:
        return cell
    return repr(struct.unpack("f", struct.pack("f", cell))[0])  # parsing must not round again


def _clock(cls: type[datetime | time], aware: bool, cell: Any) -> object:
    return cell if type(cell) is cls and (cell.utcoffset() is not None) == aware else NEEDS_MORE
