"""The tiles of a query to a GeoTIFF."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO, Any

import psycopg
from psycopg.rows import tuple_row

from ewkb._cli.rasters.tiles import find_spatial_types, summary
from ewkb._core import Raster
from ewkb._errors import InvalidValueError, SRIDError, require
from ewkb._link import Link, finish
from ewkb._postgis import catalog
from ewkb._wkb import raster_format, raster_tiles


def dump_raster(conn: psycopg.Connection[Any], query: Any, path: str | os.PathLike[str]) -> str:
    """Write the tiles that a query returns as one GeoTIFF, whole or not at all."""
    from ewkb._interop import rasterio_datasets

    require("pyarrow", "rasterio")
    from ewkb._tables import crs_of

    path = Path(path)
    if path.is_dir() or not path.parent.is_dir():
        raise InvalidValueError(f"{path} must name a file in a folder that exists")
    # The size of the file is known only after the last tile, so the tiles wait on the disk.
    with (
        tempfile.TemporaryDirectory(prefix=".ewkb-", dir=path.parent) as folder,
        tempfile.TemporaryFile(dir=folder) as file,
    ):
        spool = _Spool(file)
        finish(spool.fill(Link(conn), query))
        grid = spool.plan.finish()
        crs = crs_of(conn, grid.srid)
        if grid.srid and crs is None:
            raise SRIDError(f"spatial_ref_sys does not define the tiles' SRID, {grid.srid}")
        draft = Path(folder, path.name)
        text = None if crs is None else crs.to_wkt()
        rasterio_datasets.write(draft, grid, spool.tiles, text, spool.plan.has_gaps)
        for suffix in (".aux.xml", ".ovr", ".msk"):  # GDAL would believe those of an older file
            path.with_name(path.name + suffix).unlink(missing_ok=True)
        for written in Path(folder).iterdir():
            if written.name.startswith(path.name):
                written.replace(path.with_name(written.name))
    skipped = f"; {spool.nulls} NULL left out" if spool.nulls else ""
    return f"Wrote {summary(len(spool.extents), grid, len(spool.plan.layout))} to {path}{skipped}."


class _Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.plan = raster_tiles.Plan()
        self.extents: list[tuple[int, int]] = []
        self.nulls = 0

    async def fill(self, link: Link, query: Any) -> None:
        async with link.atomic():
            oid = catalog.raster_type(await find_spatial_types(link)).oid
            shape = await link.describe(link.statement(query))
            places = [place for place in range(shape.nfields) if shape.ftype(place) == oid]
            if len(places) != 1:
                raise InvalidValueError(f"the query returns {len(places)} raster columns, not one")
            cursor = psycopg.Cursor(link.conn, row_factory=tuple_row)
            with cursor, closing(cursor.stream(query)) as rows:  # type: ignore[type-var]
                for row in rows:
                    self.add(row[places[0]])

    def add(self, cell: Raster | str | None) -> None:
        if cell is None:
            self.nulls += 1
            return
        tile = cell if isinstance(cell, Raster) else Raster.from_wkb(cell)
        self.plan.add(*tile._parts)
        self.extents.append((self.file.tell(), self.file.write(tile.wkb)))

    def tiles(self) -> Iterator[tuple[raster_tiles.Place, raster_tiles.Parsed]]:
        """Yield the tiles row by row, the order in which a GeoTIFF's blocks fill."""
        placed = zip(self.plan.places, self.extents, strict=True)
        for place, (start, size) in sorted(placed, key=lambda each: (each[0][1], each[0][0])):
            self.file.seek(start)
            yield place, raster_format.Reader(self.file.read(size)).read()
