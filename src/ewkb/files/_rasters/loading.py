"""A file to a table of tiles."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import psycopg

from ewkb._errors import Error, InvalidValueError, SRIDError, require
from ewkb._link import Link, Progress, finish, metered
from ewkb._postgis import catalog
from ewkb._rows import quote_table
from ewkb._wkb import raster_tiles, srids
from ewkb.files._notices import option, warn
from ewkb.files._rasters.tiles import Tiles, find_spatial_types

_BATCH_BYTES = 2**20
_COLUMNS_QUERY = """
SELECT c.oid::int8, ARRAY(
    SELECT a.attname::text FROM pg_catalog.pg_attribute a
    WHERE a.attrelid = c.oid AND a.atttypid::int8 = ANY(%s::int8[]) AND a.attgenerated = ''
    ORDER BY a.attnum
) FROM pg_catalog.pg_class c WHERE c.oid = pg_catalog.to_regclass(%s)
"""
_LZ4_QUERY = """
SELECT FROM pg_catalog.pg_settings
WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)
"""


def datasets(path: str | os.PathLike[str]) -> list[str]:
    """Name a file's raster datasets: none if rasterio cannot open it, or is not installed."""
    try:
        from ewkb._interop import rasterio_datasets

        with rasterio_datasets.opened(path) as dataset:
            return list(dataset.subdatasets) or [Path(path).stem]
    except Error:
        return []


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
    from ewkb._interop import rasterio_datasets

    require("pyarrow", "rasterio")
    if layer or nodata is not None or constraints or overviews or skip_empty:
        raise InvalidValueError("a raster takes no layer, nodata, constraints or overviews")
    link = Link(conn)

    async def store(dataset: Any) -> Tiles:
        size = 256 if tile_size is None else tile_size
        total = sum(1 for _ in raster_tiles.places(dataset.width, dataset.height, size))
        source = rasterio_datasets.Source(dataset, _srid_of(conn, dataset, srid))
        target = await _Target(link, table, schema).prepared(if_exists)
        grid = source.grid
        grid.srid = srids.settle(grid.srid, held := await target.srid(), f"{table} has SRID {held}")
        with metered(progress, table, total) as meter, source.cache_for_tiles(size):
            batch: list[bytes] = []
            for count, place in enumerate(raster_tiles.places(grid.width, grid.height, size), 1):
                batch.append(source.read(*place))
                if count == total or len(batch) >= min(_BATCH_BYTES // len(batch[0]), 500):
                    await target.insert(batch)
                    meter.reach(count)
                    batch = []
        await target.complete(spatial_index)
        return Tiles(total, grid.width, grid.height, dataset.count, grid.srid)

    async def all_or_nothing(dataset: Any) -> Tiles:
        async with link.atomic():
            return await store(dataset)

    with rasterio_datasets.opened(path) as dataset:
        return finish(all_or_nothing(dataset))


def _srid_of(conn: psycopg.Connection[Any], dataset: Any, given: int | None) -> int:
    from ewkb._tables import srid_of as look_up

    wanted = srids.check(given or 0)
    try:
        held = look_up(conn, dataset.crs.to_wkt(version="WKT2_2019")) if dataset.crs else 0
    except SRIDError as error:
        if given is None:
            raise SRIDError(f"{error}, or name its SRID with {option('srid')}") from None
        held = 0
    if not held and given is None:
        warn(f"the file has no CRS; give one with {option('srid')}")
    if held and wanted and held != wanted:
        raise SRIDError(f"the file has SRID {held}, not {wanted}; warp it with gdalwarp")
    return held or wanted


class _Target:
    """The table of tiles. A new one has the columns that `raster2pgsql` gives it."""

    def __init__(self, link: Link, table: str, schema: str | None) -> None:
        self.link = link
        self.table, self.schema = table, schema
        self.name = quote_table(link, table, schema)

    async def prepared(self, if_exists: Any) -> _Target:
        import pyarrow

        from ewkb.arrow import write_table

        link = self.link
        types = await find_spatial_types(link)
        self.postgis = catalog.raster_type(types).quoted_schema
        asked = [[each.oid for each in types if each.is_raster], self.name]
        before = await link.fetch(_COLUMNS_QUERY, asked)
        columns: tuple[str, ...] = before[0][1] if before else ()
        if len(columns) > 1 and "rast" not in columns:
            raise InvalidValueError(f"{self.name} has several raster columns, and none is 'rast'")
        self.bare_column = columns[0] if len(columns) == 1 else "rast"
        self.column = link.quote(self.bare_column)
        # Writing no rows makes, empties or replaces the table with the care that other tables get.
        schema = pyarrow.schema({self.bare_column: pyarrow.string()})
        write_table(
            link.conn,
            self.table,
            pyarrow.RecordBatchReader.from_batches(schema, []),
            schema=self.schema,
            if_exists=if_exists,
            primary_key="rid",
            types={self.bare_column: "raster"},
        )
        ((self.oid, columns),) = await link.fetch(_COLUMNS_QUERY, asked)
        if self.bare_column not in columns:
            raise InvalidValueError(f"{self.name} has no raster column")
        self.is_new = not before or before[0][0] != self.oid
        # The default compression would take four fifths of the time of a load.
        if self.is_new and await link.fetch(_LZ4_QUERY):
            await link.run(f"ALTER TABLE {self.name} ALTER {self.column} SET COMPRESSION lz4")
        return self

    async def insert(self, tiles: list[bytes]) -> None:
        # A raster has no binary form for COPY, and WKB as a parameter is half the size of hex.
        head = f"INSERT INTO {self.name} ({self.column}) VALUES ".replace("%", "%%")
        row = f"({self.postgis.replace('%', '%%')}.ST_RastFromWKB(%b))"
        await self.link.run(self.link.statement(head + ", ".join([row] * len(tiles)), tiles))

    async def srid(self) -> int:
        """A raster column has no type modifier, so ask a tile."""
        allowed = "SELECT pg_catalog.has_column_privilege(%s::int8::oid, %s::text, 'SELECT')"
        if not (await self.link.fetch(allowed, [self.oid, self.bare_column]))[0][0]:
            return 0
        rows = await self.link.fetch(
            f"SELECT {self.postgis}.ST_SRID({self.column}) FROM {self.name}"
            f" WHERE {self.column} IS NOT NULL LIMIT 1"
        )
        return int(rows[0][0]) if rows else 0

    async def complete(self, spatial_index: bool) -> None:
        if self.is_new and spatial_index:
            hull = f"{self.postgis}.ST_ConvexHull({self.column})"
            await self.link.run(f"CREATE INDEX ON {self.name} USING gist ({hull})")
        if self.is_new:
            await self.link.run(f"ANALYZE {self.name}")
