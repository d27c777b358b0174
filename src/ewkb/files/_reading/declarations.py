"""A layer's geometry type and epoch, from its file's header.

pyogrio has no epoch, and it reports a type without its M, and a curve as a line.
"""

from __future__ import annotations

import re
import sqlite3
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ewkb._errors import InvalidValueError
from ewkb._wkb import KINDS
from ewkb.files._columns import MULTI
from ewkb.files._gdal import GEOMETRY_TYPE_KEY, SHAPEFILE
from ewkb.files._reading import geopackage
from ewkb.files._reading.layer import declared_type

_Z, _M = 1, 2


class Declaration(NamedTuple):
    code: int  # 0 for any type
    dims: int
    epoch: float | None = None


def declaration_of(path: Path, info: dict[str, Any]) -> Declaration:
    """`info` is pyogrio's, which stands where we cannot read more."""
    found = Declaration(*declared_type([info["geometry_type"].replace("Unknown", "Geometry")]))
    read = {"GPKG": _geopackage, SHAPEFILE: _shapefile, "FlatGeobuf": _flatgeobuf}
    with suppress(KeyError, sqlite3.Error, struct.error):
        found = read[info["driver"]](path, info, found)
    if dumped := (info["layer_metadata"] or {}).get(GEOMETRY_TYPE_KEY):
        with suppress(InvalidValueError):
            found = Declaration(*declared_type([dumped]), found.epoch)
    return found


def _geopackage(path: Path, info: dict[str, Any], told: Declaration) -> Declaration:
    query = """SELECT * FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)
        WHERE lower(table_name) = lower(?)"""
    with geopackage.opened(path) as file:
        file.row_factory = sqlite3.Row
        row = dict(file.execute(query, [info["layer_name"]]).fetchone() or {})
    try:
        code, _ = declared_type([row["geometry_type_name"]])
    except InvalidValueError:  # CURVE and SURFACE, which PostGIS does not have
        code = 0
    # A 2 says that the dimension is optional.
    return Declaration(code, _Z * (row["z"] == 1) | _M * (row["m"] == 1), row.get("epoch"))


def _shapefile(path: Path, _: dict[str, Any], told: Declaration) -> Declaration:
    """The format does not tell single from multiple, and its M is optional beside Z."""
    code = told.code if told.code == 1 else MULTI.get(told.code, told.code)
    if path.suffix.lower() != ".shp":
        return told._replace(code=code)
    with path.open("rb") as file:
        (shape_type,) = struct.unpack_from("<i", file.read(36), 32)
    return Declaration(code, told.dims | _M * (shape_type // 10 == 2))


def _flatgeobuf(path: Path, _: dict[str, Any], told: Declaration) -> Declaration:
    """The header is a FlatBuffers table, whose fields 2 to 4 are the type, has_z and has_m."""
    with path.open("rb") as file:
        header = file.read(struct.unpack("<8xI", file.read(12))[0])
    (table,) = struct.unpack_from("<I", header)
    layout = table - struct.unpack_from("<i", header, table)[0]
    (size,) = struct.unpack_from("<H", header, layout)
    offsets = [*struct.unpack_from(f"<{size // 2 - 2}H", header, layout + 4), 0, 0, 0, 0, 0]
    code, z, m = (header[table + offset] if offset else 0 for offset in offsets[2:5])
    epoch = re.search(rb"\bEPOCH\[(\d+(?:\.\d+)?)\]", header)
    is_known = any(kind.code == code for kind in KINDS)
    return Declaration(code * is_known, _Z * z | _M * m, float(epoch[1]) if epoch else None)
