"""GeoDataFrames into tables."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy
import pandas
import shapely
from geopandas.array import GeometryDtype
from psycopg import Connection, Cursor, sql

from ewkb._core import Geometry
from ewkb._errors import InvalidTypeError, InvalidValueError, SRIDError, check_choice
from ewkb._interop import as_geometry, is_shapely, load_from_geos, to_shapely
from ewkb._postgis import TYPES_QUERY, Column, decoded, spatial_types
from ewkb.geopandas._connection import Connectable, connect
from ewkb.geopandas._crs import Systems
from ewkb.geopandas._dtypes import cells, comment, sql_type
from ewkb.psycopg import _fetch as fetch
from ewkb.psycopg import _geometry_type as geometry_type
from ewkb.psycopg import _Progress as Progress
from ewkb.psycopg import _quote_name as quote_name
from ewkb.psycopg import _quote_table as quote_table
from ewkb.psycopg import copy_rows

_CHUNK = 2000
_WKB_CODES = (1, 2, 2, 3, 4, 5, 6, 7)  # by Shapely's type id

_SCHEMA_QUERY = """
SELECT n.nspname::text FROM pg_catalog.pg_class c
JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace WHERE c.oid = pg_catalog.to_regclass(%s)
"""


class _Shapes(NamedTuple):
    """A geometry column. `srid` comes from its CRS; at 0, each geometry keeps its own."""

    array: Any
    srid: int


def write_frame(
    conn: Connectable,
    table: str,
    frame: pandas.DataFrame,
    *,
    schema: str | None = None,
    if_exists: Literal["fail", "append", "replace"] = "fail",
    spatial_index: bool = True,
    progress: Progress = None,
) -> int:
    """Store a frame and return the number of rows. After any error, nothing has changed.

    A new table gets typed columns and a GiST index on each geometry column. An engine commits;
    on a connection, the caller does.

        write_frame(conn, "countries", frame, if_exists="replace")
    """
    check_choice("if_exists", if_exists, ("fail", "append", "replace"))
    if not isinstance(frame, pandas.DataFrame):
        raise InvalidTypeError(f"expected a GeoDataFrame, not {type(frame).__name__}")
    with connect(conn) as driver:
        postgis = geometry_type(spatial_types(fetch(driver, TYPES_QUERY))).quoted_schema
        columns = _columns(frame, Systems(driver, postgis))
        with driver.transaction(), Cursor(driver) as cursor:
            found = fetch(driver, _SCHEMA_QUERY, [quote_table(driver, table, schema)])
            schema = decoded(found[0][0]) if found else schema  # replace it where it stands
            name = quote_table(driver, table, schema)
            if found and if_exists == "fail":
                raise InvalidValueError(f"{name} exists; use if_exists='append' or 'replace'")
            create = not found or if_exists == "replace"
            if create:
                _check_lengths([table, *columns])
                if found:
                    cursor.execute(f"DROP TABLE {name}")
                for statement in _definition(driver, name, columns, postgis):
                    cursor.execute(statement)
            rows = _Rows(columns, len(frame))
            count = copy_rows(
                driver, table, rows, columns=list(columns), schema=schema, progress=progress
            )
            for label, column in columns.items():
                if create and spatial_index and isinstance(column, _Shapes):
                    cursor.execute(
                        f"CREATE INDEX ON {name} USING gist ({quote_name(driver, label)})"
                    )
        return count


def _columns(frame: pandas.DataFrame, systems: Systems) -> dict[str, Any]:
    """Return the named index levels and the columns."""
    levels: list[Any] = [
        name for name in frame.index.names if name is not None and name not in frame.columns
    ]
    index = [(name, pandas.Series(frame.index.get_level_values(name))) for name in levels]
    columns: dict[str, Any] = {}
    for label, series in [*index, *frame.items()]:
        if str(label) in columns:
            raise InvalidValueError(f"the frame has several columns named {str(label)!r}")
        columns[str(label)] = _as_shapes(series, systems) or series
    return columns


def _as_shapes(series: Any, systems: Systems) -> _Shapes | None:
    if isinstance(series.dtype, GeometryDtype):
        crs = series.array.crs
        return _Shapes(numpy.asarray(series.array), 0 if crs is None else systems.srid(crs))
    first = next(iter(series.dropna()), None) if series.dtype == object else None
    if is_shapely(first) or isinstance(first, Geometry):
        values = [None if cell is None else as_geometry(cell) for cell in cells(series)]
        return _Shapes(to_shapely(values), 0)
    return None


def _check_lengths(names: list[str]) -> None:
    for name in names:
        if len(name.encode()) > 63:
            raise InvalidValueError(f"PostgreSQL would cut the name {name!r} to 63 bytes")


def _definition(
    conn: Connection[Any], table: str, columns: dict[str, Any], postgis: str
) -> list[str]:
    declarations, comments = [], []
    for label, column in columns.items():
        name = quote_name(conn, label)
        if isinstance(column, _Shapes):
            declarations.append(f"{name} {postgis}.{_geometry_type(label, column)}")
            continue
        type_name = sql_type(column)
        declarations.append(f"{name} {type_name}")
        if note := comment(column, type_name):
            literal = sql.Literal(note).as_string(conn)
            comments.append(f"COMMENT ON COLUMN {table}.{name} IS {literal}")
    return [f"CREATE TABLE {table} ({', '.join(declarations)})", *comments]


def _geometry_type(label: str, shapes: _Shapes) -> str:
    present = shapes.array[~shapely.is_missing(shapes.array)]
    srids = {shapes.srid} if shapes.srid else set(shapely.get_srid(present).tolist()) - {0}
    if len(srids) > 1:
        raise SRIDError(f"column {label!r} has no CRS and mixes the SRIDs {sorted(srids)}")
    codes = {_WKB_CODES[type_id] for type_id in numpy.unique(shapely.get_type_id(present))}
    dims = numpy.unique(shapely.has_z(present) + 2 * shapely.has_m(present)).tolist() or [0]
    if len(dims) > 1 or not (codes or srids):  # no typmod takes them all
        return "geometry"
    code = codes.pop() if len(codes) == 1 else 0
    return Column(False, code, dims[0], max(srids, default=0), as_geometry).sql


class _Rows:
    """A frame's rows, converted a chunk at a time while the server stores the last."""

    def __init__(self, columns: dict[str, Any], count: int) -> None:
        self._columns = list(columns.values())
        self._count = count

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return chain.from_iterable(map(self._chunk, range(0, self._count, _CHUNK)))

    def _chunk(self, start: int) -> Iterator[tuple[Any, ...]]:
        part = slice(start, start + _CHUNK)
        return zip(*(_cells(column, part) for column in self._columns), strict=True)


def _cells(column: Any, part: slice) -> list[Any]:
    if not isinstance(column, _Shapes):
        return cells(column.iloc[part])
    buffers = shapely.to_wkb(column.array[part], include_srid=not column.srid, byte_order=1)
    return load_from_geos(buffers.tolist(), column.srid)
