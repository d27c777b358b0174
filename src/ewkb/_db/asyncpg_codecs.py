"""asyncpg's codecs for PostGIS's types."""

from __future__ import annotations

from typing import Any

from ewkb._core import Geometry, Raster, as_raster, load_binary, parse_box
from ewkb._interop import as_geometry, load_shapely
from ewkb._postgis import CatalogType


async def install(
    conn: Any, types: list[CatalogType], load_as: str = "ewkb", rasters: bool = False
) -> None:
    """asyncpg derives the codecs of arrays, domains and records from these."""
    shape = ("binary", _dump, _load_shapely if load_as == "shapely" else load_binary)
    box = ("text", str, parse_box)  # boxes and rasters have no binary form
    codecs: dict[str, Any] = {"geometry": shape, "geography": shape, "box2d": box, "box3d": box}
    if rasters:
        codecs["raster"] = ("text", _dump_raster, Raster.from_wkb)
    for each in types:
        if each.oid == each.base_oid and each.name in codecs:
            form, encoder, decoder = codecs[each.name]
            schema = _unquoted(each.quoted_schema)
            await conn.set_type_codec(
                each.name, schema=schema, encoder=encoder, decoder=decoder, format=form
            )


def _dump(value: object) -> bytes:
    return (value if isinstance(value, Geometry) else as_geometry(value)).ewkb


def _dump_raster(value: Any) -> str:
    return as_raster(value).wkb.hex()


def _load_shapely(data: bytes) -> Any:
    return load_shapely(load_binary(data))


def _unquoted(name: str) -> str:
    return name[1:-1].replace('""', '"') if name.startswith('"') else name
