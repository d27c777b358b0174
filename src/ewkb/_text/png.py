"""A picture of a raster for notebooks, bounded in pixels whatever the raster's size."""

from __future__ import annotations

import zlib
from itertools import pairwise
from math import isfinite, nan
from struct import Struct, pack

from ewkb._wkb import raster_format

_SIZE = 280
_RAMP = ((38, 24, 95), (42, 127, 191), (90, 200, 140), (253, 235, 110))


def draw(data: bytes, grid: raster_format.Grid, bands: list[raster_format.Band]) -> bytes | None:
    """Show three or four 8BUI bands as colours, or else the first band on a ramp.

    Nodata is transparent. A raster without pixels of its own has no picture.
    """
    is_photo = len(bands) in (3, 4) and all(band.type.name == "8BUI" for band in bands)
    shown = bands[: 3 if is_photo else 1]
    in_file = any(band.flags & raster_format.OUT_DB for band in shown)
    if in_file or not (shown and grid.width and grid.height):
        return None
    zoom = _SIZE / max(grid.width, grid.height)
    columns, rows = _samples(grid.width, zoom), _samples(grid.height, zoom)
    if grid.srid and grid.transform[4] > 0:
        rows.reverse()  # north is up
    indexes = [row * grid.width + column for row in rows for column in columns]
    planes = [_values(data, band, indexes) for band in shown]
    colours = _photo(planes, [b.nodata(data) for b in shown]) if is_photo else _ramp(planes[0])
    lines = range(0, len(colours), len(columns))
    image = b"".join(b"\0" + b"".join(colours[start : start + len(columns)]) for start in lines)
    chunks = (
        b"IHDR" + pack(">2I5B", len(columns), len(rows), 8, 6, 0, 0, 0),
        b"IDAT" + zlib.compress(image),
        b"IEND",
    )
    framed = (pack(">I", len(each) - 4) + each + pack(">I", zlib.crc32(each)) for each in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def _samples(count: int, zoom: float) -> list[int]:
    shown = max(round(count * zoom), 8)
    return [(2 * index + 1) * count // (2 * shown) for index in range(shown)]


def _values(data: bytes, band: raster_format.Band, indexes: list[int]) -> list[float]:
    """Read pixels, with NaN for nodata."""
    if band.flags & raster_format.ALL_NODATA:
        return [nan] * len(indexes)
    read, size = Struct("<" + band.type.letter).unpack_from, band.type.size
    nodata = band.nodata(data)
    values = (read(data, band.body + index * size)[0] for index in indexes)
    return [nan if value == nodata else value for value in values]


def _photo(planes: list[list[float]], nodata: list[float | None]) -> list[bytes]:
    colours = []
    for pixel in zip(*planes, strict=True):
        known = list(map(isfinite, pixel))
        levels = [int(a if ok else b or 0) for a, b, ok in zip(pixel, nodata, known, strict=True)]
        colours.append(bytes([*levels, 255 * any(known)]))
    return colours


def _ramp(values: list[float]) -> list[bytes]:
    # Halves, so that no difference overflows. A few outliers must not flatten the rest.
    known = sorted(value / 2 for value in values if isfinite(value)) or [0]
    low, high = known[len(known) // 200], known[-1 - len(known) // 200]
    if low == high:
        low, high = known[0], known[-1]
    palette = [
        bytes([*(a + (b - a) * step // 64 for a, b in zip(start, end, strict=True)), 255])
        for start, end in pairwise(_RAMP)
        for step in range(64)
    ]
    span, last = high - low or 1, len(palette) - 1
    return [
        palette[int(min(max((value / 2 - low) / span, 0), 1) * last)]
        if isfinite(value)
        else bytes(4)
        for value in values
    ]
