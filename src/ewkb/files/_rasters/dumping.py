"""The tiles of a query to a GeoTIFF."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import IO, Any

import psycopg
from psycopg.rows import tuple_row

from ewkb._core import Raster
from ewkb._db.connection import BulkConnection
from ewkb._db.locking import run_sync
from ewkb._errors import InvalidValueError, SRIDError, require
from ewkb._postgis import catalog
from ewkb._wkb import raster_format, raster_tiles
from ewkb.files._rasters.tiles import Tiles, find_spatial_types


def dump(
    conn: psycopg.Connection[Any],
    query: Any,
    params: Any,
    draft: Path,
    release: Callable[[], None] = lambda: None,
) -> Tiles:
    """Write the tiles that a query returns as one GeoTIFF. `release` gives up the connection."""
    from ewkb._interop import rasterio_datasets

    require("pyarrow", "rasterio")
    from ewkb._bulk.crs import crs_of

    # The size of the file is known only after the last tile, so the tiles wait on the disk.
    with tempfile.TemporaryFile(dir=draft.parent) as file:
        spool = _Spool(file)
        run_sync(spool.fill(BulkConnection(conn), query, params))
        if not spool.extents:
            raise InvalidValueError("the query returns no tiles, or only such as have no pixels")
        grid = spool.plan.finish()
        crs = crs_of(conn, grid.srid)
        if grid.srid and crs is None:
            raise SRIDError(f"spatial_ref_sys does not define the tiles' SRID, {grid.srid}")
        text = None if crs is None else crs.to_wkt()
        release()
        rasterio_datasets.write(draft, grid, spool.tiles, text, spool.plan.has_gaps)
    bands = len(spool.plan.layout)
    return Tiles(len(spool.extents), grid.width, grid.height, bands, grid.srid, spool.left_out)


class _Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.plan = raster_tiles.Plan()
        self.extents: list[tuple[int, int]] = []
        self.left_out = 0

    async def fill(self, db: BulkConnection, query: Any, params: Any) -> None:
        async with db.atomic():
            oid = catalog.raster_type(await find_spatial_types(db)).oid
            described = await db.describe(db.statement(query, params))
            indexes = [at for at in range(described.nfields) if described.ftype(at) == oid]
            if len(indexes) != 1:
                raise InvalidValueError(f"the query returns {len(indexes)} raster columns, not one")
            cursor = psycopg.Cursor(db.conn, row_factory=tuple_row)
            with cursor, closing(cursor.stream(query, params)) as rows:  # type: ignore[type-var]
                for row in rows:
                    self.add(row[indexes[0]])

    def add(self, cell: Raster | str | None) -> None:
        tile = Raster.from_wkb(cell) if isinstance(cell, str) else cell
        if tile is None or not (tile.width and tile.height and tile._parts[2]):
            self.left_out += 1  # ST_Clip gives an empty raster for a tile outside its shape
            return
        self.plan.add(*tile._parts)
        self.extents.append((self.file.tell(), self.file.write(tile.wkb)))

    def tiles(self) -> Iterator[tuple[raster_tiles.Place, raster_tiles.Parsed]]:
        """Yield the tiles row by row, the order in which a GeoTIFF's blocks fill."""
        placed = zip(self.plan.places, self.extents, strict=True)
        for place, (start, size) in sorted(placed, key=lambda each: (each[0][1], each[0][0])):
            self.file.seek(start)
            yield place, raster_format.Reader(self.file.read(size)).read()
