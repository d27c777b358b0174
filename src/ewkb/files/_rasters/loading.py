"""A file to a table of tiles."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import psycopg

import ewkb.files._rasters.overviews as overview_tables
from ewkb._bulk.progress import Progress, reporting_progress
from ewkb._db.connection import BulkConnection
from ewkb._db.locking import run_sync
from ewkb._errors import InvalidValueError, check_choice, require
from ewkb._textfiles import warn
from ewkb._wkb import raster_tiles, srids
from ewkb._wording import option
from ewkb.files._rasters.opening import RasterFile
from ewkb.files._rasters.target import Target
from ewkb.files._rasters.tiles import Tiles, find_spatial_types

if TYPE_CHECKING:
    from ewkb._interop import raster_sources

_BATCH_BYTES = 2**20
_BATCH_TILES = 500


def load(
    conn: psycopg.Connection[Any],
    path: str | os.PathLike[str],
    table: str,
    *,
    schema: str | None = None,
    if_exists: Any = "fail",
    srid: int | None = None,
    layer: str | None = None,
    tile_size: int | tuple[int, int] | None = None,
    nodata: float | None = None,
    constraints: bool = False,
    overviews: Sequence[int] = (),
    skip_empty: bool = False,
    spatial_index: bool = True,
    progress: Progress = None,
) -> Tiles:
    """Store a file as tiles, all or none."""
    from ewkb._interop import raster_sources, rasterio_datasets

    require("pyarrow", "rasterio")
    from ewkb.files._srids import file_srid

    check_choice("if_exists", if_exists, ("fail", "append", "delete_rows", "replace"))
    size = raster_tiles.sides(256 if tile_size is None else tile_size)
    factors = overview_tables.checked(overviews)
    db = BulkConnection(conn)

    async def store(file: RasterFile, source: raster_sources.Source, crs: str | None) -> Tiles:
        grid, cutter = source.grid, _Cutter(source, size, skip_empty)
        target = await Target(db, await find_spatial_types(db), table, schema).find()
        held = await target.srid() if if_exists == "append" else None
        if crs is None and srid is None:
            warn(f"the file has no CRS; give one with {option('srid')}")
        own = await file_srid(db, "rast", crs, srid, held or 0, way="warp it with gdalwarp")
        grid.srid = srids.settle(own, held or 0, f"{table} has SRID {held}")
        await target.prepare(if_exists, partial(cutter.corners, 1))
        # An overview may have outlived an earlier table of this name.
        mode = "replace" if if_exists == "append" and target.is_new else if_exists
        coarser = await _overviews(target, factors, mode, held is not None, cutter)
        targets = [target, *coarser]
        with reporting_progress(progress, table, cutter.total) as reporter:
            for passed, batches in file.ahead(cutter.batches([each.factor for each in coarser])):
                for each, tiles in zip(targets, batches, strict=True):
                    if tiles:
                        await each.insert(tiles)
                reporter.reach(passed)
        for note in source.notes.values():
            warn(note)
        for each in targets:
            await each.complete(spatial_index, constraints)
            if each.is_new and each is not target:
                await each.constraints.mark_as_overview(target.constraints, each.factor)
        stored, bands = cutter.total - cutter.skipped, len(source.kinds)
        return Tiles(stored, grid.width, grid.height, bands, grid.srid, cutter.skipped)

    async def all_or_nothing(*arguments: Any) -> Tiles:
        async with db.atomic():
            return await store(*arguments)

    with RasterFile(path).opened() as file:
        dataset = file.choose(layer)
        source = file.call(
            partial(raster_sources.Source, widen=True), dataset, nodata, option("nodata")
        )
        file.call(lambda: file.enter(rasterio_datasets.cache_for_tiles(source, size[1])))
        crs = file.call(rasterio_datasets.definition_of, dataset)
        return run_sync(all_or_nothing(file, source, crs))


async def _overviews(
    of: Target, factors: list[int], if_exists: str, keeps_tiles: bool, cutter: _Cutter
) -> list[Target]:
    """Make ready the overviews that a table has, and those that are asked for."""
    db, targets = of.db, []
    for each in await overview_tables.registered(db, of.home, of.table, of.column):
        target = await Target(db, of.types, each.table, each.schema, each.factor).find(each.column)
        if if_exists == "fail":
            raise InvalidValueError(
                f"{target.name} is an overview of an earlier {of.name};"
                f" drop it, or use {option('if_exists', 'replace')}"
            )
        await target.prepare(if_exists, partial(cutter.corners, each.factor))
        targets.append(target)
    for factor in sorted(set(factors) - {each.factor for each in targets}):
        target = await Target(db, of.types, f"o_{factor}_{of.table}", of.home, factor).find()
        if target.oid:
            raise InvalidValueError(
                f"{target.name} exists and is no overview of {of.name}; drop it"
            )
        if keeps_tiles:
            raise InvalidValueError(
                f"a new overview by {factor} would lack the tiles that {of.name} has already;"
                f" make it with ST_CreateOverview first, or ask for it with the first file"
            )
        await target.prepare("fail", list)
        targets.append(target)
    return targets


class _Cutter:
    """Cuts a source into tiles, and its overviews in the same pass."""

    def __init__(
        self, source: raster_sources.Source, size: tuple[int, int], skip_empty: bool
    ) -> None:
        self._source, self._size, self._skip_empty = source, size, skip_empty
        self.total = -(-source.grid.width // size[0]) * -(-source.grid.height // size[1])
        self.skipped = 0

    def batches(self, factors: list[int]) -> Iterator[tuple[int, list[list[bytes]]]]:
        """Yield how many tiles have been read, and the new ones for each table."""
        source, whole = self._source, self._source.grid
        samplers = [overview_tables.Sampler(whole, factor, self._size) for factor in factors]
        batches: list[list[bytes]] = [[] for _ in range(1 + len(samplers))]
        weight = 0
        for passed, place in enumerate(
            raster_tiles.places(whole.width, whole.height, self._size), 1
        ):
            planes = source.planes(*place)
            if self._skip_empty and source.is_empty(planes):
                self.skipped += 1
            else:
                batches[0].append(source.encode(whole.window(*place), planes))
            for batch, sampler in zip(batches[1:], samplers, strict=True):
                batch += (source.encode(*tile) for tile in sampler.take(place, planes))
            weight += sum(plane.nbytes for plane in planes)
            if passed == self.total or passed % _BATCH_TILES == 0 or weight >= _BATCH_BYTES:
                yield passed, batches
                batches, weight = [[] for _ in batches], 0

    def corners(self, factor: int) -> list[bytes]:
        """Return blank tiles like those in the corners, which have every size and the extent."""
        import numpy

        source = self._source
        whole = source.grid if factor == 1 else overview_tables.coarser(source.grid, factor)
        across, down = (
            {(start, min(side, length - start)) for start in (0, (length - 1) // side * side)}
            for side, length in zip(self._size, (whole.width, whole.height), strict=True)
        )
        return [
            source.encode(
                whole.window(column, row, width, height),
                [numpy.zeros((height, width), kind.dtype) for kind in source.kinds],
            )
            for column, width in across
            for row, height in down
        ]
