"""The installation of the codecs on a connection."""

from __future__ import annotations

from typing import Any, Literal

import asyncpg

from ewkb._db.asyncpg_codecs import install
from ewkb._errors import Error, InvalidTypeError
from ewkb._interop import check_load_as
from ewkb._postgis import TYPES_QUERY, catalog, find_geometry, spatial_types


async def register(
    conn: Any, *, load_as: Literal["ewkb", "shapely"] = "ewkb", rasters: bool = False
) -> None:
    """Send and load geometries as values on this connection, and with `rasters` those too.

    For a pool, give options with `functools.partial`.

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
