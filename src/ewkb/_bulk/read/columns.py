"""Readers that make an Arrow field and its chunks of a result's column."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any

import pyarrow
from pyarrow import types

from ewkb._bulk.geoarrow import wkb_field
from ewkb._bulk.read.geometries import Srids
from ewkb._bulk.read.objects import ObjectColumn
from ewkb._bulk.read.readers import Reader, ResultColumn
from ewkb._bulk.read.result import Result
from ewkb._bulk.read.text_cast import to_text
from ewkb._bulk.wire.cells import Cells, wkb_array
from ewkb._bulk.wire.decoders import Decoder, decoder_for
from ewkb._bulk.wire.encoders import TYPE_KEY
from ewkb._bulk.wire.errors import UnfitError
from ewkb._bulk.wire.transcoding import UTF8, transcode
from ewkb._db.connection import BulkConnection
from ewkb._errors import InvalidTypeError, InvalidValueError, SRIDError, warn
from ewkb._postgis import FIXED_TYPES

_TEXT = pyarrow.large_string()
_TEXTS = FIXED_TYPES[1009]
Taken = tuple[pyarrow.Field, list[pyarrow.Array]]


class Tables:
    """Builds Arrow tables."""

    def reader(self, db: BulkConnection, column: ResultColumn) -> Reader:
        if column.process:
            return _ProcessedColumn(column, db)
        return WkbColumn(column) if column.type.is_shape else ArrowColumn(column)

    def prepare(self, result: Result) -> None:
        """Do nothing, since any columns make a table."""

    async def build(self, result: Result, taken: list[Taken]) -> pyarrow.Table:
        columns = [pyarrow.chunked_array(chunks, field.type) for field, chunks in taken]
        return pyarrow.Table.from_arrays(columns, schema=pyarrow.schema([f for f, _ in taken]))


class ArrowColumn(Reader):
    """A column in its natural type. If that cannot hold a value, the whole column is text."""

    def __init__(self, column: ResultColumn) -> None:
        super().__init__(column)
        self._decoder = decoder_for(column.type, column.typmod)
        self.wants_text = self._decoder.undecoded is column.type
        self._type, self._tag = column.type, ""
        if self.wants_text:
            self.text_cast = "text"
        elif self._decoder.undecoded and self._decoder.undecoded.takes_commas:
            self.text_cast = "text[]"
        self.has_fixed_type = False  # whether the caller has been told the type
        self._chunks: list[pyarrow.Array] = []

    def expect_text_cast(self) -> None:
        if self.text_cast == "text[]":
            self._type, self._tag = _TEXTS, self._decoder.tag
            self._decoder = decoder_for(_TEXTS, -1)

    def add(self, cells: Cells) -> None:
        self._decode(self.column.as_utf8(cells, self._type))

    def _decode(self, cells: Cells) -> None:
        try:
            self._chunks.append(self._decoder.decode(cells))
        except UnfitError as unfit:
            if self.has_fixed_type:
                raise InvalidValueError(
                    f"it holds {unfit}, which the column's type cannot; select the column ::text"
                ) from None
            old = self._decoder
            self._decoder = old.deepened(unfit.depth) or Decoder(self._type)
            if self._decoder.undecoded is self._type:
                message = f"column {self.column.name!r} holds {unfit}, so it is read as text"
                warn(message)
            self._chunks = [self._decoder.decode(old.restore(each)) for each in self._chunks]
            self._decode(cells)

    def add_text(self, cells: Cells) -> None:
        self._chunks.append(self.column.as_utf8(cells).strings())

    async def take(self, db: BulkConnection) -> Taken:
        chunks, self._chunks = self._chunks or [self._decoder.decode(Cells(b"", b""))], []
        self.has_fixed_type = True
        if (undecoded := self._decoder.undecoded) and chunks[0].type != _TEXT:
            is_local = undecoded.is_shape or not len(chunks[0])
            async with nullcontext() if is_local else db.exact_text():
                for index, chunk in enumerate(chunks):
                    chunks[index] = await self._as_text(db, chunk)
        tag = self._decoder.tag if self._type is self.column.type else self._tag
        metadata = {TYPE_KEY: tag} if tag else None
        return pyarrow.field(self.column.name, chunks[0].type, metadata=metadata), chunks

    async def _as_text(self, db: BulkConnection, array: pyarrow.Array) -> pyarrow.Array:
        if types.is_list(array.type):
            items = await self._as_text(db, array.values)
            return pyarrow.ListArray.from_arrays(array.offsets, items, mask=array.is_null())
        if array.type == _TEXT or (undecoded := self._decoder.undecoded) is None:
            return array
        cells = transcode(Cells.of_binary(array), UTF8, self.column.encoding, undecoded)
        return self.column.as_utf8(await to_text(db, undecoded, cells)).strings()


class WkbColumn(Reader):
    wants_values = True

    def __init__(self, column: ResultColumn) -> None:
        super().__init__(column)
        self._srids = Srids(column)
        self._reported_srid: int | None = None
        self._field: pyarrow.Field = None
        self._chunks: list[pyarrow.Array] = []

    def prepare(self, db: BulkConnection) -> None:
        self._srids.prepare(db)

    def add_values(self, values: list[bytes | None]) -> None:
        iso = wkb_array(values, self._srids.seen)
        if self._reported_srid not in (None, srid := self._srids.check()):
            raise SRIDError(
                f"it has the SRID {srid}, but no geometry in the first batch said so;"
                f" declare it, with ::geometry(Geometry,{srid})"
            )
        self._chunks.append(iso)

    async def take(self, db: BulkConnection) -> Taken:
        chunks, self._chunks, srids = self._chunks, [], self._srids
        if self._field is None:
            spherical = self.column.type.name == "geography"
            if spherical and not srids.seen:
                srids.seen.add(4326)
            self._reported_srid = srid = srids.check()
            crs = await srids.definition(db)
            self._field = wkb_field(self.column.name, crs, srid, spherical, srids.code, srids.dims)
        return self._field, list(map(self._field.type.wrap_array, chunks))


class _ProcessedColumn(ObjectColumn):
    """What a SQLAlchemy `TypeDecorator` makes of a column. Only the values tell its type."""

    def __init__(self, column: ResultColumn, db: BulkConnection) -> None:
        super().__init__(column, db)
        self._geometries: WkbColumn | None = None
        self._type: pyarrow.DataType = None

    async def take(self, db: BulkConnection) -> Any:
        values = await super().take(db)
        buffers = self.as_buffers(values) if self._type is None else None
        if buffers is None and self._geometries:
            raise InvalidTypeError(
                f"column {self.column.name!r}: its TypeDecorator mixes geometries and other values"
            )
        if buffers is not None:
            self._geometries = self._geometries or WkbColumn(self.column._replace(typmod=-1))
            self._geometries.add_values(buffers)
            return await self._geometries.take(db)
        try:
            array = pyarrow.array(values)
            array = array if self._type is None else array.cast(self._type)
        except (pyarrow.ArrowException, OverflowError) as error:
            raise InvalidTypeError(
                f"column {self.column.name!r}: Arrow cannot hold what its TypeDecorator returns"
                f" ({error}); select it with type_coerce"
            ) from None
        self._type = array.type
        return pyarrow.field(self.column.name, array.type), [array]
