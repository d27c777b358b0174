"""The codecs, and their installation on a connection."""

from __future__ import annotations

from typing import Any, Literal

import asyncpg

from ewkb._core import Geometry, Raster, as_raster, load_binary, parse_box
from ewkb._errors import Error, InvalidTypeError
from ewkb._interop import as_geometry, check_load_as, load_shapely
from ewkb._postgis import TYPES_QUERY, CatalogType, catalog, find_geometry, spatial_types


async def register(
    conn: Any, *, load_as: Literal["ewkb", "shapely"] = "ewkb", rasters: bool = False
) -> None:
    """Send and load geometries as values on this connection, and with `rasters` those too.

    It fits a pool:

        pool = await asyncpg.create_pool(url, init=register)
    """
    if not isinstance(conn, asyncpg.Connection):
        name = f"{type(conn).__module__}.{type(conn).__name__}"
        hint = "; give create_pool init=register" if isinstance(conn, asyncpg.Pool) else ""
        raise InvalidTypeError(f"expected an asyncpg.Connection, not {name}{hint}")
    check_load_as(load_as)
    types = spatial_types(await conn.fetch(TYPES_QUERY))
    if find_geometry(types) is None:
        raise Error(catalog.POSTGIS_MISSING)
    if rasters:
        catalog.raster_type(types)
    await install(conn, types, load_as, rasters)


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
