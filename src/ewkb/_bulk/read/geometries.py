"""What the readers of geometries share: the column's one SRID, and WKB that is no `geometry`."""

from __future__ import annotations

from typing import Any

from ewkb._bulk.catalog import find_postgis, queue_postgis_query
from ewkb._bulk.crs import Definition, Systems, coded_definition
from ewkb._bulk.read.readers import Maker, Reader, ResultColumn
from ewkb._db.catalog import PostGISMissingError
from ewkb._db.connection import BulkConnection
from ewkb._errors import Error, InvalidTypeError, SRIDError, add_context
from ewkb._interop import as_geometry
from ewkb._postgis import SqlType, split_typmod


class Srids:
    """The one SRID of a geometry column: its type's, or else its values'."""

    def __init__(self, column: ResultColumn) -> None:
        self._column = column
        self._schema = column.type.quoted_schema if column.type.is_shape else ""
        self.code, self.dims, declared = split_typmod(column.typmod if column.type.is_shape else -1)
        self.seen = {declared or column.srid} - {0}
        self._found: dict[int, Definition | None] = {0: None}

    def prepare(self, db: BulkConnection) -> None:
        if not self._schema:
            queue_postgis_query(db)
        elif self.seen or self._column.type.name == "geography":
            Systems(db, self._schema).ask(max(self.seen, default=4326))

    def check(self) -> int:
        """Return the SRID so far."""
        seen = self.seen - {0} if self._column.crs and self._column.is_active else self.seen
        if len(seen) > 1:
            raise SRIDError(
                f"it mixes the SRIDs {sorted(seen)}, and a column has one CRS;"
                " reproject with ST_Transform"
            )
        return max(seen, default=0)

    async def definition(self, db: BulkConnection) -> Definition | None:
        if (srid := self.check()) not in self._found:
            try:
                systems = Systems(db, self._schema or await find_postgis(db))
            except PostGISMissingError:  # WKB can be stored anywhere
                self._found[srid] = coded_definition(srid)
            else:
                self._found[srid] = await systems.definition(srid)
        return self._found[srid]

    async def crs(self, db: BulkConnection) -> Any:
        found, asked = await self.definition(db), self._column.crs
        if not self.check():
            return asked
        crs = found and found.crs
        if asked and self._column.is_active and not asked.equals(crs, ignore_axis_order=True):
            raise SRIDError(
                f"column {self._column.name!r} has the SRID {self.check()}, which is not crs="
                f"{asked.to_string()[:80]!r}; leave crs out, and reproject with to_crs"
            )
        return crs


class SerialisedColumn(Reader):
    """A column of WKB, hex or WKT, which a reader of geometries gets as EWKB."""

    wants_values = True

    def __init__(
        self,
        db: BulkConnection,
        column: ResultColumn,
        make: Maker,
        type_name: str = "geometry",
        srid: int = 0,
    ) -> None:
        super().__init__(column)
        if column.type.name != "bytea" and not column.type.is_text:
            raise InvalidTypeError(f"column {column.name!r} is neither geometry, bytea nor text")
        as_spatial = SqlType(0, type_name, "", "", 0, True)
        self._inner = make(db, column._replace(type=as_spatial, typmod=-1, process=None, srid=srid))
        self._srid = srid
        self._rows = 0

    def prepare(self, db: BulkConnection) -> None:
        self._inner.prepare(db)

    def add_values(self, values: list[bytes | None]) -> None:
        buffers: list[bytes | None] = []
        is_text = self.column.type.is_text
        try:
            for value in values:
                form = (
                    value.decode(self.column.encoding) if is_text and value is not None else value
                )
                buffers.append(None if form is None else as_geometry(form, srid=self._srid).ewkb)
        except Error as error:
            add_context(error, f"row {self._rows + len(buffers) + 1}")
            raise
        self._rows += len(values)
        self._inner.add_values(buffers)

    async def take(self, db: BulkConnection) -> Any:
        return await self._inner.take(db)
