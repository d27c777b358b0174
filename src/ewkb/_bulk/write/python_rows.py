"""Python rows into a table: binary COPY, then text COPY, then INSERTs, as their cells demand."""

from __future__ import annotations

from collections.abc import AsyncIterable, Awaitable, Callable, Iterable, Sequence
from functools import partial
from operator import length_hint
from typing import Any, NoReturn

from psycopg.abc import Buffer
from psycopg.copy import Copy, Writer
from psycopg.types.string import BytesBinaryDumper

from ewkb._bulk.casts import Assignment, assignment_for, queue_casts_query
from ewkb._bulk.catalog import find_table, queue_indexes_query, quote_table
from ewkb._bulk.progress import Progress, reporting_progress
from ewkb._bulk.rows.converter import BINARY, INSERT, TEXT, Converter
from ewkb._bulk.rows.fields import fields_for
from ewkb._bulk.write.inserts import Insert, Upsert
from ewkb._bulk.write.staging import (
    TEXT_TYPE,
    Cell,
    ParameterRows,
    StagingTable,
    WireType,
    fits_a_statement,
)
from ewkb._db.connection import AsyncBulkConnection, BulkConnection
from ewkb._db.copying import HEADER, TRAILER, CopyWriter
from ewkb._db.error_location import location
from ewkb._errors import Error, add_context
from ewkb._postgis import FIXED_TYPES, Table, TableColumn

_Write = Callable[[list[Any]], object]  # takes one row's cells
_Send = Callable[[], Awaitable[None]]  # passes on the rows that were written


async def write_rows(
    db: BulkConnection,
    table_name: str,
    rows: Iterable[object] | AsyncIterable[object],
    names: Sequence[str] | None,
    schema: str | None,
    progress: Progress,
    upsert: Upsert,
) -> int:
    """Store rows in the columns with these `names`, all or nothing, and return their number."""
    quoted = quote_table(db, table_name, schema)
    db.streams = not isinstance(rows, (list, tuple))
    async with db.atomic():
        queue_casts_query(db)
        indexes = queue_indexes_query(db, quoted) if upsert.key else None
        table = await find_table(db, quoted)
        columns = table.choose(names)
        fields = await fields_for(db, columns)
        with reporting_progress(progress, quoted, length_hint(rows)) as reporter:

            def report(count: int) -> None:
                with db.lock.using():  # unlike the rows, a callback may use the connection
                    reporter.reach(count)

            converter = Converter(fields, INSERT, report)
            loader = _Loader(db, converter, rows)
            if indexes:
                await loader.upsert(table, columns, upsert._replace(indexes=await indexes()))
            else:
                await loader.append(table, columns)
            reporter.reach(converter.count)
    return converter.count


def _parameter_type(column: TableColumn) -> WireType:
    """Any modifier of the type is left to the INSERT, since a cast would cut what that refuses."""
    return WireType(column.type.unlimited, column.type.oid, binary=False)


def _has_fields(column: TableColumn) -> bool:
    """Return whether it is such as `interval year`. Only COPY reads '3' as three years there."""
    return column.type.innermost.name == "interval" and column.typmod >= 0


def _staged_type(column: TableColumn) -> WireType:
    """The staging table lasts until the commit, and must not keep a user's type from a DROP."""
    if _has_fields(column):
        return WireType(column.declared, column.type.oid)
    return _parameter_type(column) if column.type.innermost.name else TEXT_TYPE


class _Collector(Writer):
    """psycopg formats the rows, and hands some dozen kilobytes of whole ones over at a time."""

    def __init__(self, buffers: list[Any]) -> None:
        self._buffers = buffers

    def write(self, data: Buffer) -> None:
        self._buffers.append(data)


class _Loader:
    def __init__(self, db: BulkConnection, converter: Converter, rows: Any) -> None:
        self._db = db
        self._converter = converter
        awaited = isinstance(db, AsyncBulkConnection) and isinstance(rows, AsyncIterable)
        self._rows: Any = aiter(rows) if awaited else iter(rows)
        self._awaited = awaited
        self._held: list[list[Cell]] = []
        self._held_bytes = 0
        self._ready: list[Any] = []  # has an item when the rows are to be sent

    async def append(self, table: Table, columns: list[TableColumn]) -> None:
        converter, writer = self._converter, None
        if table.takes_copy:
            converter.mode = BINARY if all(each.type.binary for each in columns) else TEXT
        with self._db.waiting_for_source(refuses=True):
            for mode in (BINARY, TEXT):
                if converter.mode == mode:
                    writer = await self._copy(table, columns, mode == BINARY)
            if converter.mode == INSERT:
                send = partial(self._insert_held, table, columns)
                await self._pump(self._hold, send)
                await send()
        if writer and converter.mode != INSERT:
            await writer.close()

    async def upsert(self, table: Table, columns: list[TableColumn], upsert: Upsert) -> None:
        db = self._db
        fits = fits_a_statement(length_hint(self._rows), len(columns), 0)
        if fits := fits and not any(map(_has_fields, columns)):
            with db.waiting_for_source(refuses=True):
                await self._pump(self._hold, None)
        if fits and not self._ready:
            assignments = list(map(Assignment, columns))
            return await Insert(table, assignments, self._take_held(columns), upsert).run()
        staged = StagingTable(db, list(map(_staged_type, columns)))
        await staged.create()
        assignments, copied = [], []
        for column, name, wire in zip(columns, staged.columns, staged.types, strict=True):
            if wire is TEXT_TYPE:
                assignments.append(await assignment_for(db, column, "text", parses=True))
                column = column._replace(type=FIXED_TYPES[wire.oid], typmod=-1)
            else:
                assignments.append(Assignment(column))
            copied.append(column._replace(name=name))
        insert = Insert(table, assignments, staged, upsert)
        insert.check()
        await self._insert_held(Table(staged.relation, {}), copied)
        await self.append(Table(staged.relation, {}), copied)
        staged.numbers = range(self._converter.count)
        await insert.run()
        staged.table.empty()

    async def _copy(self, table: Table, columns: list[TableColumn], binary: bool) -> CopyWriter:
        db, converter = self._db, self._converter
        # By OID, psycopg would pick the DB-API wrapper's dumper, which is not compiled.
        db.cursor.adapters.register_dumper(None, BytesBinaryDumper)
        pairs = zip(columns, converter.fields, strict=True)
        labels = {column.name: field.name for column, field in pairs}
        writer = CopyWriter(db, table, labels, binary, converter.count)
        copy = Copy(db.cursor, binary=binary, writer=_Collector(self._ready))
        if binary:
            copy.set_types([field.wire_type for field in converter.fields])
        header = len(HEADER) * binary  # the writer has its own, as it may start several COPYs

        async def send(trailer: int = 0) -> None:
            nonlocal header
            data, header = memoryview(self._ready.pop())[header:], 0
            if len(data) > trailer:
                await writer.write(data[: len(data) - trailer], converter.count)

        await self._pump(copy.write_row, send)
        copy.finish(None)
        if self._ready:
            await send(len(TRAILER) * binary)
        return writer

    async def _pump(self, write: _Write, send: _Send | None) -> None:
        """Write rows until they end, or one needs the next mode, or `send` is due and is None."""
        converter = self._converter
        first, converter.put_back = converter.put_back, None
        if first is not None and not await self._pump_rows([first], write, send):
            return
        if not self._awaited:
            await self._pump_rows(self._rows, write, send)
            return
        async for row in self._rows:
            if not await self._pump_rows([row], write, send):
                return

    async def _pump_rows(self, rows: Iterable[object], write: _Write, send: _Send | None) -> bool:
        convert, ready = self._converter.convert, self._ready
        for row in rows:
            if (cells := convert(row)) is None:
                return False
            try:
                write(cells)
            except Exception as error:
                self._locate_dump_error(cells, error)
            if ready:
                if send is None:
                    return False
                await send()
        return True

    def _locate_dump_error(self, cells: list[Any], error: Exception) -> NoReturn:
        """Name the cell that psycopg could not dump, or raise `error` if none is at fault."""
        converter = self._converter
        if converter.mode != INSERT:
            for field, cell in zip(converter.fields, cells, strict=True):
                try:
                    if cell is not None and not isinstance(cell, bytes):
                        field.parameter(cell)
                except Error as reason:
                    add_context(reason, location(converter.count, field.name))
                    raise reason from error
        raise error

    def _hold(self, cells: list[Cell]) -> None:
        self._held.append(cells)
        self._held_bytes += sum([len(data) for data, _ in cells if data])
        if not fits_a_statement(len(self._held) + 1, len(cells), self._held_bytes):
            self._ready.append(True)

    def _take_held(self, columns: list[TableColumn]) -> ParameterRows:
        self._ready.clear()
        rows, self._held, self._held_bytes = self._held, [], 0
        types = list(map(_parameter_type, columns))
        return ParameterRows(self._db, types, rows, self._converter.count - len(rows))

    async def _insert_held(self, table: Table, columns: list[TableColumn]) -> None:
        if self._held:
            labels = [field.name for field in self._converter.fields]
            insert = Insert(table, list(map(Assignment, columns)), self._take_held(columns))
            with self._db.lock.using():
                self._db.check_transaction()
                await insert.run(labels=labels)
                await self._db.flush()
