"""A frame as the source of a write."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy
import pandas
import pyarrow
import shapely
from geopandas.array import GeometryDtype

from ewkb._core import Geometry
from ewkb._errors import Error, InvalidTypeError, InvalidValueError, SRIDError, add_context
from ewkb._frames.notes import comment
from ewkb._frames.object_types import objects_type
from ewkb._frames.objects import objects_encoder, without_missing
from ewkb._frames.shapes import cells_of_shapes, survey_shapes
from ewkb._interop import as_geometry, is_shapely
from ewkb._link import Link, place
from ewkb._postgis import TableColumn, common_code, split_typmod
from ewkb._rows import find_postgis
from ewkb._tables import wire, writing


class FrameSource(writing.Source):
    parses = True

    def __init__(self, frame: pandas.DataFrame) -> None:
        if not isinstance(frame, pandas.DataFrame):
            raise InvalidTypeError(f"expected a GeoDataFrame, not {type(frame).__name__}")
        columns = [*_index_columns(frame), *frame.items()]
        super().__init__([str(label) for label, _ in columns])
        self.total = len(frame)
        self._series: dict[str, Any] = {str(label): series for label, series in columns}
        self._sent: dict[str, Any] = {}  # for each column, an array to cut the chunks from
        self._row_bytes = 16.0 * len(columns)

    async def define(self, link: Link, name: str) -> writing.Definition:
        series = self._series[name]
        if isinstance(series.dtype, GeometryDtype):
            codes, dims, srids = survey_shapes(numpy.asarray(series.array))
            if series.array.crs is not None:
                srids = {await writing.srid_for(link, name, series.array.crs)}
            return await _shape_column(link, name, codes, dims, srids)
        if _holds_shapes(series):
            srids = set()
            found = wire.geometries.survey(_buffers(name, series), srids)
            codes, dims = ({n for n in range(32) if bits >> n & 1} for bits in found)
            return await _shape_column(link, name, codes, dims, srids)
        stored = _labels(series) if isinstance(series.dtype, pandas.CategoricalDtype) else series
        if (array := _typed(stored.iloc[:0])) is None:
            declared = objects_type(name, without_missing(stored))
        else:
            encoder = wire.encoder_for(pyarrow.field(name, array.type))
            declared = encoder.declared or encoder.name
        prefix = await find_postgis(link) if declared.startswith(".") else ""
        return writing.Definition(prefix + declared, comment(series, declared))

    async def encoder(self, link: Link, column: TableColumn) -> wire.Encoder:
        name, series = column.name, self._series[column.name]
        if isinstance(series.dtype, GeometryDtype):
            crs, array = series.array.crs, numpy.asarray(series.array)
            self._sent[name] = array
            sample = array[:: len(array) // 500 + 1]
            self._row_bytes += 16 * shapely.get_num_coordinates(sample).sum() / max(len(sample), 1)
            own = split_typmod(column.typmod)[2] if column.type.is_shape else 0
            srid = await writing.srid_for(link, name, crs, own)
            return wire.Encoder(
                "geometry", partial(cells_of_shapes, with_srid=crs is None), srid=srid
            )
        if isinstance(series.dtype, pandas.CategoricalDtype):
            labels, codes = _labels(series), series.cat.codes.to_numpy()
            if (array := _typed(labels)) is not None:
                self._sent[name] = array.take(pyarrow.array(codes, mask=codes < 0))
                return wire.encoder_for(pyarrow.field(name, array.type), column.type)
            series = pandas.Series(
                numpy.append(labels.to_numpy(object), [None])[codes], dtype=object
            )
        if column.type.is_shape or _holds_shapes(series):
            self._sent[name] = _buffers(name, series)
            return wire.Encoder("geometry", wire.Cells.of_values)
        is_json = column.type.name in ("json", "jsonb")
        # NaN is how NULL is read, but where that is not allowed it is a float's own NaN.
        keep_nan = column.not_null and column.type.name in ("float4", "float8")
        if (array := _typed(series, keep_nan)) is not None and not (is_json and array.null_count):
            self._sent[name] = array
            self._row_bytes += array.get_total_buffer_size() / max(len(array), 1)
            return wire.encoder_for(pyarrow.field(name, array.type), column.type)
        self._sent[name], encoder = await objects_encoder(link, column, without_missing(series))
        return encoder

    def chunks(self, names: list[str]) -> Iterator[list[Any]]:
        step = max(1, int(writing.CHUNK_BYTES / self._row_bytes))
        for start in range(0, self.total, step):
            yield [self._sent[name][start : start + step] for name in names]


def _index_columns(frame: pandas.DataFrame) -> Iterator[tuple[Any, pandas.Series[Any]]]:
    """Yield the named levels, but for one that a column repeats."""
    for level, name in enumerate(frame.index.names):
        if name is not None:
            values = frame.index.get_level_values(level)
            if name not in frame.columns:
                yield name, pandas.Series(values)
            elif frame[name].ndim == 1 and not values.equals(pandas.Index(frame[name])):
                raise InvalidValueError(
                    f"the index and a column are both named {name!r}, and their values differ;"
                    " rename one, or use reset_index(drop=True)"
                )


def _typed(series: pandas.Series[Any], keep_nan: bool = False) -> Any:
    """Return a column as Arrow, unless only its values tell its type."""
    dtype = series.dtype
    if not (dtype.kind in "biufmM" or isinstance(dtype, (pandas.StringDtype, pandas.ArrowDtype))):
        return None
    if isinstance(dtype, pandas.DatetimeTZDtype):  # Arrow takes only a zone that has a name
        series = series.dt.tz_convert("UTC")
    if isinstance(dtype, numpy.dtype) and not dtype.isnative:  # as FITS and netCDF files give
        series = series.astype(dtype.newbyteorder("="))
    if isinstance(dtype, pandas.SparseDtype):
        series = series.sparse.to_dense()  # type: ignore[attr-defined,unused-ignore]
    try:
        array = pyarrow.array(
            series.to_numpy() if keep_nan and isinstance(dtype, numpy.dtype) else series
        )
    except UnicodeError:  # the way of objects names the row
        return None
    except pyarrow.ArrowException:
        raise InvalidTypeError(
            f"column {series.name!r} is {dtype}, which has no PostgreSQL type"
        ) from None
    return array.combine_chunks() if isinstance(array, pyarrow.ChunkedArray) else array


def _labels(series: pandas.Series[Any]) -> pandas.Series[Any]:
    """Return a categorical's categories as they are stored. The bins of `pandas.cut` are text."""
    categories = series.cat.categories
    if isinstance(categories, pandas.IntervalIndex):
        return pandas.Series(map(str, categories), dtype=object)
    return pandas.Series(categories, name=series.name)


def _holds_shapes(series: pandas.Series[Any]) -> bool:
    if series.dtype != object:
        return False
    present = (
        v
        for v in series.to_numpy()
        if v is not None and v is not pandas.NA and not isinstance(v, float)
    )
    first = next(present, None)
    return is_shapely(first) or isinstance(first, Geometry)


def _buffers(name: str, series: pandas.Series[Any]) -> list[bytes | None]:
    buffers: list[bytes | None] = []
    try:
        for cell in without_missing(series):
            buffers.append(None if cell is None else as_geometry(cell).ewkb)
    except Error as error:
        add_context(error, place(len(buffers) + 1, name))
        raise
    return buffers


async def _shape_column(
    link: Link, name: str, codes: set[int], dims: set[int], srids: set[int]
) -> writing.Definition:
    """Make a column as narrow as its values allow."""
    if len(srids := srids - {0}) > 1:
        raise SRIDError(f"column {name!r} has no CRS and mixes the SRIDs {sorted(srids)}")
    typmod = (common_code(codes), max(dims, default=0), max(srids, default=0))
    if len(dims) > 1:  # no typmod takes them all
        typmod = (0, -1, 0)
    return writing.Definition(await writing.shape_type(link, False, *typmod))
