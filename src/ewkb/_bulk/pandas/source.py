"""A frame as the source of a write."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Any

import numpy
import pandas
import pyarrow
import shapely
from geopandas.array import GeometryDtype

from ewkb._bulk.catalog import find_postgis
from ewkb._bulk.geoarrow import geo_of, is_serialised
from ewkb._bulk.pandas.column_comments import comment
from ewkb._bulk.pandas.geometries import encode_shapely, survey_shapely
from ewkb._bulk.pandas.object_types import objects_type
from ewkb._bulk.pandas.objects import objects_encoder
from ewkb._bulk.pandas.values import without_missing
from ewkb._bulk.rows.missing import is_missing
from ewkb._bulk.types.json import JSON_TYPES
from ewkb._bulk.wire import geometries
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.encoders import Encoder, encoder_for
from ewkb._bulk.wire.errors import BadCellError
from ewkb._bulk.wire.layouts import row_bytes
from ewkb._bulk.write.sources import (
    CHUNK_BYTES,
    Definition,
    Source,
    StreamSource,
    shape_type,
    srid_for,
)
from ewkb._core import Geometry
from ewkb._db.connection import BulkConnection
from ewkb._db.error_location import location
from ewkb._errors import InvalidTypeError, InvalidValueError, SRIDError
from ewkb._interop import as_geometry, is_shapely
from ewkb._postgis import TableColumn, common_code, split_typmod

_FRACTIONAL = (float, Decimal, numpy.floating)


class FrameSource(Source):
    parses = True

    def __init__(self, frame: pandas.DataFrame) -> None:
        if not isinstance(frame, pandas.DataFrame):
            raise InvalidTypeError(f"expected a GeoDataFrame, not {type(frame).__name__}")
        columns = [*_index_columns(frame), *frame.items()]
        super().__init__([str(label) for label, _ in columns])
        self.total = len(frame)
        self.series: dict[str, Any] = {str(label): series for label, series in columns}
        self._sent: dict[str, Any] = {}  # for each column, an array to cut the chunks from
        self._row_bytes = 2.0

    def is_geometry(self, name: str) -> bool:
        series = self.series[name]
        is_marked = isinstance(series.dtype, GeometryDtype) or _geoarrow_source(name, series)
        return bool(is_marked) or _holds_geometries(series)

    def rename(self, old: str, new: str) -> None:
        self.names[self.names.index(old)] = new
        self.series[new] = self.series.pop(old)

    def first_fraction(self, name: str) -> tuple[int, object] | None:
        values = self.series[name].to_numpy(object)
        numbers = ((at, v) for at, v in enumerate(values, 1) if isinstance(v, _FRACTIONAL))
        return next(((row, v) for row, v in numbers if math.isfinite(v) and v != int(v)), None)

    async def define(self, db: BulkConnection, name: str) -> Definition:
        series = self.series[name]
        if isinstance(series.dtype, GeometryDtype):
            codes, dims, srids = survey_shapely(numpy.asarray(series.array))
            if series.array.crs is not None:
                srids = {await srid_for(db, name, series.array.crs)}
            return await _geometry_column(db, name, codes, dims, srids)
        if (stream := _geoarrow_source(name, series)) is not None:
            return await stream.define(db, name)
        if _holds_geometries(series):
            srids = set()
            try:
                found = geometries.survey(
                    _encode_geometries(without_missing(series)[0]).values(), srids
                )
            except BadCellError as fault:
                raise fault.located(location(fault.index + 1, name)) from None
            codes, dims = ({n for n in range(32) if bits >> n & 1} for bits in found)
            return await _geometry_column(db, name, codes, dims, srids)
        stored = _labels(series) if isinstance(series.dtype, pandas.CategoricalDtype) else series
        if (array := _typed(name, stored.iloc[:0])) is None:
            declared = objects_type(name, without_missing(stored)[0])
        else:
            encoder = encoder_for(pyarrow.field(name, array.type))
            declared = encoder.declared or encoder.name
        prefix = await find_postgis(db) if declared.startswith(".") else ""
        return Definition(prefix + declared, comment(series, declared))

    async def encoder(self, db: BulkConnection, column: TableColumn) -> Encoder:
        name, series = column.name, self.series[column.name]
        if isinstance(series.dtype, GeometryDtype):
            crs, array = series.array.crs, numpy.asarray(series.array)
            self._sent[name] = array
            sample = array[:: len(array) // 500 + 1]
            vertices = shapely.get_num_coordinates(sample).sum() / max(len(sample), 1)
            self._row_bytes += 20 + 16 * vertices
            own = split_typmod(column.typmod)[2] if column.type.is_shape else 0
            srid = await srid_for(db, name, crs, own)
            return Encoder("geometry", partial(encode_shapely, with_srid=crs is None), srid=srid)
        if (stream := _geoarrow_source(name, series, column.type.is_shape)) is not None:
            return self._send(name, _typed(name, series), await stream.encoder(db, column))
        if isinstance(series.dtype, pandas.CategoricalDtype):
            labels, codes = _labels(series), series.cat.codes.to_numpy()
            if (array := _typed(name, labels)) is not None:
                whole = array.combine_chunks() if isinstance(array, pyarrow.ChunkedArray) else array
                indices = pyarrow.array(codes, mask=codes < 0)
                array = pyarrow.DictionaryArray.from_arrays(indices, whole)
                encoder = encoder_for(pyarrow.field(name, array.type), column.type)
                return self._send(name, array, encoder)
            series = pandas.Series(
                numpy.append(labels.to_numpy(object), [None])[codes], dtype=object
            )
        if column.type.is_shape or _holds_geometries(series):
            return self._send(
                name, without_missing(series)[0], Encoder("geometry", _encode_geometries)
            )
        is_json = column.type.name in JSON_TYPES
        # NaN is how NULL is read, but where that is not allowed it is a float's own NaN.
        keep_nan = column.not_null and column.type.name in ("float4", "float8")
        array = _typed(name, series, keep_nan)
        is_arrow = isinstance(series.dtype, pandas.ArrowDtype)
        if array is None or (is_json and array.null_count and not is_arrow):
            values, classes = without_missing(series)
            found = await objects_encoder(db, column, values, classes, self.is_lenient)
            return self._send(name, *found)
        encoder = encoder_for(pyarrow.field(name, array.type), column.type)
        if is_json and column.not_null and is_arrow:
            encoder = _with_json_nulls(encoder, column.type.name)
        return self._send(name, array, encoder)

    def _send(self, name: str, values: Any, encoder: Encoder) -> Encoder:
        """Keep an array of objects, or an Arrow one, to cut the chunks from."""
        self._sent[name] = values
        if isinstance(values, numpy.ndarray):
            sample = values[:: len(values) // 50 + 1]
            self._row_bytes += 4 + sum(map(_size, sample)) / max(len(sample), 1)
        elif isinstance(values, pyarrow.ChunkedArray):
            whole = sum(row_bytes(piece) * len(piece) for piece in values.chunks)
            self._row_bytes += whole / max(len(values), 1)
            return encoder._replace(encode=partial(_in_pieces, encoder.encode))
        else:
            self._row_bytes += row_bytes(values)
        return encoder

    def chunks(self, names: list[str]) -> Iterator[list[Any]]:
        step = max(1, int(CHUNK_BYTES / self._row_bytes))
        for start in range(0, self.total, step):
            yield [self._sent[name][start : start + step] for name in names]


def _size(value: object, depth: int = 3) -> int:
    """Estimate what an object takes in a COPY."""
    if isinstance(value, (str, bytes)):
        return len(value)
    if isinstance(value, (dict, list, tuple)) and depth:
        some = list(islice(value.values() if isinstance(value, dict) else value, 8))
        return sum(8 + _size(item, depth - 1) for item in some) * len(value) // max(len(some), 1)
    return 0 if value is None else value.nbytes if isinstance(value, numpy.ndarray) else 16


def _in_pieces(encode: Callable[[Any], Cells], chunked: pyarrow.ChunkedArray) -> Cells:
    """Encode each chunk. Joining them first would copy the column, and fails for some layouts."""
    if chunked.num_chunks == 1:
        return encode(chunked.chunk(0))
    pieces: list[Cells] = []
    try:
        for array in chunked.chunks:
            pieces.append(encode(array))
    except BadCellError as fault:
        fault.index += sum(piece.length for piece in pieces)
        raise
    return Cells.joined(pieces)


def _with_json_nulls(encoder: Encoder, type_name: str) -> Encoder:
    """Send a missing value as JSON's null, for a column that does not allow SQL's NULL."""
    null = JSON_TYPES[type_name] + b"null"

    def encode(array: Any) -> Cells:
        cells = encoder.encode(array).values()
        return Cells.of_values([null if cell is None else cell for cell in cells])

    return Encoder(type_name, encode) if encoder.name in (type_name, "null") else encoder


def _geoarrow_source(name: str, series: pandas.Series[Any], wanted: bool = False) -> Source | None:
    """Return the source for an Arrow-backed column that is GeoArrow, or is `wanted` as that."""
    if not isinstance(series.dtype, pandas.ArrowDtype):
        return None
    field = pyarrow.field(name, series.dtype.pyarrow_dtype)
    if geo_of(field) is None and not (wanted and is_serialised(field.type)):
        return None
    return StreamSource(pyarrow.RecordBatchReader.from_batches(pyarrow.schema([field]), []))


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


def _typed(name: str, series: pandas.Series[Any], keep_nan: bool = False) -> Any:
    """Return a column as Arrow, unless only its values tell its type."""
    dtype = series.dtype
    if not (isinstance(dtype, (pandas.StringDtype, pandas.ArrowDtype)) or dtype.kind in "biufmM"):
        return None
    if isinstance(dtype, pandas.DatetimeTZDtype):  # Arrow takes only a zone that has a name
        series = series.dt.tz_convert("UTC")
    if isinstance(dtype, numpy.dtype) and not dtype.isnative:  # as FITS and netCDF files give
        series = series.astype(dtype.newbyteorder("="))
    if isinstance(dtype, pandas.SparseDtype):
        series = series.sparse.to_dense()  # type: ignore[attr-defined,unused-ignore]
    try:
        if isinstance(series.dtype, numpy.dtype):
            array = pyarrow.array(series.to_numpy(), from_pandas=not keep_nan)
        elif hasattr(series.array, "__arrow_array__"):
            array = series.array.__arrow_array__()
        else:
            array = pyarrow.array(series)
    except UnicodeError:  # the way of objects names the row
        return None
    except pyarrow.ArrowException:
        raise InvalidTypeError(
            f"column {name!r} is {dtype}, which has no PostgreSQL type"
        ) from None
    return array.chunk(0) if getattr(array, "num_chunks", 0) == 1 else array


def _labels(series: pandas.Series[Any]) -> pandas.Series[Any]:
    """Return a categorical's categories as they are stored. The bins of `pandas.cut` are text."""
    categories = series.cat.categories
    if isinstance(categories, pandas.IntervalIndex):
        return pandas.Series(map(str, categories), dtype=object)
    return pandas.Series(categories)


def _holds_geometries(series: pandas.Series[Any]) -> bool:
    if series.dtype != object:
        return False
    first = next((v for v in series.to_numpy() if v is not None and not is_missing(v)), None)
    return is_shapely(first) or isinstance(first, Geometry)


def _encode_geometries(values: Iterable[object]) -> Cells:
    return Cells.of_each(lambda cell: None if cell is None else as_geometry(cell).ewkb, values)


async def _geometry_column(
    db: BulkConnection, name: str, codes: set[int], dims: set[int], srids: set[int]
) -> Definition:
    """Make a column as narrow as its values allow."""
    if len(srids := srids - {0}) > 1:
        raise SRIDError(f"column {name!r} has no CRS and mixes the SRIDs {sorted(srids)}")
    typmod = (common_code(codes), max(dims, default=0), max(srids, default=0))
    if len(dims) > 1:  # no typmod takes them all
        typmod = (0, -1, 0)
    return Definition(await shape_type(db, False, *typmod))
