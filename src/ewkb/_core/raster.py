"""`Raster`, which owns one canonical buffer as a geometry does, and its bands."""

from __future__ import annotations

import sys

import ewkb._core.builder as builder
from ewkb._core.codec import to_binary
from ewkb._errors import InvalidTypeError
from ewkb._wkb import raster_format, srids

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Sequence
    from typing import Any, Self

    from numpy.typing import ArrayLike, NDArray

    from ewkb._wkb import Encoded


class Raster:
    """An immutable grid of pixels with a place on the earth. Two are equal when their WKB is.

    `pixels` is an array of `(rows, columns)` or `(bands, rows, columns)`, or a list with an array
    for each band. `transform` is an `affine.Affine`, or its six numbers: `(scale x, skew x,
    corner x, skew y, scale y, corner y)`. `nodata` and `pixel_type` hold for every band, or are
    lists. Masked pixels become `nodata`.

    >>> Raster([[1.5, 2], [3, 4]], (0.5, 0, 10, 0, -0.5, 20), srid=4326)
    <Raster 2x2, 64BF, SRID 4326, bounds (10, 19, 11, 20)>
    """

    __slots__ = ("_bands", "_parts")
    _bands: tuple[RasterBand, ...]
    _parts: tuple[bytes, raster_format.Grid, list[raster_format.Band]]

    def __init__(
        self,
        pixels: ArrayLike | Sequence[ArrayLike],
        transform: Iterable[float],
        *,
        srid: int = 0,
        nodata: float | Sequence[float | None] | None = None,
        pixel_type: str | Sequence[str | None] | None = None,
    ) -> None:
        from ewkb._interop import raster_arrays

        if hasattr(self, "_parts"):
            raise InvalidTypeError("a raster is immutable")
        data = raster_arrays.encode(pixels, transform, srids.check(srid), nodata, pixel_type)
        self._parts = raster_format.Reader(data).read()

    @classmethod
    def from_wkb(cls, data: Encoded) -> Self:
        """Read raster WKB in either byte order, raw or as hex."""
        value = cls.__new__(cls)
        value._parts = raster_format.Reader(to_binary(data)).read()
        return value

    @classmethod
    def from_rasterio(
        cls,
        dataset: Any,
        window: Any = None,
        *,
        srid: int | None = None,
        nodata: float | None = None,
    ) -> Self:
        """Read an open rasterio dataset, or the whole pixels of it that a window touches.

        `srid` stands in for a reference system that is missing or has no code. `nodata` is for
        bands without one: what GDAL masks gets that value.
        """
        from ewkb._interop import rasterio_datasets

        return cls.from_wkb(rasterio_datasets.read(dataset, window, srid, nodata))

    @classmethod
    def mosaic(cls, tiles: Iterable[Raster]) -> Self:
        """Join tiles of one grid, in any order. Gaps become nodata, and an overlap is an error."""
        from ewkb._wkb import raster_tiles

        parts = []
        for tile in builder.items(tiles, "tiles"):
            if not isinstance(tile, Raster):
                raise InvalidTypeError(f"a tile is a Raster, not {type(tile).__name__}")
            parts.append(tile._parts)
        return cls.from_wkb(raster_tiles.mosaic(parts))

    @property
    def wkb(self) -> bytes:
        """The canonical buffer, as `ST_AsWKB` gives it."""
        return self._parts[0]

    @property
    def width(self) -> int:
        """The number of columns."""
        return self._parts[1].width

    @property
    def height(self) -> int:
        """The number of rows."""
        return self._parts[1].height

    @property
    def srid(self) -> int:
        """The spatial reference identifier; 0 when unknown."""
        return self._parts[1].srid

    @property
    def transform(self) -> tuple[float, float, float, float, float, float]:
        """`(scale x, skew x, corner x, skew y, scale y, corner y)`, as `affine.Affine` takes."""
        return self._parts[1].transform

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """`(xmin, ymin, xmax, ymax)` of the four outer corners."""
        grid = self._parts[1]
        corners = [grid.corner(x, y) for x in (0, grid.width) for y in (0, grid.height)]
        xs, ys = zip(*corners, strict=True)
        return min(xs), min(ys), max(xs), max(ys)

    @property
    def bands(self) -> Sequence[RasterBand]:
        """The bands. SQL's band 1 is `bands[0]`."""
        if not hasattr(self, "_bands"):
            twin = Raster.__new__(Raster)  # a cycle would keep the pixels until a collection
            twin._parts = self._parts
            self._bands = tuple(RasterBand(twin, index) for index in range(len(self._parts[2])))
        return self._bands

    @property
    def profile(self) -> dict[str, Any]:
        """The arguments with which `rasterio.open(path, "w", **profile)` makes a GeoTIFF of it."""
        from ewkb._interop import rasterio_datasets

        return rasterio_datasets.profile(*self._parts, rasterio_datasets.crs_of(self.srid))

    def with_srid(self, srid: int) -> Self:
        """Return the same pixels and transform under another SRID. Nothing is reprojected."""
        data, grid, bands = self._parts
        grid = raster_format.Grid(grid.transform, srids.check(srid), grid.width, grid.height)
        return self.from_wkb(raster_format.write(grid, [data[b.start : b.end] for b in bands]))

    def tiles(self, size: int | tuple[int, int]) -> Iterator[Self]:
        """Cut it into tiles of a size, or of `(width, height)`, row by row. None is padded."""
        from ewkb._wkb import raster_tiles

        places = raster_tiles.places(self.width, self.height, size)
        return (self.from_wkb(raster_tiles.cut(*self._parts, place)) for place in places)

    def to_numpy(self, masked: bool = False) -> NDArray[Any]:
        """Return a read-only array of `(bands, rows, columns)`: a view, if they have one type.

        With `masked`, it is a masked array that hides what PostGIS takes for nodata.
        """
        from ewkb._interop import raster_arrays

        return raster_arrays.decode(*self._parts, masked)

    @property
    def __sa_type_engine__(self) -> object:
        return getattr(sys.modules.get("ewkb.sqlalchemy"), "_RASTER_TYPE")  # noqa: B009

    def _repr_png_(self) -> bytes | None:
        from ewkb._text import png

        return png.draw(*self._parts)

    def __eq__(self, other: object) -> bool:
        return self.wkb == other.wkb if isinstance(other, Raster) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.wkb)

    def __repr__(self) -> str:
        names = [band.type.name for band in self._parts[2]]
        bands = " ".join(names) if 0 < len(names) <= 4 else f"{len(names) or 'no'} bands"
        srid = f", SRID {self.srid}" if self.srid else ""
        bounds = ", ".join(f"{each:.10g}" for each in self.bounds)
        return f"<Raster {self.width}x{self.height}, {bands}{srid}, bounds ({bounds})>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_wkb, (self.wkb,), getattr(self, "__dict__", None) or None


class RasterBand:
    """One layer of pixels, as `Raster.bands` gives it.

    >>> Raster([[1, 2]], (1, 0, 0, 0, -1, 0), nodata=2, pixel_type="8BUI").bands[0]
    <RasterBand 8BUI, nodata 2>
    """

    __slots__ = ("_index", "_raster")

    def __init__(self, raster: Raster, index: int) -> None:
        self._raster = raster
        self._index = index

    @property
    def _band(self) -> raster_format.Band:
        return self._raster._parts[2][self._index]

    @property
    def pixel_type(self) -> str:
        """PostGIS's name of the type, such as "32BF"."""
        return self._band.type.name

    @property
    def nodata(self) -> float | None:
        """The value that marks a missing pixel, if there is one."""
        return self._band.nodata(self._raster.wkb)

    @property
    def path(self) -> str | None:
        """For an out-db band, the file on the server that has its pixels. It is never opened."""
        band = self._band
        if not band.flags & raster_format.OUT_DB:
            return None
        return self._raster.wkb[band.body + 1 : band.end - 1].decode("utf-8", "surrogateescape")

    @property
    def band_in_file(self) -> int | None:
        """For an out-db band, its number in that file, from 1."""
        return None if self.path is None else self._raster.wkb[self._band.body] + 1

    def to_numpy(self, masked: bool = False) -> NDArray[Any]:
        """Return a read-only view of `(rows, columns)`; `masked` is as for `Raster.to_numpy`."""
        from ewkb._interop import raster_arrays

        data, grid, _ = self._raster._parts
        pixels: NDArray[Any] = raster_arrays.decode(data, grid, [self._band], masked)[0]
        return pixels

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, RasterBand):
            return NotImplemented
        return self._index == other._index and self._raster == other._raster

    def __hash__(self) -> int:
        return hash((self._raster, self._index))

    def __repr__(self) -> str:
        nodata = "" if self.nodata is None else f", nodata {self.nodata}"
        file = "" if self.path is None else f", band {self.band_in_file} of {self.path[-60:]!r}"
        return f"<RasterBand {self.pixel_type}{nodata}{file}>"


def as_raster(value: object) -> Raster:
    """Take a raster, its WKB or its hex."""
    if isinstance(value, Raster):
        return value
    if isinstance(value, (str, bytes, bytearray, memoryview)):
        return Raster.from_wkb(value)
    raise InvalidTypeError(
        f"expected a Raster or its WKB, not {type(value).__name__};"
        " Raster(pixels, transform) makes one of an array"
    )
