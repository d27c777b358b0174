"""What loading and dumping tiles share."""

from __future__ import annotations

from ewkb._link import Link
from ewkb._postgis import TYPES_QUERY, CatalogType, spatial_types
from ewkb._wkb import raster_format


async def find_spatial_types(link: Link) -> list[CatalogType]:
    return spatial_types(await link.fetch(TYPES_QUERY))


def summary(tiles: int, grid: raster_format.Grid, bands: int) -> str:
    srid = f"SRID {grid.srid}" if grid.srid else "no SRID"
    return (
        f"{tiles} tile{'s' * (tiles != 1)}"
        f" ({grid.width}x{grid.height} pixels, {bands} band{'s' * (bands != 1)}, {srid})"
    )
