"""Rasters from rasterio's datasets, and what it needs to write one."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import ceil, floor
from typing import Any

from ewkb._errors import (
    Error,
    InvalidTypeError,
    InvalidValueError,
    SRIDError,
    require,
    silenced,
    warn,
)
from ewkb._wkb import raster_format, raster_tiles, srids

require("rasterio", "rasterio")
require("pyproj", "rasterio")

import numpy  # noqa: E402
import rasterio  # noqa: E402
from rasterio.crs import CRS  # noqa: E402
from rasterio.session import DummySession  # noqa: E402
from rasterio.windows import Window  # noqa: E402

from ewkb._interop import reference_systems  # noqa: E402
from ewkb._interop.rasters import arrays  # noqa: E402
from ewkb._interop.rasters.sources import Source  # noqa: E402

LINKED_TO_GDAL: str = rasterio.crs.__file__
_LEAST_CACHE = 32 * 2**20


def srid_of(dataset: Any, srid: int | None) -> int:
    """Apply the SRID rule to a dataset."""
    if not hasattr(dataset, "nodatavals"):
        raise InvalidTypeError(f"expected what rasterio.open returns, not {type(dataset).__name__}")
    wanted = srids.check(srid or 0)
    if not dataset.crs:
        return wanted
    if code := reference_systems.Search(definition_of(dataset), [wanted]).by_code():
        return srids.settle(code, wanted, None)
    if srid is None:
        raise SRIDError(
            "the dataset's reference system has no EPSG code;"
            " pass the srid that it has in spatial_ref_sys, or srid=0"
        )
    return wanted


def definition_of(dataset: Any) -> str | None:
    """Return the CRS in a form that loses nothing, which rasterio's default does."""
    return dataset.crs.to_wkt(version="WKT2_2019") if dataset.crs else None


def crs_of(srid: int) -> Any:
    if not srid:
        return None
    try:
        with rasterio.Env():  # or GDAL prints its error
            return CRS.from_authority(srids.authority(srid), srid)
    except rasterio.errors.CRSError:
        raise SRIDError(
            f"SRID {srid} is no EPSG code; take with_srid(0).profile,"
            " and set its crs to the srtext in spatial_ref_sys"
        ) from None


@contextmanager
def in_gdals_words() -> Iterator[None]:
    try:
        yield
    except rasterio.errors.RasterioError as error:
        raise Error(str(error.__cause__ or error)) from error


@contextmanager
def opened(path: str | os.PathLike[str], mode: str = "r", **options: Any) -> Iterator[Any]:
    with in_gdals_words():
        with silenced(category=rasterio.errors.NotGeoreferencedWarning):  # it needs no place
            dataset = rasterio.open(path, mode, **options)
        with dataset:
            yield dataset


def settings(options: dict[str, str]) -> Any:
    """Return a context in which GDAL has these, and no cloud is asked for credentials."""
    return rasterio.Env.from_defaults(session=DummySession(), **options)


def _cache_for(rows: int, width: int, pixel_size: int) -> Any:
    """Let GDAL keep the blocks under some rows. Its default is a twentieth of all memory."""
    return rasterio.Env(GDAL_CACHEMAX=_LEAST_CACHE + rows * width * pixel_size)


def cache_for_tiles(source: Source, height: int) -> Any:
    """Bound the memory for reading tiles row by row, so that no block is decoded twice."""
    block = max((rows for rows, _ in source.dataset.block_shapes), default=1)
    rows = min(height + block, source.grid.height)
    return _cache_for(rows, source.grid.width, sum(kind.size for kind in source.kinds))


def read(dataset: Any, window: Any, srid: int | None, nodata: float | None) -> bytes:
    """Return the WKB of a window."""
    srid = srid_of(dataset, srid)
    source = Source(dataset, nodata, "nodata=")
    source.grid.srid = srid
    place = _whole_pixels(dataset, window)
    data = source.encode(source.grid.window(*place), source.planes(*place))
    for note in source.notes.values():
        warn(note)
    return data


def _whole_pixels(dataset: Any, window: Any) -> tuple[int, int, int, int]:
    """Crop a window and round it outwards. rasterio would resample, or misplace the corner."""
    if window is None:
        return 0, 0, dataset.width, dataset.height
    if not isinstance(window, Window):
        window = Window.from_slices(*window, height=dataset.height, width=dataset.width)
    (top, bottom), (left, right) = window.toranges()
    left, top = (max(floor(round(edge, 6)), 0) for edge in (left, top))
    right = min(ceil(round(right, 6)), dataset.width)
    bottom = min(ceil(round(bottom, 6)), dataset.height)
    if left >= right or top >= bottom:
        raise InvalidValueError(f"{window} has no pixel of the dataset")
    return left, top, right - left, bottom - top


def profile(
    data: bytes, grid: raster_format.Grid, bands: list[raster_format.Band], crs: Any
) -> dict[str, Any]:
    values = [band.nodata(data) for band in bands]
    if len({value if value == value else "NaN" for value in values}) > 1:
        raise InvalidValueError(
            "a GeoTIFF has one nodata value, but the bands have several;"
            " take them apart with ST_Band, or give them one with ST_Reclass"
        )
    dtype = arrays.common_dtype(bands).name
    return {
        "driver": "GTiff",
        "width": grid.width,
        "height": grid.height,
        "count": len(bands),
        "dtype": "float32" if dtype == "float16" else dtype,  # which most builds of GDAL lack
        "crs": crs,
        "transform": rasterio.Affine(*grid.transform),
        "nodata": values[0] if values else None,
        # GDAL would take the fourth band of bytes for transparency, and mask the others by it.
        **({"photometric": "MINISBLACK"} if len(bands) == 4 else {}),
    }


def write(
    path: os.PathLike[str],
    grid: raster_format.Grid,
    tiles: Callable[[], Iterator[tuple[raster_tiles.Place, raster_tiles.Parsed]]],
    crs: str | None,
    sparse: bool,
) -> None:
    """Write the tiles of a grid as a GeoTIFF."""
    data, first, bands = next(tiles())[1]
    if max(grid.width, grid.height) >= 2**31:
        raise InvalidValueError("the tiles lie too far apart for one GeoTIFF; select fewer")
    options = profile(data, grid, bands, crs)
    options.update(tiled=True, compress="deflate", zlevel=1, bigtiff="if_safer", sparse_ok=sparse)

    def windows() -> Iterator[tuple[Any, Any]]:
        for place, tile in tiles():
            pixels = arrays.decode(*tile, False)
            yield Window(*place), numpy.array(pixels, options["dtype"], order="C")

    pixel_size = len(bands) * numpy.dtype(options["dtype"]).itemsize
    with _cache_for(first.height + 256, min(grid.width, 2**16), pixel_size):
        with opened(path, "w", **options) as dataset:
            for window, pixels in windows():
                dataset.write(pixels, window=window)
        # GDAL writes its cache out when the file is closed, and rasterio ignores a failure then.
        with opened(path) as dataset:
            for window, pixels in windows():
                if not numpy.array_equal(dataset.read(window=window), pixels, equal_nan=True):
                    raise Error("the GeoTIFF does not read back as written; is the disk full?")
