"""Coarser copies of a raster, as `raster2pgsql -l` makes them and `raster_overviews` lists them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from operator import index
from typing import TYPE_CHECKING, Any, NamedTuple

from ewkb._db.connection import BulkConnection
from ewkb._errors import InvalidTypeError, InvalidValueError, brief
from ewkb._wkb import raster_format, raster_tiles
from ewkb._wording import option

if TYPE_CHECKING:
    from ewkb._interop import raster_sources

# Unlike the view, this also finds what we may not read, and names with a quote in them.
_QUERY = """
SELECT n.nspname::text, c.relname::text, a.attname::text, pg_catalog.pg_get_constraintdef(k.oid)
FROM pg_catalog.pg_constraint k
JOIN pg_catalog.pg_class c ON c.oid = k.conrelid
JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
JOIN pg_catalog.pg_attribute a ON a.attrelid = c.oid AND a.attnum = k.conkey[1]
WHERE k.contype = 'c' AND k.coninhcount = 0 AND k.oid IN (
    SELECT d.objid FROM pg_catalog.pg_depend d JOIN pg_catalog.pg_proc p ON p.oid = d.refobjid
    WHERE d.refclassid = 'pg_catalog.pg_proc'::regclass AND p.proname = '_overview_constraint'
) ORDER BY 1, 2
"""
_CALL = re.compile(r", (\d+)" + r", '((?:[^']|'')*)'::name" * 3)


class Overview(NamedTuple):
    schema: str
    table: str
    column: str
    factor: int


def checked(factors: Iterable[int] | int | None) -> list[int]:
    try:
        given = factors if isinstance(factors, Iterable) else [] if factors is None else [factors]
        numbers = sorted(set(map(index, given)))
    except TypeError:
        raise InvalidTypeError(
            f"{option('overviews')} takes integers, not {brief(factors)}"
        ) from None
    if not all(2 <= number <= 1000 for number in numbers):
        raise InvalidValueError(f"{option('overviews')} takes factors from 2 to 1000")
    return numbers


async def registered(db: BulkConnection, schema: str, table: str, column: str) -> list[Overview]:
    """Find the tables that say that they are overviews of this column."""
    found = []
    for *place, definition in await db.fetch(_QUERY):
        if call := _CALL.search(definition):
            factor, *names = call.groups()
            if [name.replace("''", "'") for name in names] == [schema, table, column]:
                found.append(Overview(place[0], place[1], place[2], int(factor)))
    return found


def coarser(grid: raster_format.Grid, factor: int) -> raster_format.Grid:
    a, b, x, d, e, y = grid.transform
    width, height = (max((side + factor // 2) // factor, 1) for side in (grid.width, grid.height))
    transform = (a * factor, b * factor, x, d * factor, e * factor, y)
    return raster_format.Grid(transform, grid.srid, width, height)


class Sampler:
    """Makes an overview's tiles of the nearest pixels, while the raster's tiles pass row by row."""

    def __init__(self, whole: raster_format.Grid, factor: int, size: tuple[int, int]) -> None:
        import numpy

        self.grid = coarser(whole, factor)
        self._size = size
        # The column and the row of the raster that each of ours shows.
        self._shown = [
            (2 * numpy.arange(ours, dtype="int64") + 1) * theirs // (2 * ours)
            for ours, theirs in ((self.grid.width, whole.width), (self.grid.height, whole.height))
        ]
        self._begun: dict[tuple[int, int], raster_sources.Planes] = {}

    def take(
        self, place: raster_tiles.Place, planes: raster_sources.Planes
    ) -> Iterator[tuple[raster_format.Grid, raster_sources.Planes]]:
        """Yield the tiles that this one completes."""
        import numpy

        for top, height, down, rows in self._spans(1, place[1], place[3]):
            for left, width, across, columns in self._spans(0, place[0], place[2]):
                if (left, top) not in self._begun:
                    self._begun[left, top] = [numpy.empty((height, width), p.dtype) for p in planes]
                for ours, theirs in zip(self._begun[left, top], planes, strict=True):
                    ours[down, across] = theirs[rows[:, None], columns]
                if (across.stop, down.stop) == (width, height):
                    yield self.grid.window(left, top, width, height), self._begun.pop((left, top))

    def _spans(self, axis: int, start: int, length: int) -> Iterator[tuple[int, int, slice, Any]]:
        """Yield a tile's start and length, the part of it that a stretch fills, and from where."""
        shown, side = self._shown[axis], self._size[axis]
        first, end = map(int, shown.searchsorted([start, start + length]))
        for edge in range(first - first % side, end, side) if first < end else ():
            low, high = max(first, edge), min(end, edge + side)
            part = slice(low - edge, high - edge)
            yield edge, min(side, len(shown) - edge), part, shown[low:high] - start
