"""Readers that take a frame's columns."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

import numpy
import pandas
import psycopg
import pyarrow
from geopandas.array import GeometryArray
from psycopg.pq import Format

from ewkb._bulk.pandas.dtypes import DTYPES, objects
from ewkb._bulk.pandas.json_objects import has_standard_loader, load_at_once
from ewkb._bulk.pandas.shapes import shapes_of
from ewkb._bulk.read.columns import ArrowColumn
from ewkb._bulk.read.objects import ObjectColumn, has_own_loader
from ewkb._bulk.read.readers import Reader, ResultColumn
from ewkb._bulk.read.shapes import Srids
from ewkb._bulk.rows.json_cells import JsonString, mark_json
from ewkb._bulk.wire import numeric
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.datetime import DAY, INTERVAL
from ewkb._db.connection import BulkConnection
from ewkb._db.error_location import location
from ewkb._errors import Error, warn
from ewkb._interop import without_collection

_LARGEST = 2**63 - 1


class UnheldError(Error, psycopg.DataError):
    """pandas cannot hold a value."""


def reader_for(db: BulkConnection, column: ResultColumn) -> Reader:
    if column.type.is_shape and not column.process:
        return Shapes(column)
    if column.process or _dtypes(column) is None or has_own_loader(db.conn, column.type):
        return _Objects(column, db)
    return _Durations(column) if column.type.name == "interval" else _Typed(column)


def _dtypes(column: ResultColumn) -> tuple[str, ...] | None:
    is_string = column.type.is_text and column.type.labels is None
    return DTYPES.get("text" if is_string else column.type.name)


def _dtype(name: str) -> Any:
    if name == "str":  # looking it up by name would cost more than ten rows do
        return pandas.StringDtype(na_value=numpy.nan)
    return pandas.api.types.pandas_dtype(name)


def _unheld(column: ResultColumn, row: int, what: str) -> UnheldError:
    return UnheldError(
        f"{location(row, column.name)}: pandas cannot hold {what}; select the column ::text, or"
        f" as CASE WHEN isfinite({column.name}) THEN {column.name} END"
    )


class _Typed(ArrowColumn):
    def __init__(self, column: ResultColumn) -> None:
        super().__init__(column)
        self.settled = True
        self._rows = 0

    async def take(self, db: BulkConnection) -> Any:
        field, chunks = await super().take(db)
        array, dtypes = pyarrow.chunked_array(chunks, field.type), _dtypes(self.column)
        assert dtypes is not None
        self._rows += len(array)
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


class _Durations(Reader):
    """As for psycopg, a year is 365 days and a month 30."""

    def __init__(self, column: ResultColumn) -> None:
        super().__init__(column)
        self._chunks = [numpy.empty(0, "m8[us]")]
        self._rows = 0

    def add(self, cells: Cells) -> None:
        records, missing = cells.records(INTERVAL)
        months = records["months"].astype("i8")
        years, rest = numpy.divmod(abs(months), 12)
        days = numpy.sign(months) * (365 * years + 30 * rest) + records["days"]
        rough = days * float(DAY)
        if (large := (abs(rough) > 9.22e18) | (abs(rough + records["micros"]) > 9.22e18)).any():
            raise _unheld(self.column, self._rows + int(large.argmax()) + 1, "so long an interval")
        values = (days * DAY + records["micros"]).astype("m8[us]")
        if missing is not None:
            values[missing] = "NaT"
        self._chunks.append(values)
        self._rows += len(values)

    async def take(self, db: BulkConnection) -> Any:
        chunks, self._chunks = self._chunks, self._chunks[:1]
        return pandas.Series(numpy.concatenate(chunks), copy=False)


def _dates(cells: Cells) -> list[Any] | None:
    days, missing = cells.records(">i4")
    if len(days) and not -730119 <= days.min() <= days.max() <= 2921939:  # the years 1 to 9999
        return None
    values = numpy.datetime64("2000-01-01") + days.astype("m8[D]")
    if missing is not None:
        values[missing] = "NaT"
    return values.tolist()  # type: ignore[no-any-return]


def _decimals(cells: Cells) -> list[Any]:
    texts = Cells(*numeric.to_text(*cells)).binary(pyarrow.large_string())
    return [text and Decimal(text) for text in texts.to_numpy(zero_copy_only=False).tolist()]


# What psycopg's own loaders would make, without a call of theirs for each cell.
_AT_ONCE = {("date", "DateLoader"): _dates, ("numeric", "NumericLoader"): _decimals}


class _Objects(ObjectColumn):
    def __init__(self, column: ResultColumn, db: BulkConnection) -> None:
        super().__init__(column, db)
        self._shapes = Shapes(column._replace(typmod=-1))
        if (element := column.type.element) and element.name in ("json", "jsonb"):
            mark_json(db.cursor, element.oid)
        is_json = column.type.name in ("json", "jsonb")
        self._at_once: Callable[[Cells], list[Any] | None] | None = None
        loader = db.conn.adapters.get_loader(column.type.oid, Format.TEXT)
        if is_json and has_standard_loader(db, column.type.oid):
            self._at_once = partial(load_at_once, version=int(column.type.name == "jsonb"))
        elif loader and loader.__module__.startswith("psycopg"):
            self._at_once = _AT_ONCE.get((column.type.name, loader.__name__))

    def add(self, cells: Cells) -> None:
        with without_collection():
            if self._at_once and (values := self._at_once(cells)) is not None:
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
            self._shapes.add_values(buffers)
            return await self._shapes.take(db)
        if column.type.name in ("json", "jsonb") and str in map(type, values):
            values = [JsonString(value) if type(value) is str else value for value in values]
        if dtypes := _dtypes(column):  # the application has a loader of its own
            return pandas.Series(values, dtype=dtypes[None in values])
        return objects(values)


class Shapes(Reader):
    wants_values = True

    def __init__(self, column: ResultColumn) -> None:
        super().__init__(column)
        self._srids = Srids(column)
        self._chunks = [numpy.empty(0, object)]
        self._warned = False

    def prepare(self, db: BulkConnection) -> None:
        self._srids.prepare(db)

    def add_values(self, values: list[bytes | None]) -> None:
        self._chunks.append(shapes_of(values, self._srids.seen))
        self._srids.check()

    async def take(self, db: BulkConnection) -> Any:
        chunks, self._chunks = self._chunks, self._chunks[:1]
        crs, srid = await self._srids.crs(db), self._srids.check()
        if crs is None and srid and not self._warned:
            self._warned = True
            message = f"spatial_ref_sys does not define SRID {srid}, so the frame has no CRS"
            warn(message)
        return GeometryArray(numpy.concatenate(chunks), crs=crs)
