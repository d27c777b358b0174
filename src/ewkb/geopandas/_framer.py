"""The columns of a result as a GeoDataFrame."""

from __future__ import annotations

from typing import Any

import pandas
from geopandas import GeoDataFrame
from geopandas.array import GeometryArray
from pyproj import CRS
from pyproj.exceptions import CRSError

from ewkb._bulk.pandas.column_comments import restored
from ewkb._bulk.pandas.readers import as_floats, reader_for
from ewkb._bulk.read.geometries import SerialisedColumn
from ewkb._bulk.read.readers import Reader, ResultColumn
from ewkb._bulk.read.result import Result
from ewkb._db.connection import BulkConnection
from ewkb._db.statement_queue import PendingRows
from ewkb._errors import InvalidValueError, SRIDError, brief

_COMMENTS_QUERY = """
SELECT objoid::int8, objsubid, description FROM pg_catalog.pg_description
WHERE objoid = ANY (%s::oid[]) AND classoid = 'pg_catalog.pg_class'::regclass
"""


class Framer:
    """Builds a GeoDataFrame of a result, or of each part of one."""

    def __init__(self, active: str | None, crs: Any, coerce_float: bool) -> None:
        self._active = active
        self._coerce_float = coerce_float
        self._spatial: list[str] = []
        self._comments: PendingRows | None = None
        try:
            self._crs = None if crs is None else CRS.from_user_input(crs)
        except CRSError:
            raise SRIDError(f"crs={brief(crs)} is none that PROJ knows") from None

    def reader(self, db: BulkConnection, column: ResultColumn) -> Reader:
        serialised = column.type.name == "bytea" or column.type.is_text
        if column.name == self._active and serialised and not column.process:
            return SerialisedColumn(db, column, self.reader)
        if column.type.is_shape:
            self._spatial.append(column.name)
            is_active = column.name == (self._active or self._spatial[0])
            column = column._replace(crs=self._crs, is_active=is_active)
        return reader_for(db, column)

    def prepare(self, result: Result) -> None:
        self._choose(self._spatial, result)
        if tables := list({reader.column.origin[0] for reader in result.readers} - {0}):
            self._comments = result.db.queue_query(_COMMENTS_QUERY, [tables])

    async def build(self, result: Result, taken: list[Any]) -> GeoDataFrame:
        notes = {row[:2]: row[2] for row in (await self._comments if self._comments else ())}
        data, spatial = {}, []
        index = pandas.RangeIndex(result.start, result.start + result.count)
        for reader, values in zip(result.readers, taken, strict=True):
            column = reader.column
            if isinstance(values, GeometryArray):
                spatial.append(column.name)
            else:
                read = values
                values = read if column.process else restored(read, notes.get(column.origin))
                # Integers that were written as numeric, such as uint64, stay exact.
                if (
                    self._coerce_float
                    and column.type.name == "numeric"
                    and values.dtype.kind == "O"
                ):
                    values = as_floats(column, read, result.start)
                values.index = index  # the same object, so that pandas aligns nothing
            data[column.name] = values
        active = self._choose(spatial, result)
        return GeoDataFrame(pandas.DataFrame(data, index, copy=False), geometry=active, copy=False)

    def _choose(self, spatial: list[str], result: Result) -> str:
        active = self._active or next(iter(spatial), "")
        if active not in spatial:
            names = [reader.column.name for reader in result.readers]
            named = f" named {active!r}" if active else ""
            hint = "" if active else "; name a column of WKB or WKT with geometry="
            raise InvalidValueError(f"the result has no geometry column{named} in {names}{hint}")
        return active
