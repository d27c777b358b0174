"""A file as the source of a write."""

from __future__ import annotations

from collections.abc import Container, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy
import pyarrow

from ewkb._bulk.catalog import find_postgis, find_table
from ewkb._bulk.crs import crs_of
from ewkb._bulk.options import Options
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.encoders import TYPE_KEY, Encoder, after
from ewkb._bulk.write.sources import IDENTITY, Definition, StreamSource, shape_type, srid_for
from ewkb._db.connection import BulkConnection
from ewkb._errors import SRIDError
from ewkb._postgis import MULTIS, Table, TableColumn, split_typmod
from ewkb._textfiles import FileWarning, warn
from ewkb._wkb import kinds
from ewkb._wording import option
from ewkb.files._columns import wkb_types
from ewkb.files._reading.boxes import box_condition
from ewkb.files._reading.faults import fault_text, first_fault
from ewkb.files._reading.fitting import fitted_encoder
from ewkb.files._reading.layer import PARSED, Batch, Layer, Reading, carried_srid, is_text
from ewkb.files._reading.locales import Dates
from ewkb.files._reading.widening import MixedTypesError
from ewkb.files._srids import UnmatchedError, file_srid

_NUMBERS = ("numeric", "float4", "float8")
_MOMENTS = ("date", "timestamp", "timestamptz")
_NAME_QUERY = """SELECT identity
FROM pg_catalog.pg_identify_object('pg_catalog.pg_class'::regclass, %s::regclass, 0)"""
_NUMBERING_QUERY = """
SELECT pg_catalog.setval(s, %(last)s) FROM pg_catalog.pg_get_serial_sequence(%(table)s, %(id)s) s
WHERE pg_catalog.has_sequence_privilege(s, 'UPDATE')
    AND %(last)s > coalesce(pg_catalog.pg_sequence_last_value(s::regclass), 0)
"""


class FileSource(StreamSource):
    """One pass over a layer.

    The `typed` columns have a type from the caller. `mixed` has the arguments of each
    `MixedTypesError` of an earlier pass.
    """

    warning = FileWarning

    def __init__(
        self,
        layer: Layer,
        rows: Iterator[Batch],
        reading: Reading,
        typed: Container[str],
        mixed: Container[tuple[str, str]],
    ) -> None:
        schema = pyarrow.schema(layer.fields)
        batches = (pyarrow.RecordBatch.from_arrays(each, schema=schema) for each in rows)
        self._first = first = next(batches, None)
        every = batches if first is None else chain([first], batches)
        super().__init__(pyarrow.RecordBatchReader.from_batches(schema, every))
        self.geos = {name: layer.geos.get(name) for name in self.names}
        self.total, self.is_empty = layer.total, first is None
        self.table_name = ""
        self.shapes: dict[str, str] = {}
        self._syntax, self._id = layer.syntax, layer.id_column
        self._srid, self._reproject = reading.srid, reading.reproject
        self._mixed, self._known_srid = mixed, layer.own_srid
        self._decimals = layer.decimals
        self._created = False
        self._typed = typed
        self._declared: dict[str, tuple[int, int]] = {}  # of new columns: type and dimensions, or 0
        self._has_box = reading.bbox is not None
        self._is_untyped = layer.syntax == "csv" and not reading.infer_types and not typed
        self._pair = layer.pair
        self.is_all_text = False  # whether `infer_types` might have made a better new table

    async def condition_for(self, db: BulkConnection, reading: Reading) -> str | None:
        """Return the SQL for `where` and `bbox`. The box holds for the first geometry column."""
        name, geo = next(((n, geo) for n, geo in self.geos.items() if geo), ("", None))
        if reading.bbox is None or geo is None:
            return reading.where
        srid = reading.srid or self._own_srid(name)
        with suppress(SRIDError):  # the encoder says what to do about that
            srid = srid or await srid_for(db, name, geo.crs, geo.likely_srid)
        postgis = await find_postgis(db)
        inside = box_condition(reading.bbox, db.quote(name), postgis, srid or 4326, geo.spherical)
        return inside if reading.where is None else f"({reading.where}\n) AND {inside}"

    def filled(self, table: Table, options: Options) -> list[str]:
        """A table that exists may spell a column otherwise, and may number its rows itself."""
        renamed = self.match_names(table)
        options.upsert = [renamed.get(each, each) for each in options.upsert]
        column = table.columns.get(self._id or "")
        appended = (
            options.if_exists == "append" and not self._created and self._id not in options.upsert
        )
        if self._id and (column is None or (appended and column.has_default)):
            self.unstored = {*self.unstored, self._id}
            if column is not None and column.name.lower() not in ("fid", "ogc_fid"):
                warn(
                    f"the table numbers {self._id!r} anew; to keep the file's values, add"
                    f" {option(self.key_option, self._id)}"
                )
        if options.if_exists != "replace":  # the points hold what a pair's own columns would
            self.unstored = {*self.unstored, *(set(self._pair) - set(table.columns))}
        return super().filled(table, options)

    def rename(self, old: str, new: str) -> None:
        super().rename(old, new)
        self._id = new if old == self._id else self._id

    async def define(self, db: BulkConnection, name: str) -> Definition:
        self._created |= name not in self.unstored
        if name == self._id:
            return Definition(IDENTITY)
        if (geo := self.geos[name]) is None:
            field = self._field(name)
            if name not in (*self.unstored, *self._pair):
                self.is_all_text = self._is_untyped
            if (field.metadata or {}).get(TYPE_KEY) == b"numeric" and field.type == "double":
                return Definition("pg_catalog.numeric")  # a dump has made it a double
            return await super().define(db, name)
        own = self._field(name).name  # as it was before it was matched to a table's
        code = 0 if (own, "type") in self._mixed else geo.code
        dims = 0 if (own, "dims") in self._mixed else max(geo.dims, 0)
        self._declared[name] = code, dims
        if self._reproject and self._srid:
            srid = self._srid
        else:
            srid = await self._source_srid(db, name) or self._own_srid(name)
        declared = await shape_type(db, geo.spherical, code, dims, srid)
        return Definition(declared, open_dims=not dims and declared.endswith(")"))

    def _own_srid(self, name: str) -> int:
        """Return the SRID that the first values carry."""
        geo = self.geos[name]
        if self._known_srid or geo is None or self._first is None:
            return self._known_srid
        return carried_srid(geo, self._first.column(self._places[name]))

    def unread_text(self, cell: bytes) -> str | None:
        """Return the file's own text, if this cell of a chunk is a geometry that did not parse."""
        return fault_text(cell)

    async def encoder(self, db: BulkConnection, column: TableColumn) -> Encoder:
        name = column.name
        if (geo := self.geos[name]) is None:
            field = self._field(name)
            if PARSED in (field.metadata or {}) and (name in self._typed or column.type.is_text):
                field = field.remove_metadata()  # the server reads the cells as they are
            encoder = fitted_encoder(field, column.type, self._syntax)
            if is_text(field.type):
                if column.type.name in _NUMBERS and self._decimals:
                    return after(self._decimals.with_points, encoder)
                if column.type.name in _MOMENTS and encoder.name == "text":
                    return after((await Dates.of(db, name)).checked, encoder)
            return encoder
        wanted = split_typmod(column.typmod)[2] if column.type.is_shape else 0
        move = None
        try:
            srid = await self._source_srid(db, name, wanted)
        except UnmatchedError:
            srid = wanted or (4326 if column.type.name == "geography" else 0)
            if not (self._reproject and srid and (target := crs_of(db.conn, srid))):
                raise
            from ewkb.files._reading.reproject import Reprojector  # with pyproj

            move = Reprojector(geo.crs, target)
        has_no_crs = not srid and not self._own_srid(name)
        if has_no_crs and self._has_box and not wanted:
            raise SRIDError(
                f"{option('bbox')} is in degrees, but the file has no CRS; give {option('srid')}"
            )
        if has_no_crs and self._srid is None:
            taken = f"takes the column's SRID, {wanted}" if wanted else "gets SRID 0"
            warn(f"the file has no CRS, so {name!r} {taken}; give one with {option('srid')}")

        def checked(array: Any) -> Cells:
            if fault := first_fault(cells := geo.cells(array)):
                raise fault
            return self._checked(name, move(cells) if move else cells)

        return Encoder("geometry", checked, srid=srid)

    def _checked(self, name: str, cells: Cells) -> Cells:
        """Raise `MixedTypesError` unless the cells are as a new column was declared."""
        code, dims = self._declared.get(name, (0, 0))
        if code or dims:
            codes, found_dims = wkb_types(cells)
            single = kinds.get(code).plain_member if code in MULTIS else code
            if code and not numpy.isin(codes, (0, code, single)).all():
                raise MixedTypesError(self._field(name).name)
            if dims and (found_dims[codes > 0] != dims).any():
                raise MixedTypesError(self._field(name).name, "dims")
        return cells

    async def _source_srid(self, db: BulkConnection, name: str, wanted: int = 0) -> int:
        """Return the SRID of the file's geometries. `wanted` is the column's, if it has one."""
        geo, given, reproject = self.geos[name], self._srid, self._reproject
        assert geo is not None
        if reproject and geo.crs is None and not self._own_srid(name):
            if given and wanted not in (0, given):  # the column has the target, so this is none
                return given
            typed = option("types", {name: "geometry(Geometry,3857)"})
            raise SRIDError(
                f"the file has no CRS to reproject from; give it with {option('srid')}, and another"
                f" as the column's, such as {typed}; or leave out {option('reproject', True)}"
            )
        label = None if reproject else given
        way = f"give {option('reproject', True)} with {option('srid')} to transform it"
        return await file_srid(
            db, name, geo.crs, label, given or 0, wanted, geo.likely_srid, way=way
        )

    async def finish(self, db: BulkConnection, table: Table) -> None:
        if self._id and self._id in self.stored_names and table.columns[self._id].has_default:
            # New rows, as QGIS adds them, must be numbered after the file's.
            ((last,),) = await db.fetch(f"SELECT max({db.quote(self._id)}) FROM {table.name}")
            await db.fetch(_NUMBERING_QUERY, {"table": table.name, "id": self._id, "last": last})
        columns = (await find_table(db, table.name)).columns.values()
        self.shapes = {each.name: each.declared for each in columns if each.type.is_shape}
        ((self.table_name,),) = await db.fetch(_NAME_QUERY, [table.name])
