"""Raster WKB: the table of pixel types, the reader and the writer.

A canonical raster is little-endian with no stray flag, as PostGIS returns it.
"""

from __future__ import annotations

from array import array
from struct import Struct, pack, unpack_from

from ewkb._errors import InvalidValueError, unexpected
from ewkb._wkb import srids
from ewkb._wkb.kinds import MAX_SIZE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence

    Transform = tuple[float, float, float, float, float, float]
    Watcher = Callable[[int, int, str, object], None]

MAX_SIDE = 65535
OUT_DB, HAS_NODATA, ALL_NODATA = 0x80, 0x40, 0x20

_HEADER = Struct("<BHH6diHH")
_FIELDS = (
    ("version", "H"),
    ("band count", "H"),
    *((name, "d") for name in ("scale x", "scale y", "corner x", "corner y", "skew x", "skew y")),
    ("SRID", "i"),
    ("width", "H"),
    ("height", "H"),
)


class PixelType:
    """`letter` is its code for `struct`, and `most` bounds a type that is smaller than a byte."""

    def __init__(self, code: int, name: str, letter: str, dtype: str, most: int = 0) -> None:
        self.code = code
        self.name = name
        self.letter = letter
        self.dtype = dtype
        self.most = most
        self.size = Struct("<" + letter).size
        self.is_float = letter in "efd"


PIXEL_TYPES = (
    PixelType(0, "1BB", "B", "uint8", 1),
    PixelType(1, "2BUI", "B", "uint8", 3),
    PixelType(2, "4BUI", "B", "uint8", 15),
    PixelType(3, "8BSI", "b", "int8"),
    PixelType(4, "8BUI", "B", "uint8"),
    PixelType(5, "16BSI", "h", "int16"),
    PixelType(6, "16BUI", "H", "uint16"),
    PixelType(7, "32BSI", "i", "int32"),
    PixelType(8, "32BUI", "I", "uint32"),
    PixelType(9, "16BF", "e", "float16"),
    PixelType(10, "32BF", "f", "float32"),
    PixelType(11, "64BF", "d", "float64"),
)


class Grid:
    """A raster without its bands. `transform` has the order of `affine.Affine`."""

    __slots__ = ("height", "srid", "transform", "width")

    def __init__(self, transform: Transform, srid: int, width: int, height: int) -> None:
        self.transform = transform
        self.srid = srid
        self.width = width
        self.height = height

    def corner(self, column: int, row: int) -> tuple[float, float]:
        """Return the outer corner of a pixel, counted from 0."""
        a, b, x, d, e, y = self.transform
        return (x + column * a + row * b, y + column * d + row * e) if column or row else (x, y)

    def window(self, column: int, row: int, width: int, height: int) -> Grid:
        a, b, _, d, e, _ = self.transform
        x, y = self.corner(column, row)
        return Grid((a, b, x, d, e, y), self.srid, width, height)


class Band:
    """Where a band lies in a buffer: its flags at `start`, and from `body` to `end` its pixels,
    or the number and the path of a band in a file."""

    __slots__ = ("body", "end", "flags", "start", "type")

    def __init__(self, flags: int, start: int, end: int) -> None:
        self.flags = flags
        self.type = PIXEL_TYPES[flags & 15]
        self.start = start
        self.body = start + 1 + self.type.size
        self.end = end

    def nodata(self, data: bytes) -> float | None:
        if not self.flags & HAS_NODATA:
            return None
        value: float = unpack_from("<" + self.type.letter, data, self.start + 1)[0]
        return value


class Reader:
    """Reads one raster, or explains why it cannot. `watch` is told of each field."""

    def __init__(self, data: bytes, watch: Watcher | None = None) -> None:
        self.data = data
        self.watch = watch
        self.pos = 0
        self.order = "<"
        self.mended = False

    def read(self) -> tuple[bytes, Grid, list[Band]]:
        """Return the canonical buffer, and where its parts are."""
        if len(self.data) > MAX_SIZE:
            raise unexpected("a raster of at most 1 GiB", f"{len(self.data)} bytes", 0)
        grid, count = self.header()
        bands = [self.band(grid) for _ in range(count)]
        if self.pos < len(self.data):
            extra = f"{len(self.data) - self.pos} more bytes"
            raise unexpected("the end of the raster", extra, self.pos)
        if self.order == "<" and not self.mended:
            return self.data, grid, bands
        return write(grid, [self.canonical_band(band) for band in bands]), grid, bands

    def take(self, size: int, what: str) -> int:
        left = len(self.data) - self.pos
        if size > left:
            found = f"only {left}" if left else "the end of the input"
            raise unexpected(f"{size} byte{'s' if size > 1 else ''} of {what}", found, self.pos)
        self.pos += size
        return self.pos - size

    def note(self, start: int, what: str, value: object) -> None:
        if self.watch:
            self.watch(start, self.pos, what, value)

    def number(self, what: str, letter: str) -> int:
        layout = Struct(self.order + letter)
        start = self.take(layout.size, what)
        value: int = layout.unpack_from(self.data, start)[0]
        self.note(start, what, value)
        return value

    def header(self) -> tuple[Grid, int]:
        order = self.number("byte order", "B")
        if order > 1:
            raise unexpected("a byte order of 0 or 1", order, 0)
        self.order = "<" if order else ">"
        values = []
        for what, letter in _FIELDS:
            values.append(self.number(what, letter))
            if values[0]:
                raise unexpected("raster version 0", f"{values[0]}; is it a geometry?", 1)
        _, count, a, e, x, y, b, d, srid, width, height = values
        self.mended = srid < 0
        return Grid((a, b, x, d, e, y), srids.check_encoded(srid, 53), width, height), count

    def band(self, grid: Grid) -> Band:
        start = self.pos
        given = self.number("band flags", "B")
        if given & 15 >= len(PIXEL_TYPES):
            raise unexpected("a pixel type from 0 to 11", given & 15, start)
        flags = given & (0xEF if given & HAS_NODATA else 0xCF)
        kind = PIXEL_TYPES[flags & 15]
        nodata = self.number("nodata", kind.letter)
        self.mended |= flags != given or 0 < kind.most < nodata
        if flags & OUT_DB:
            self.number("band in the file, from 0", "B")
            self.path()
        else:
            self.pixels(kind, grid.width * grid.height)
        return Band(flags, start, self.pos)

    def path(self) -> None:
        end = self.data.find(0, self.pos)
        if end < 0:
            raise unexpected("a path that ends in a zero byte", "the end of the input", self.pos)
        start = self.take(end + 1 - self.pos, "path")
        self.note(start, "path", self.data[start:end])

    def pixels(self, kind: PixelType, count: int) -> None:
        start = self.take(count * kind.size, "pixels")
        self.note(start, "pixels", count)
        if kind.most and (rest := self.data[start : self.pos].lstrip(bytes(range(kind.most + 1)))):
            wanted = f"a {kind.name} pixel of at most {kind.most}"
            raise unexpected(wanted, rest[0], self.pos - len(rest))

    def canonical_band(self, band: Band) -> bytes:
        numbers_end = band.body if band.flags & OUT_DB else band.end
        numbers = self.data[band.start + 1 : numbers_end]
        if band.type.most:
            numbers = bytes([numbers[0] & band.type.most]) + numbers[1:]
        elif self.order == ">" and band.type.size > 1:
            words = array({2: "H", 4: "I", 8: "Q"}[band.type.size], numbers)
            words.byteswap()
            numbers = words.tobytes()
        return bytes([band.flags]) + numbers + self.data[numbers_end : band.end]


def looks_like_raster(data: bytes) -> bool:
    """Return whether it is a raster and not a geometry, whose type is never 0."""
    if data[:3] == b"\0\0\0":  # so starts a big-endian geometry too
        try:
            Reader(data).read()
        except ValueError:
            return False
        return True
    return data[:3] == b"\1\0\0" and len(data) >= _HEADER.size


def check_size(width: int, height: int, pixel_sizes: Sequence[int]) -> None:
    """Refuse what PostGIS cannot hold, before the memory for it is taken."""
    if max(width, height, len(pixel_sizes)) > MAX_SIDE:
        raise InvalidValueError(
            f"a raster has at most {MAX_SIDE} columns, rows and bands, but this one would have"
            f" {width}, {height} and {len(pixel_sizes)}; store it as several tiles"
        )
    size = _HEADER.size + sum(1 + each * (1 + width * height) for each in pixel_sizes)
    if size > MAX_SIZE:
        raise InvalidValueError(
            f"a raster is at most 1 GiB, but this one would be {size} bytes;"
            " store it as several tiles"
        )


def band_head(kind: PixelType, nodata: float | None) -> bytes:
    """Write what precedes the pixels of a band."""
    flags = kind.code | (0 if nodata is None else HAS_NODATA)
    return pack("<B" + kind.letter, flags, 0 if nodata is None else nodata)


def write(grid: Grid, bands: Sequence[bytes | Iterable[bytes | bytearray | memoryview]]) -> bytes:
    """Put a header before bands, each whole or in pieces."""
    a, b, x, d, e, y = grid.transform
    pieces: list[bytes | bytearray | memoryview] = [
        _HEADER.pack(1, 0, len(bands), a, e, x, y, b, d, grid.srid, grid.width, grid.height)
    ]
    for band in bands:
        pieces += [band] if isinstance(band, bytes) else band
    return b"".join(pieces)
