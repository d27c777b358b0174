"""The geometry type that a file declares for a column."""

from __future__ import annotations

from ewkb._postgis import type_name
from ewkb.files._columns import SINGLE
from ewkb.files._gdal import GEOMETRY_TYPE_KEY
from ewkb.files._writing.job import GeometryColumn

_CURVES = range(8, 13)


def layer_type(column: GeometryColumn, is_shapefile: bool) -> tuple[int, int]:
    """Return the type code and dimensions that all values have, or without any, the column's."""
    found = column.types or {(column.geo.code, max(column.geo.dims, 0))}
    codes, dims = {code for code, _ in found}, {dims for _, dims in found}
    if is_shapefile and len({SINGLE.get(code, code) for code in codes}) == 1:
        codes = {max(codes)}
    if len(dims) > 1 or (is_shapefile and max(codes) >= 7):
        return 0, 0
    return codes.pop() if len(codes) == 1 else 0, dims.pop()


def layer_metadata(code: int, dims: int) -> dict[str, str]:
    """Note the type, as a typmod has it, wherever pyogrio would report another."""
    is_reported = (code, dims) == (0, 0) or (0 < code <= 7 and dims < 2)
    return {} if is_reported else {GEOMETRY_TYPE_KEY: type_name(code, dims)}


def pyogrio_name(code: int, dims: int) -> str:
    """Return pyogrio's name for a layer's type, or "Unknown" for one that GeoPandas cannot open.

    That is a surface of faces, or Geometry with Z or M. pyogrio opens layers of curves, but has no
    names for them, so these are added to its private table, where no other caller meets them.
    """
    name = type_name(code, 0)
    if code in _CURVES:
        from pyogrio._geometry import GEOMETRY_TYPE_CODES

        GEOMETRY_TYPE_CODES[name := f"ewkb:{type_name(code, dims)}"] = code + 1000 * dims
        return name
    if not 0 < code <= 7:
        return "Unknown"
    if dims < 2:
        return name + " Z" * dims
    return "PointM" if (name, dims) == ("Point", 2) else f"Measured {'3D ' * (dims & 1)}{name}"


def parquet_types(column: GeometryColumn) -> list[str]:
    """Return GeoParquet's `geometry_types`. An empty list allows any, but says nothing of Z."""
    found, (code, dims) = column.types, layer_type(column, False)
    if not found and code <= 7 and dims < 2:
        found = {(each, dims) for each in ([code] if code else range(1, 8) if dims else [])}
    return sorted(type_name(code, 0) + " Z" * dims for code, dims in found)
