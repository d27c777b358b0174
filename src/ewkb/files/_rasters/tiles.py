"""What loading and dumping tiles share."""

from __future__ import annotations

from typing import NamedTuple

from ewkb._db.connection import BulkConnection
from ewkb._postgis import TYPES_QUERY, CatalogType, spatial_types


async def find_spatial_types(db: BulkConnection) -> list[CatalogType]:
    return spatial_types(await db.fetch(TYPES_QUERY))


class Tiles(NamedTuple):
    """What was stored or written. The size is that of the whole raster, in pixels.

    `left_out` counts a load's tiles of nothing but nodata, or a dump's NULLs and empty rasters.
    """

    count: int  # type: ignore[assignment]
    width: int
    height: int
    bands: int
    srid: int
    left_out: int = 0
