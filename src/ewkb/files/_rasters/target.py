"""A table of tiles: made or made ready, filled, and described by its constraints."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import psycopg

from ewkb._bulk.catalog import quote_table
from ewkb._db.connection import BulkConnection
from ewkb._errors import InvalidValueError
from ewkb._postgis import CatalogType, catalog
from ewkb._textfiles import warn
from ewkb._wording import option
from ewkb.files._rasters.constraints import GROWING, STANDARD, Constraints

_TABLE_QUERY = """
SELECT c.oid::int8, n.nspname::text, ARRAY(
    SELECT a.attname::text FROM pg_catalog.pg_attribute a
    WHERE a.attrelid = c.oid AND a.atttypid::int8 = ANY(%s::int8[]) AND a.attgenerated = ''
    ORDER BY a.attnum
) FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
WHERE c.oid = pg_catalog.to_regclass(%s)
"""
_LZ4_QUERY = """
SELECT FROM pg_catalog.pg_settings
WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)
"""


class Target:
    """A new table has the columns that `raster2pgsql` gives it. `factor` is an overview's."""

    def __init__(
        self,
        db: BulkConnection,
        types: list[CatalogType],
        table: str,
        schema: str | None,
        factor: int = 1,
    ) -> None:
        self.db, self.types = db, types
        self.table, self.schema, self.factor = table, schema, factor
        self.name = quote_table(db, table, schema)
        self.postgis = catalog.raster_type(types).quoted_schema
        self.oid = 0  # while there is no such table
        self.home = ""
        self.column = "rast"
        self.is_new = self._holds_rasters = False
        self._renewed: set[str] = set()

    async def find(self, column: str | None = None) -> Target:
        columns = await self._look_up()
        if column is None and len(columns) > 1 and "rast" not in columns:
            raise InvalidValueError(f"{self.name} has several raster columns, and none is 'rast'")
        self.column = column or (columns[0] if len(columns) == 1 else "rast")
        return self

    async def _look_up(self) -> list[str]:
        rasters = [each.oid for each in self.types if each.is_raster]
        rows = await self.db.fetch(_TABLE_QUERY, [rasters, self.name])
        self.oid, self.home, columns = rows[0] if rows else (0, "", [])
        self._holds_rasters = self.column in columns or len(columns) == 1
        return list(columns)

    @property
    def constraints(self) -> Constraints:
        return Constraints(self.db, self.postgis, self.home, self.table, self.column)

    async def srid(self) -> int | None:
        """Ask a tile, since a raster column has no type modifier. None is for no tiles."""
        if not self._holds_rasters:
            return None
        allowed = "SELECT pg_catalog.has_column_privilege(%s::int8::oid, %s::text, 'SELECT')"
        if not (await self.db.fetch(allowed, [self.oid, self.column]))[0][0]:
            return 0
        column = self.db.quote(self.column)
        rows = await self.db.fetch(
            f"SELECT {self.postgis}.ST_SRID({column}) FROM {self.name}"
            f" WHERE NOT {self.postgis}.ST_IsEmpty({column}) LIMIT 1"
        )
        return int(rows[0][0]) if rows else None

    async def prepare(self, if_exists: Any, samples: Callable[[], list[bytes]]) -> None:
        """Make it ready for tiles, of which `samples` gives the outermost."""
        import pyarrow

        from ewkb.arrow import write_table

        before = self.oid
        if before and if_exists != "fail":
            await self._make_room(if_exists, samples)
        # Writing no rows makes, empties or replaces the table with the care that other tables get.
        schema = pyarrow.schema({self.column: pyarrow.string()})
        write_table(
            self.db.conn,
            self.table,
            pyarrow.RecordBatchReader.from_batches(schema, []),
            schema=self.schema,
            if_exists=if_exists,
            primary_key="rid",
            types={self.column: "raster"},
        )
        if self.column not in await self._look_up():
            raise InvalidValueError(f"{self.name} has no raster column")
        self.is_new = self.oid != before
        # The default compression would take four fifths of the time of a load.
        if self.is_new and await self.db.fetch(_LZ4_QUERY):
            column = self.db.quote(self.column)
            await self.db.run(f"ALTER TABLE {self.name} ALTER {column} SET COMPRESSION lz4")

    async def _make_room(self, if_exists: str, samples: Callable[[], list[bytes]]) -> None:
        """Take off the constraints that `complete` will derive anew, and test the others."""
        if not (held := await self.constraints.held()):
            return
        broken = await self.constraints.broken_by(held, samples())
        # A file's overview starts at its corner, which need not be on the grid of the others.
        growing = GROWING | ({"same_alignment"} if self.factor > 1 else set())
        stale = {
            "append": [each for each in broken if each.kind in growing],
            "delete_rows": [each for each in held if each.kind in growing],
            "replace": held,
        }[if_exists]
        dropped = [each for each in stale if each.may_drop]
        if unfit := [each for each in broken if each not in dropped]:
            way = f"use {option('if_exists', 'replace')}, or call DropRasterConstraints first"
            if not all(each.may_drop for each in unfit):
                way = "only the owner of the table that defines them can change them"
            raise InvalidValueError(
                f"the raster is unlike the tiles that {self.name} takes, by its constraints"
                f" {', '.join(each.name for each in unfit)}; {way}"
            )
        await self.constraints.drop(dropped)
        self._renewed = {each.kind for each in dropped}

    async def insert(self, tiles: list[bytes]) -> None:
        # A raster has no binary form for COPY, and WKB as a parameter is half the size of hex.
        head = f"INSERT INTO {self.name} ({self.db.quote(self.column)}) VALUES ".replace("%", "%%")
        row = f"({self.postgis.replace('%', '%%')}.ST_RastFromWKB(%b))"
        try:
            await self.db.run(self.db.statement(head + ", ".join([row] * len(tiles)), tiles))
        except psycopg.errors.CheckViolation as error:  # its detail is a row of hex
            error.args = (f"{error.diag.message_primary}; drop that constraint, or the table",)
            raise

    async def complete(self, spatial_index: bool, constraints: bool) -> None:
        if self.is_new and spatial_index:
            hull = f"{self.postgis}.ST_ConvexHull({self.db.quote(self.column)})"
            await self.db.run(f"CREATE INDEX ON {self.name} USING gist ({hull})")
        kinds = self._renewed | set(STANDARD if constraints else ())
        if lacking := await self.constraints.add(kinds):
            warn(
                f"{self.name} is left without the constraints on {', '.join(lacking)}:"
                " PostGIS finds none that all its tiles meet"
            )
        if self.is_new:
            await self.db.run(f"ANALYZE {self.name}")
