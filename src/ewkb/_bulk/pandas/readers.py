"""Readers that make a frame's columns of a result's."""

from __future__ import annotations

import json
from decimal import Decimal
from typing import Any

import numpy
import pandas
import psycopg
import pyarrow
from geopandas.array import GeometryArray
from psycopg.adapt import Transformer
from psycopg.pq import Format

from ewkb._bulk.pandas.geometries import to_shapely
from ewkb._bulk.pandas.values import dtypes_of, objects
from ewkb._bulk.read.columns import ArrowColumn
from ewkb._bulk.read.geometries import Srids
from ewkb._bulk.read.objects import ObjectColumn, has_own_loader
from ewkb._bulk.read.readers import Reader, ResultColumn
from ewkb._bulk.types.base import column_type
from ewkb._bulk.types.json import JSON_TYPES, JsonString, mark_json
from ewkb._bulk.wire import loops
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.decoders import Decoder
from ewkb._bulk.wire.errors import BadCellError
from ewkb._db.connection import BulkConnection
from ewkb._db.error_location import location
from ewkb._errors import Error, warn
from ewkb._interop import without_collection

_LARGEST = 2**63 - 1


class UnheldError(Error, psycopg.DataError):
    """pandas cannot hold a value."""


def reader_for(db: BulkConnection, column: ResultColumn) -> Reader:
    if column.type.is_shape and not column.process:
        return ShapelyColumn(column)
    if column.process or _dtypes(column) is None or has_own_loader(db.conn, column.type):
        return _Objects(column, db)
    return _Typed(column)


def _dtypes(column: ResultColumn) -> tuple[str, ...] | None:
    return dtypes_of(column_type(column.type).name) if column.type.labels is None else None


def _dtype(name: str) -> Any:
    if name == "str":  # looking it up by name would cost more than ten rows do
        return pandas.StringDtype(na_value=numpy.nan)
    return pandas.api.types.pandas_dtype(name)


def _unheld(column: ResultColumn, row: int, what: str) -> UnheldError:
    return UnheldError(
        f"{location(row, column.name)}: pandas cannot hold {what}; select the column ::text, or"
        f" as CASE WHEN isfinite({column.name}) THEN {column.name} END"
    )


def as_floats(
    column: ResultColumn, series: pandas.Series[Any], rows_before: int
) -> pandas.Series[Any]:
    """Return the nearest floats of decimals. Other objects, as a decorator makes, stay."""
    decimals = series.tolist()
    if not loops.classes_of(decimals) <= {Decimal}:
        return series
    floats = numpy.array(decimals, "f8")
    for row in numpy.flatnonzero(numpy.isinf(floats)).tolist():
        if decimals[row].is_finite():
            raise UnheldError(
                f"{location(rows_before + row + 1, column.name)}: {decimals[row]:.3e} is too large"
                " for a float; leave coerce_float out"
            )
    return pandas.Series(floats, copy=False)


class _Typed(ArrowColumn):
    """A column that has a dtype, and gets there through Arrow."""

    def __init__(self, column: ResultColumn) -> None:
        super().__init__(column)
        self.has_fixed_type = True
        self._rows = 0
        if decode := column_type(column.type).decode_for_dtype:
            self._decoder = Decoder(column.type, decode)

    def add(self, cells: Cells) -> None:
        try:
            super().add(cells)
        except BadCellError as fault:
            raise _unheld(self.column, self._rows + fault.index + 1, str(fault.error)) from None
        self._rows += cells.length

    async def take(self, db: BulkConnection) -> Any:
        field, chunks = await super().take(db)
        array, dtypes = pyarrow.chunked_array(chunks, field.type), _dtypes(self.column)
        assert dtypes is not None
        dtype: Any = _dtype(dtypes[array.null_count > 0])
        if pyarrow.types.is_timestamp(field.type):
            values = numpy.array(array.to_numpy(), "M8[us]")
            if (endless := abs(values.view("i8")) == _LARGEST).any():
                row = self._rows - len(array) + int(endless.argmax()) + 1
                raise _unheld(self.column, row, "infinity")
            series = pandas.Series(values, copy=False)
            return series.dt.tz_localize("UTC") if field.type.tz else series
        if hasattr(dtype, "__from_arrow__"):
            return pandas.Series(dtype.__from_arrow__(array), copy=False)
        return pandas.Series(numpy.require(array.to_numpy(), dtype, "W"), dtype=dtype, copy=False)


def _has_stock_loader(db: BulkConnection, oid: int, name: str) -> bool:
    """Return whether psycopg's text loader of this name is in use, with no other JSON function."""
    loader = Transformer(db.cursor).get_loader(oid, Format.TEXT)
    is_stock = type(loader).__module__.startswith("psycopg") and type(loader).__name__ == name
    return is_stock and getattr(loader, "loads", json.loads) is json.loads


class _Objects(ObjectColumn):
    def __init__(self, column: ResultColumn, db: BulkConnection) -> None:
        super().__init__(column, db)
        self._geometries = ShapelyColumn(column._replace(typmod=-1))
        if (element := column.type.element) and element.name in JSON_TYPES:
            mark_json(db.cursor, element.oid)
        loader, load_all = column_type(column.type).load_all or ("", None)
        self._at_once = (
            load_all if loader and _has_stock_loader(db, column.type.oid, loader) else None
        )

    def add(self, cells: Cells) -> None:
        with without_collection():
            values = self._at_once and self._at_once(self.column.as_utf8(cells, self.column.type))
            if values is not None:
                self._values += values
                self._rows += len(values)
            else:
                super().add(cells)

    async def take(self, db: BulkConnection) -> Any:
        values = await super().take(db)
        column = self.column
        if column.process:
            if (buffers := self.as_buffers(values)) is None:
                return objects(values).infer_objects()
            self._geometries.add_values(buffers)
            return await self._geometries.take(db)
        if column.type.name in JSON_TYPES and str in map(type, values):
            values = [JsonString(value) if type(value) is str else value for value in values]
        if dtypes := _dtypes(column):  # the application has a loader of its own
            return pandas.Series(values, dtype=dtypes[None in values])
        return objects(values)


class ShapelyColumn(Reader):
    wants_values = True

    def __init__(self, column: ResultColumn) -> None:
        super().__init__(column)
        self._srids = Srids(column)
        self._chunks = [numpy.empty(0, object)]
        self._warned = False

    def prepare(self, db: BulkConnection) -> None:
        self._srids.prepare(db)

    def add_values(self, values: list[bytes | None]) -> None:
        self._chunks.append(to_shapely(values, self._srids.seen))
        self._srids.check()

    async def take(self, db: BulkConnection) -> GeometryArray:
        chunks, self._chunks = self._chunks, self._chunks[:1]
        crs, srid = await self._srids.crs(db), self._srids.check()
        if crs is None and srid and not self._warned:
            self._warned = True
            message = f"spatial_ref_sys does not define SRID {srid}, so the frame has no CRS"
            warn(message)
        return GeometryArray(numpy.concatenate(chunks), crs=crs)
