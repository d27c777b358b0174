"""Pixels to and from NumPy arrays."""

from __future__ import annotations

from itertools import islice
from math import isfinite
from typing import Any

from ewkb._errors import InvalidTypeError, InvalidValueError, check_choice, require
from ewkb._wkb import raster_format

require("numpy", "rasterio")

import numpy  # noqa: E402
from numpy.typing import NDArray  # noqa: E402

_BY_NAME = {kind.name: kind for kind in raster_format.PIXEL_TYPES}
_BY_DTYPE = {kind.dtype: kind for kind in raster_format.PIXEL_TYPES} | {"bool": _BY_NAME["1BB"]}
_FLOAT32 = numpy.finfo("float32")


def decode(
    data: bytes, grid: raster_format.Grid, bands: list[raster_format.Band], masked: bool
) -> NDArray[Any]:
    """Return `(bands, rows, columns)`, as a view unless the bands differ."""
    if any(band.flags & raster_format.OUT_DB for band in bands):
        raise InvalidValueError(
            "the pixels of an out-db band are in a file on the server;"
            " select ST_RastFromWKB(ST_AsWKB(rast, true)) to have them sent"
        )
    dtype = common_dtype(bands)
    if not (bands and grid.width and grid.height):
        pixels = numpy.empty((len(bands), grid.height, grid.width), dtype)
    elif all(b.type.dtype == dtype.name and not b.flags & raster_format.ALL_NODATA for b in bands):
        pixels = _view(data, grid, bands[0], len(bands))
    else:
        pixels = numpy.stack([_plane(data, grid, band) for band in bands], dtype=dtype)
    pixels.flags.writeable = False
    if not masked:
        return pixels
    mask = numpy.zeros(pixels.shape, bool)
    values = [band.nodata(data) for band in bands]
    for plane, hidden, band, nodata in zip(pixels, mask, bands, values, strict=True):
        if nodata is not None:
            hidden[...] = is_nodata(plane, band.type, nodata)
    shared = values[0] if len(set(map(repr, values))) == 1 else None
    return numpy.ma.MaskedArray(pixels, mask, fill_value=shared)  # type: ignore[no-untyped-call,unused-ignore]


def common_dtype(bands: list[raster_format.Band]) -> numpy.dtype[Any]:
    """Return a dtype that holds the pixels of every band exactly."""
    names = {band.type.dtype for band in bands} or {"uint8"}
    return numpy.result_type(*sorted(names)).newbyteorder("<")


def _view(
    data: bytes, grid: raster_format.Grid, band: raster_format.Band, count: int
) -> NDArray[Any]:
    size = band.type.size
    strides = (band.end - band.start, grid.width * size, size)
    shape = (count, grid.height, grid.width)
    return numpy.ndarray(shape, "<" + band.type.letter, data, band.body, strides)


def _plane(data: bytes, grid: raster_format.Grid, band: raster_format.Band) -> NDArray[Any]:
    if band.flags & raster_format.ALL_NODATA:  # PostGIS believes the flag, and reads no pixel
        return numpy.full((grid.height, grid.width), band.nodata(data), band.type.dtype)
    return _view(data, grid, band, 1).reshape(grid.height, grid.width)


def is_nodata(pixels: NDArray[Any], kind: raster_format.PixelType, nodata: float) -> Any:
    """Compare as PostGIS does: floats within single precision's epsilon, and NaN like NaN."""
    if not kind.is_float:
        return pixels == nodata
    if nodata != nodata:
        return numpy.isnan(pixels)
    if kind.size < 8:  # it takes an infinity for the largest number of the type
        most = float(numpy.finfo(kind.dtype).max)
        pixels = pixels.clip(-most, most).astype("float32", copy=False)
        nodata = min(max(nodata, -most), most)
    with numpy.errstate(all="ignore"):
        return (pixels == nodata) | (abs(pixels - nodata) <= _FLOAT32.eps)


def encode(pixels: Any, transform: Any, srid: int, nodata: Any, pixel_type: Any) -> bytes:
    """Write what the constructor of `Raster` was given."""
    planes, (height, width) = _planes(pixels)
    names = _for_each_band("pixel_type", pixel_type, len(planes))
    kinds = [kind_for(plane.dtype, name) for plane, name in zip(planes, names, strict=True)]
    raster_format.check_size(width, height, [kind.size for kind in kinds])
    if planes and not (width and height):
        raise InvalidValueError("PostGIS reads no band without pixels; give it a row and a column")
    values = _for_each_band("nodata", nodata, len(planes))
    bands = list(map(_band, planes, kinds, values))
    return raster_format.write(
        raster_format.Grid(as_transform(transform), srid, width, height), bands
    )


def kind_for(dtype: numpy.dtype[Any], name: str | None) -> raster_format.PixelType:
    """Return the pixel type with this name, or else the one of this dtype."""
    if dtype.kind not in "biuf":
        advice = "; store its parts as two bands" if dtype.kind == "c" else ""
        raise InvalidTypeError(f"pixels are integers or floats, not {dtype.name}{advice}")
    if name is not None:
        check_choice("pixel_type", name, _BY_NAME)
        return _BY_NAME[name]
    if dtype.name not in _BY_DTYPE:
        raise InvalidTypeError(
            f"PostGIS has no {dtype.name} pixels; convert them to int32 or float64,"
            " as pixel_type='32BSI' or '64BF' does if every value fits"
        )
    return _BY_DTYPE[dtype.name]


def _planes(pixels: Any) -> tuple[list[NDArray[Any]], tuple[int, ...]]:
    listed = isinstance(pixels, (list, tuple))
    if listed and pixels and all(getattr(each, "ndim", 0) == 2 for each in pixels):
        planes = list(map(numpy.asanyarray, pixels))
        if other := next((each.shape for each in planes if each.shape != planes[0].shape), None):
            raise InvalidValueError(f"bands have one shape, not {planes[0].shape} and {other}")
        return planes, planes[0].shape
    if not (listed or hasattr(pixels, "__array__") or isinstance(pixels, memoryview)):
        raise InvalidTypeError(f"pixels are an array or lists, not {type(pixels).__name__}")
    try:
        # Only the masked kind of array keeps the masks of the rows in a list.
        array = numpy.ma.asarray(pixels) if listed else numpy.asanyarray(pixels)  # type: ignore[no-untyped-call,unused-ignore]
    except ValueError:
        raise InvalidValueError("the rows of pixels differ in length") from None
    if array.ndim not in (2, 3):
        raise InvalidValueError(
            f"pixels are (rows, columns) or (bands, rows, columns), not the shape {array.shape}"
        )
    if listed and array.dtype == "int64" and (array == array.astype("int32")).all():
        array = array.astype("int32")  # Python's integers have no size of their own
    if array.ndim == 3 and len(array) > raster_format.MAX_SIDE:
        raise InvalidValueError(f"a raster has at most 65535 bands, not {len(array)}")
    return list(array) if array.ndim == 3 else [array], array.shape[-2:]


def _for_each_band(name: str, value: Any, count: int) -> list[Any]:
    if not isinstance(value, (list, tuple)) and getattr(value, "ndim", 0) == 0:
        return [value] * count
    if len(value) != count:
        raise InvalidValueError(f"{name} has {len(value)} values, for {count} bands")
    return list(value)


def _band(plane: NDArray[Any], kind: raster_format.PixelType, nodata: Any) -> list[Any]:
    value = None if nodata is None else as_nodata(nodata, kind)
    mask = getattr(plane, "mask", None) if isinstance(plane, numpy.ma.MaskedArray) else None
    given = numpy.asarray(plane)
    if mask is None or not mask.any():
        stored = converted(given, kind)
    elif value is None:
        raise InvalidValueError(
            "some pixels are masked, and PostGIS marks those with a nodata value; give one"
        )
    else:
        stored = converted(numpy.where(mask, given.dtype.type(0), given), kind)
        if (is_nodata(stored, kind, value) & ~mask).any():
            raise InvalidValueError(
                f"a pixel that is not masked has the nodata value {value}; choose another"
            )
        stored[mask] = value
    return [raster_format.band_head(kind, value), stored.data]


def converted(plane: NDArray[Any], kind: raster_format.PixelType) -> NDArray[Any]:
    """Return the pixels in this type, if none changes."""
    with numpy.errstate(all="ignore"):
        stored = numpy.ascontiguousarray(plane, "<" + kind.letter)
        if plane.dtype.name == kind.dtype and not kind.most:
            return stored
        # Either comparison alone misses a case: rounding above 2**53, or a changed sign.
        changed = ((stored != plane) | (stored.astype(plane.dtype) != plane)) & (plane == plane)
    if not kind.is_float:
        changed |= (plane != plane) | (stored > (kind.most or numpy.iinfo(kind.dtype).max))
    if changed.any():
        raise InvalidValueError(
            f"a {kind.name} pixel cannot hold {plane[changed][0]};"
            " choose a wider type, or round with astype"
        )
    return stored


def as_nodata(value: Any, kind: raster_format.PixelType) -> float:
    number = _number(value, "nodata")
    if kind.is_float:
        with numpy.errstate(over="ignore"):
            rounded = float(numpy.dtype(kind.dtype).type(number))
        if isfinite(rounded) or not isfinite(number):
            return rounded
    else:
        limits = numpy.iinfo(kind.dtype)
        if number.is_integer() and limits.min <= number <= (kind.most or limits.max):
            return int(number)
    raise InvalidValueError(f"a {kind.name} band cannot have the nodata value {number}")


def _number(value: Any, what: str) -> float:
    if not hasattr(type(value), "__float__") or isinstance(value, (str, bytes)):
        raise InvalidTypeError(f"{what} takes numbers, not {type(value).__name__}")
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise InvalidValueError(f"{what} takes numbers that fit a double") from None


def as_transform(transform: Any) -> tuple[float, float, float, float, float, float]:
    wanted = "a transform is an Affine or (scale x, skew x, corner x, skew y, scale y, corner y)"
    try:
        given = list(islice(transform, 10))
    except TypeError:
        raise InvalidTypeError(f"{wanted}, not {type(transform).__name__}") from None
    numbers = [_number(each, "a transform") for each in given]
    if len(numbers) < 6 or numbers[6:] not in ([], [0, 0, 1]) or not all(map(isfinite, numbers)):
        raise InvalidValueError(f"{wanted}, all finite, not {tuple(numbers)}")
    a, b, x, d, e, y = numbers[:6]
    return a, b, x, d, e, y
