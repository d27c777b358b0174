"""Cut a raster's buffer into tiles, and fit tiles together."""

from __future__ import annotations

from bisect import bisect
from heapq import heappop, heappush
from math import hypot, isfinite
from operator import index

from ewkb._errors import InvalidTypeError, InvalidValueError, SRIDError
from ewkb._wkb.raster_format import (
    ALL_NODATA,
    MAX_SIDE,
    OUT_DB,
    Band,
    Grid,
    check_size,
    write,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    # A column, a row, a width and a height.
    Place = tuple[int, int, int, int]
    Parsed = tuple[bytes, Grid, list[Band]]

# Corners are sums of doubles, so a tile may miss its grid by this much of a pixel.
_SLACK = 1e-3


def sides(size: Any) -> tuple[int, int]:
    """Read a tile size: a number, or a width and a height."""
    try:
        across, down = map(index, size if isinstance(size, (tuple, list)) else (size, size))
    except (TypeError, ValueError):
        raise InvalidTypeError("a tile size is an integer, or a width and a height") from None
    if not (0 < across <= MAX_SIDE and 0 < down <= MAX_SIDE):
        raise InvalidValueError(f"a tile has from 1 to {MAX_SIDE} columns and rows")
    return across, down


def places(width: int, height: int, size: Any) -> Iterator[Place]:
    """Lay tiles over a grid, row by row."""
    across, down = sides(size)
    return (
        (column, row, min(across, width - column), min(down, height - row))
        for row in range(0, height, down)
        for column in range(0, width, across)
    )


def cut(data: bytes, grid: Grid, bands: list[Band], place: Place) -> bytes:
    column, row, width, height = place
    view = memoryview(data)
    parts = []
    for band in bands:
        if band.flags & OUT_DB:  # PostGIS finds a tile's pixels in the file by its corner
            parts.append([view[band.start : band.end]])
            continue
        line = grid.width * band.type.size
        first = band.body + row * line + column * band.type.size
        starts = range(first, first + height * line, line)
        rows = [view[start : start + width * band.type.size] for start in starts]
        parts.append([view[band.start : band.body], *rows])
    return write(grid.window(*place), parts)


class Plan:
    """Where tiles go in the grid that holds them all. It keeps no pixels."""

    def __init__(self) -> None:
        self.grids: list[Grid] = []
        self.places: list[Place] = []
        self.layout: list[tuple[str, str, bytes]] = []
        self.has_gaps = False

    def add(self, data: bytes, grid: Grid, bands: list[Band]) -> None:
        layout = [
            (band.type.name, repr(band.nodata(data)), _reference(data, band)) for band in bands
        ]
        if not self.grids:
            self.layout = layout
        elif grid.srid != self.grids[0].srid:
            raise SRIDError(
                f"the first tile has SRID {self.grids[0].srid} but another has SRID {grid.srid};"
                " reproject it with ST_Transform"
            )
        elif layout != self.layout:
            raise InvalidValueError(
                f"tiles must have like bands, but the first has {_describe(self.layout)}"
                f" and another {_describe(layout)}"
            )
        column, row = _offset(self.grids[0], grid) if self.grids else (0, 0)
        self.places.append((column, row, grid.width, grid.height))
        self.grids.append(grid)

    def finish(self) -> Grid:
        """Return the whole grid, and make `places` count from its corner."""
        if not self.grids:
            raise InvalidValueError("there are no tiles")
        left = min(place[0] for place in self.places)
        top = min(place[1] for place in self.places)
        self.places = [(x - left, y - top, across, down) for x, y, across, down in self.places]
        width = max(x + across for x, _, across, _ in self.places)
        height = max(y + down for _, y, _, down in self.places)
        _check_apart(self.places)
        self.has_gaps = sum(place[2] * place[3] for place in self.places) < width * height
        if self.has_gaps and any(nodata == "None" for _, nodata, _ in self.layout):
            raise InvalidValueError(
                "the tiles leave gaps, and a band has no nodata value to fill them with;"
                " give it one with ST_SetBandNoDataValue"
            )
        # The tile in the corner knows it without rounding.
        (x, y, _, _), nearest = min(zip(self.places, self.grids, strict=True), key=_distance)
        return nearest.window(-x, -y, width, height)


def mosaic(tiles: Sequence[Parsed]) -> bytes:
    tiles = [tile for tile in tiles if tile[1].width and tile[1].height] or tiles
    plan = Plan()
    for tile in tiles:
        plan.add(*tile)
    grid = plan.finish()
    data, _, bands = tiles[0]
    check_size(
        grid.width, grid.height, [band.type.size * (not band.flags & OUT_DB) for band in bands]
    )
    if plan.has_gaps and any(band.flags & OUT_DB for band in bands):
        raise InvalidValueError("the tiles leave gaps, which an out-db band cannot have")
    parts: list[list[bytes | bytearray]] = []
    for number, band in enumerate(bands):
        blank = all(each[number].flags & ALL_NODATA for _, _, each in tiles)
        flags = band.flags if blank else band.flags & ~ALL_NODATA
        nodata = data[band.start + 1 : band.body]
        if band.flags & OUT_DB:
            parts.append([bytes([flags]), nodata, _reference(data, band)])
            continue
        pixels = bytearray(nodata) * (grid.width * grid.height)
        for (source, _, each), place in zip(tiles, plan.places, strict=True):
            if blank or not each[number].flags & ALL_NODATA:
                _paste(pixels, grid.width, source, each[number], place)
        parts.append([bytes([flags]), nodata, pixels])
    return write(grid, parts)


def _paste(pixels: bytearray, whole_width: int, data: bytes, band: Band, place: Place) -> None:
    column, top, width, height = place
    line = width * band.type.size
    source = memoryview(data)[band.body : band.end]
    for row in range(height):
        start = ((top + row) * whole_width + column) * band.type.size
        pixels[start : start + line] = source[row * line : (row + 1) * line]


def _reference(data: bytes, band: Band) -> bytes:
    return data[band.body : band.end] if band.flags & OUT_DB else b""


def _describe(layout: list[tuple[str, str, bytes]]) -> str:
    bands = [
        f"{name} with nodata {nodata}" + (f" in {file[1:-1][-40:]!r}" if file else "")
        for name, nodata, file in layout[:4]
    ]
    return f"{len(layout)} ({', '.join(bands)}{', ...' if len(layout) > 4 else ''})"


def _distance(tile: tuple[Place, Grid]) -> int:
    return tile[0][0] + tile[0][1]


def _offset(first: Grid, grid: Grid) -> tuple[int, int]:
    """Return the column and the row of `first` at which `grid` starts."""
    a, b, x0, d, e, y0 = first.transform
    area = a * e - b * d
    found = []
    for column, row in ((0, 0), (grid.width, 0), (0, grid.height)) if area else ():
        x, y = grid.corner(column, row)
        x, y = x - x0, y - y0
        found.append(((e * x - b * y) / area - column, (a * y - d * x) / area - row))
    if found and all(map(isfinite, found[0])):
        column, row = map(round, found[0])
        if all(hypot(x - column, y - row) <= _SLACK for x, y in found):
            return column, row
    raise InvalidValueError(
        f"tiles must share one grid, but the first has the transform {first.transform}"
        f" and another {grid.transform}; align them with ST_Resample"
    )


def _check_apart(all_places: list[Place]) -> None:
    """Sweep down the rows, holding the columns of the tiles that reach the current one."""
    spans: list[tuple[int, int]] = []
    endings: list[tuple[int, tuple[int, int]]] = []
    for column, row, width, height in sorted(all_places, key=lambda place: (place[1], place[0])):
        while endings and endings[0][0] <= row:
            del spans[bisect(spans, heappop(endings)[1]) - 1]
        if not (width and height):
            continue
        span = (column, column + width)
        at = bisect(spans, span)
        if any(
            left < span[1] and span[0] < right for left, right in spans[max(at - 1, 0) : at + 1]
        ):
            raise InvalidValueError(
                f"two tiles overlap in row {row}, near column {column}; merge them with ST_Union"
            )
        spans.insert(at, span)
        heappush(endings, (row + height, span))
