"""Columns of Python objects, as the connection's own loaders make them of text."""

from __future__ import annotations

from typing import Any

import psycopg
from psycopg.adapt import Transformer
from psycopg.pq import Format

from ewkb._bulk.catalog import install_adapters, queue_adapters_query
from ewkb._bulk.read.readers import Reader, ResultColumn
from ewkb._bulk.read.text_cast import to_text
from ewkb._bulk.types.base import column_type
from ewkb._bulk.types.json import JSON_TYPES
from ewkb._bulk.wire import loops
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.transcoding import UTF8
from ewkb._core import Geometry
from ewkb._db.connection import BulkConnection
from ewkb._db.error_location import location
from ewkb._errors import add_context
from ewkb._interop import as_geometry, is_shapely
from ewkb._postgis import SqlType


def has_own_loader(conn: psycopg.Connection[Any], sql_type: SqlType) -> bool:
    """Return whether the application has replaced psycopg's text loader for a type."""
    loader = conn.adapters.get_loader(sql_type.oid, Format.TEXT)
    return loader is not None and not loader.__module__.startswith(("psycopg", "ewkb"))


class ObjectColumn(Reader):
    """Collects a list. A chunk that needs no query is loaded while the next one comes."""

    wants_text = True

    def __init__(self, column: ResultColumn, db: BulkConnection) -> None:
        super().__init__(column)
        self._db = db
        self._values: list[Any] = []
        self._held: list[tuple[Cells, bool]] = []  # each with whether it is text
        self._rows = 0
        self._needs_adapters = column.type.quoted_schema != "pg_catalog" and not column.type.is_text
        parts = (column.type, column.type.innermost)
        self._alike = column.type.name in column_type(parts[1]).loads_binary.split()
        self._alike &= not (parts[1].is_domain or any(has_own_loader(db.conn, t) for t in parts))
        self._as_text = column_type(column.type).cells_as_text
        if not (self._alike or self._as_text):
            self.text_cast = "text"

    def prepare(self, db: BulkConnection) -> None:
        if self._needs_adapters:
            queue_adapters_query(db)

    def add(self, cells: Cells) -> None:
        if self._alike:
            self._load(cells, Format.BINARY)
        elif self._as_text:
            self._load(self._as_text(cells), Format.TEXT)
        else:
            self._held.append((cells, False))

    def add_text(self, cells: Cells) -> None:
        self._held.append((cells, True))

    async def take(self, db: BulkConnection) -> list[Any]:
        if self._held and self._needs_adapters:
            await install_adapters(db)
            self._needs_adapters = False
        if self._held and self._held[0][1]:
            while self._held:
                self._load(self._held.pop(0)[0], Format.TEXT)
        elif self._held:
            async with db.exact_text():
                await db.flush()  # loaders go by the session's styles
                while self._held:
                    cells = await to_text(db, self.column.type, self._held.pop(0)[0])
                    self._load(cells, Format.TEXT)
        values, self._values = self._values, []
        return list(map(self.column.process, values)) if self.column.process else values

    def as_buffers(self, values: list[Any]) -> list[bytes | None] | None:
        """Return the EWKB of what a `TypeDecorator` made, if a spatial column is still that."""
        spatial = all(v is None or isinstance(v, Geometry) or is_shapely(v) for v in values)
        if not (spatial and self.column.type.is_shape):
            return None
        return [None if value is None else as_geometry(value).ewkb for value in values]

    def _load(self, cells: Cells, form: Format) -> None:
        column, context = self.column, self._db.cursor
        if column.encoding != UTF8 and column.type.innermost.name in JSON_TYPES:
            # Without a connection, every version of psycopg loads JSON as UTF-8.
            cells = column.as_utf8(cells, column.type if form == Format.BINARY else None)
            context = context.adapters
        load = Transformer(context).get_loader(column.type.oid, form).load
        before = len(self._values)
        try:
            loops.load_each(load, *cells, self._values)
        except (psycopg.DataError, ValueError, OverflowError, RecursionError) as error:
            error.args = (f"{error}; Python cannot hold it, so select the column ::text",)
            row = self._rows + len(self._values) - before + 1
            add_context(error, location(row, column.name))
            raise
        self._rows += cells.length
