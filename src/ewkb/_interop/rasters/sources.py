"""The pixels of a rasterio dataset, with what GDAL masks turned into nodata."""

from __future__ import annotations

from math import inf
from typing import Any

from ewkb._errors import InvalidTypeError, InvalidValueError, require
from ewkb._wkb import raster_format

require("rasterio", "rasterio")

import numpy  # noqa: E402
from numpy.typing import NDArray  # noqa: E402
from rasterio.enums import MaskFlags  # noqa: E402
from rasterio.windows import Window  # noqa: E402

from ewkb._interop.rasters import arrays  # noqa: E402

Planes = list[NDArray[Any]]

_HELD = {kind.dtype for kind in raster_format.PIXEL_TYPES}
_WIDE = ("int64", "uint64")
_HUGE = 1e30


class Source:
    """A dataset that PostGIS can hold, and what is the same for each window of it.

    `notes` collects what to warn of. Messages call the argument for `nodata` by `its_name`.
    """

    def __init__(
        self, dataset: Any, nodata: float | None, its_name: str, *, widen: bool = False
    ) -> None:
        if not dataset.count and dataset.subdatasets:
            raise InvalidValueError(
                f"the dataset only holds others; open one, such as {dataset.subdatasets[0]}"
            )
        if dataset.transform.is_identity and (dataset.gcps[0] or dataset.rpcs):
            raise InvalidValueError(
                "the dataset is placed by control points, which PostGIS cannot hold;"
                " warp it first, with gdalwarp or a WarpedVRT"
            )
        self.dataset = dataset
        self.grid = raster_format.Grid(
            arrays.as_transform(dataset.transform), 0, dataset.width, dataset.height
        )
        self.notes: dict[str, str] = {}
        self._its_name = its_name
        if set(dataset.scales) - {1} or set(dataset.offsets) - {0}:
            self.notes["scale"] = (
                "PostGIS has no place for a band's scale and offset, so the pixels stay unscaled"
            )
        self._flags = [set(each) for each in dataset.mask_flag_enums]
        self._groups: dict[str, list[int]] = {}  # rasterio reads one dtype at a time
        for number, dtype in enumerate(dataset.dtypes, 1):
            self._groups.setdefault(dtype, []).append(number)
        kinds = {dtype: self._kind(dtype, widen) for dtype in self._groups}
        self.kinds = [kinds[dtype] for dtype in dataset.dtypes]
        own = list(map(_own_nodata, dataset.nodatavals, self.kinds, self._flags))
        self.nodata = [
            arrays.as_nodata(nodata, kind) if value is None and nodata is not None else value
            for value, kind in zip(own, self.kinds, strict=True)
        ]
        unused = nodata is not None and None not in own
        if unused and {repr(float(value or 0)) for value in own} - {repr(float(nodata or 0))}:
            self.notes["own"] = f"{its_name} is not used: the bands have their own, {own[0]}"
        # Whether GDAL's mask is the pixels that equal our nodata, or for floats nearly so.
        self._by_value = [
            flags == {MaskFlags.nodata} and dtype not in _WIDE and value is not None
            for flags, dtype, value in zip(self._flags, dataset.dtypes, own, strict=True)
        ]

    def _kind(self, dtype: str, widen: bool) -> raster_format.PixelType:
        if widen and dtype in _WIDE:
            self.notes["wide"] = f"PostGIS has no {dtype} pixels, so they are stored as 64BF"
            dtype = "float64"
        if dtype not in _HELD:
            raise InvalidTypeError(
                f"PostGIS has no {dtype} pixels; convert them, as gdal_translate -ot Float64 does"
            )
        return arrays.kind_for(numpy.dtype(dtype), None)

    def planes(self, column: int, row: int, width: int, height: int) -> Planes:
        """Read a window, with an array for each band."""
        raster_format.check_size(width, height, [kind.size for kind in self.kinds])
        window = Window(column, row, width, height)
        found: dict[int, NDArray[Any]] = {}
        for numbers in self._groups.values():
            found.update(zip(numbers, self.dataset.read(numbers, window=window), strict=True))
        planes = [found[number] for number in range(1, len(found) + 1)]
        masks = self._masks(planes, window)
        return [self._stored(index, plane, masks.get(index)) for index, plane in enumerate(planes)]

    def _masks(self, planes: Planes, window: Any) -> dict[int, NDArray[Any]]:
        """Ask GDAL only where the pixels do not tell, since it reads them again for a mask."""
        shared, own = [], []
        for index, flags in enumerate(self._flags):
            if MaskFlags.per_dataset in flags:
                shared.append(index)
            elif MaskFlags.all_valid not in flags and not (
                self._by_value[index] and _is_plain(planes[index], self.nodata[index])
            ):
                own.append(index)
        asked = own + shared[:1]
        if not asked:
            return {}
        read = self.dataset.read_masks([index + 1 for index in asked], window=window)
        return dict(zip(asked, read, strict=True)) | dict.fromkeys(shared, read[-1])

    def _stored(self, index: int, plane: NDArray[Any], mask: NDArray[Any] | None) -> NDArray[Any]:
        kind, nodata = self.kinds[index], self.nodata[index]
        if mask is None:
            return arrays.converted(plane, kind)
        hidden = mask == 0
        if MaskFlags.alpha in self._flags[index]:
            self._note_alpha(mask, hidden, nodata)
        elif nodata is None and hidden.any():
            raise InvalidValueError(
                "some pixels are masked, and PostGIS marks those with a nodata value;"
                f" give one with {self._its_name}"
            )
        if nodata is None:
            return arrays.converted(plane, kind)
        plane[hidden] = 0
        stored = arrays.converted(plane, kind)
        if (arrays.is_nodata(stored, kind, nodata) & ~hidden).any():
            self.notes.setdefault(
                "shown",
                f"band {index + 1} has pixels that the file does not mask, but that PostGIS takes"
                f" for its nodata value, {nodata}",
            )
        stored[hidden] = nodata
        return stored

    def _note_alpha(self, mask: NDArray[Any], hidden: NDArray[Any], nodata: float | None) -> None:
        if "alpha" in self.notes:
            return
        kept = "the alpha band is stored as a plain band, so PostGIS does not mask"
        if nodata is None and (mask < 255).any():
            self.notes["alpha"] = f"{kept} transparent pixels; {self._its_name} makes them nodata"
        elif nodata is not None and ((mask < 255) & ~hidden).any():
            self.notes["alpha"] = f"{kept} pixels that are partly transparent"

    def is_empty(self, planes: Planes) -> bool:
        """Return whether every pixel of every band is nodata."""
        return all(
            nodata is not None and arrays.is_nodata(plane, kind, nodata).all()
            for plane, kind, nodata in zip(planes, self.kinds, self.nodata, strict=True)
        )

    def encode(self, grid: raster_format.Grid, planes: Planes) -> bytes:
        """Return the WKB of some planes that were read, or sampled from those."""
        bands = [
            [raster_format.band_head(kind, nodata), plane.data]
            for plane, kind, nodata in zip(planes, self.kinds, self.nodata, strict=True)
        ]
        return raster_format.write(grid, bands)  # type: ignore[arg-type]


def _own_nodata(value: float | None, kind: raster_format.PixelType, flags: Any) -> float | None:
    """Files have values that their type cannot hold. GDAL cuts those off, or masks nothing."""
    if value is None:
        return None
    try:
        return arrays.as_nodata(value, kind)
    except InvalidValueError:
        if MaskFlags.nodata not in flags or value != value:
            return None
    limits: Any = numpy.finfo(kind.dtype) if kind.is_float else numpy.iinfo(kind.dtype)
    nearest = min(max(value, float(limits.min)), float(limits.max))
    return nearest if kind.is_float else int(nearest)


def _is_plain(plane: NDArray[Any], nodata: Any) -> bool:
    """Return whether every pixel is far enough from nodata for GDAL and PostGIS to agree."""
    if plane.dtype.kind != "f" or nodata != nodata:
        return True
    if abs(nodata) > _HUGE:  # GDAL's tolerance is a share of a sum, which overflows
        low, high = (_HUGE, inf) if nodata > 0 else (-inf, -_HUGE)
    else:
        margin = 1e-6 * abs(nodata) + 2e-7
        low, high = nodata - margin, nodata + margin
    near = numpy.count_nonzero((plane >= low) & (plane <= high))
    return not near or near == numpy.count_nonzero(plane == nodata)
