"""PostGIS's types. Whole columns of geometries have a CRS, and so their own way: see `geoarrow`."""

from __future__ import annotations

from functools import partial

from psycopg.abc import Transformer

from ewkb._bulk.rows.converter import Field
from ewkb._bulk.types.base import ColumnType, needs_text, register
from ewkb._core import Box2D, Box3D, Geometry, Raster, as_raster
from ewkb._errors import InvalidTypeError
from ewkb._interop import as_geometry
from ewkb._postgis import Column, TableColumn, array_literal, split_typmod

POSTGIS_TYPES = ("box2d", "box3d", "geometry", "raster")  # a new column names them with a schema


def _geometry_field(column: TableColumn, dumpers: Transformer) -> Field:
    is_geography = column.type.innermost.name == "geography"
    spatial = Column(is_geography, *split_typmod(column.typmod), as_geometry)
    if column.type.element:
        return Field(column.name, "text", needs_text, partial(_geometry_array, spatial))
    return Field(column.name, "bytea", needs_text, partial(_hex, spatial), spatial=spatial)


def _hex(spatial: Column, cell: object) -> str:
    return spatial.fit(cell).ewkb.hex()


def _geometry_array(spatial: Column, cell: object) -> str:
    if not isinstance(cell, (list, tuple)):
        raise InvalidTypeError(f"column is {spatial.sql}[] but the value is not a list")
    return array_literal(cell, partial(_hex, spatial))


def _raster_field(column: TableColumn, dumpers: Transformer) -> Field:
    return Field(column.name, "text", needs_text, _raster_hex)


def _raster_hex(cell: object) -> object:
    if isinstance(cell, list):
        return list(map(_raster_hex, cell))
    return cell if cell is None or isinstance(cell, str) else as_raster(cell).wkb.hex()


register(
    None,
    ColumnType("geometry", (Geometry,), field=_geometry_field),
    ColumnType("geography", field=_geometry_field),
    ColumnType("raster", (Raster,), field=_raster_field),
    ColumnType("box2d", (Box2D,)),
    ColumnType("box3d", (Box3D,)),
)
