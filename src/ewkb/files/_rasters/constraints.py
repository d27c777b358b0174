"""The checks of `AddRasterConstraints`, which describe a table's tiles in `raster_columns`."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

import psycopg

from ewkb._db.connection import BulkConnection

# The word in the name of each constraint, and the one that AddRasterConstraints takes.
KEYWORDS = {
    "srid": "srid",
    "scalex": "scale_x",
    "scaley": "scale_y",
    "width": "blocksize_x",
    "height": "blocksize_y",
    "same_alignment": "same_alignment",
    "num_bands": "num_bands",
    "pixel_types": "pixel_types",
    "nodata_values": "nodata_values",
    "out_db": "out_db",
    "max_extent": "extent",
    "coverage_tile": "regular_blocking",
}
STANDARD = [kind for kind in KEYWORDS if kind != "coverage_tile"]
# These only record which tiles there are so far.
GROWING = {"width", "height", "max_extent", "coverage_tile"}

_QUERY = """
SELECT kind, k.conname::text, pg_catalog.pg_get_expr(k.conbin, k.conrelid),
    k.coninhcount = 0 AND pg_catalog.pg_has_role(c.relowner, 'USAGE')
FROM pg_catalog.unnest(%s::text[]) kind
JOIN pg_catalog.pg_constraint k ON k.conname = ('enforce_' || kind || '_' || %s::text)::name
JOIN pg_catalog.pg_class c ON c.oid = k.conrelid
WHERE c.oid = pg_catalog.to_regclass(%s) AND k.contype = 'c'
    AND pg_catalog.cardinality(k.conkey) = 1
"""
# Their SQL names PostGIS's functions without a schema, and they tell of each step.
_SETTINGS = """
SELECT pg_catalog.set_config('search_path', %s, true),
    pg_catalog.set_config('client_min_messages', %s, true)
"""


class Constraint(NamedTuple):
    kind: str
    name: str
    expression: str
    may_drop: bool


class Constraints:
    """Those of one raster column. `postgis` is the quoted schema of the extension."""

    def __init__(
        self, db: BulkConnection, postgis: str, schema: str, table: str, column: str
    ) -> None:
        self._db, self._postgis = db, postgis.replace("%", "%%")
        self._path = postgis
        self._place = [schema, table, column]
        self._table = db.quote(schema, table)

    async def held(self) -> list[Constraint]:
        rows = await self._db.fetch(_QUERY, [list(KEYWORDS), self._place[2], self._table])
        return [Constraint(*row) for row in rows]

    async def broken_by(self, held: list[Constraint], tiles: list[bytes]) -> list[Constraint]:
        tests = ", ".join(f"pg_catalog.bool_and({each.expression})" for each in held)
        rows = ", ".join([f"({self._postgis}.ST_RastFromWKB(%b))"] * len(tiles))
        column = self._db.quote(self._place[2])
        query = (
            f"SELECT {tests.replace('%', '%%')} FROM (VALUES {rows}) t({column.replace('%', '%%')})"
        )
        (results,) = await self._db.fetch(query, tiles)
        return [each for each, holds in zip(held, results, strict=True) if holds is False]

    async def drop(self, constraints: Iterable[Constraint]) -> None:
        if drops := [f"DROP CONSTRAINT {self._db.quote(each.name)}" for each in constraints]:
            await self._db.run(f"ALTER TABLE {self._table} {', '.join(drops)}")

    async def add(self, kinds: Collection[str]) -> list[str]:
        """Add those that are missing, and return the kinds that the tiles do not allow."""
        if missing := await self._missing(kinds):
            call = "AddRasterConstraints(%s::name, %s::name, %s::name, VARIADIC %s::text[])"
            try:
                async with self._db.savepoint():
                    await self._call(call, [*self._place, [KEYWORDS[kind] for kind in missing]])
            except psycopg.errors.RaiseException:  # none could be added
                return missing
        return missing and await self._missing(missing)

    async def mark_as_overview(self, of: Constraints, factor: int) -> None:
        call = f"AddOverviewConstraints({'%s::name, ' * 6}%s::int)"
        await self._call(call, [*self._place, *of._place, factor])

    async def _missing(self, kinds: Collection[str]) -> list[str]:
        held = {each.kind for each in await self.held()} if kinds else ()
        return [kind for kind in KEYWORDS if kind in kinds and kind not in held]

    async def _call(self, call: str, values: list[object]) -> None:
        db = self._db
        (before,) = await db.fetch(
            "SELECT pg_catalog.current_setting('search_path'),"
            " pg_catalog.current_setting('client_min_messages')"
        )
        await db.fetch(_SETTINGS, [self._path, "error"])
        await db.fetch(f"SELECT {self._postgis}.{call}", values)
        await db.fetch(_SETTINGS, list(before))
