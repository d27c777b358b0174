"""`copy_rows`: Python rows into a table, all or nothing."""

from __future__ import annotations

from collections.abc import AsyncIterable, Awaitable, Callable, Iterable, Sequence
from operator import length_hint
from typing import Any, NoReturn

from psycopg import AsyncConnection, Connection
from psycopg.abc import Buffer
from psycopg.copy import Copy, Writer
from psycopg.types.string import BytesBinaryDumper

from ewkb._bulk.casts import Assignment
from ewkb._bulk.catalog import find_table, quote_table
from ewkb._bulk.options import key_names
from ewkb._bulk.progress import Progress, reporting_progress
from ewkb._bulk.rows.converter import BINARY, INSERT, TEXT, Converter
from ewkb._bulk.rows.fields import fields_for
from ewkb._bulk.write.inserts import StagingTable, insert_values
from ewkb._db.connection import AsyncBulkConnection, BulkConnection
from ewkb._db.copying import HEADER, TRAILER, CopyWriter
from ewkb._db.error_location import location
from ewkb._db.locking import run_sync
from ewkb._errors import Error, InvalidValueError, add_context
from ewkb._postgis import Table, TableColumn
from ewkb.psycopg._register import check_connection

Row = Iterable[Any]

_ROWS_HELD = 1000
_BYTES_HELD = 1 << 22


def copy_rows(
    conn: Connection[Any],
    table: str,
    rows: Iterable[Row],
    *,
    columns: Sequence[str] | None = None,
    schema: str | None = None,
    progress: Progress = None,
    upsert_on: str | Sequence[str] | None = None,
    skip_unchanged: bool = False,
) -> int:
    """Stream rows into a table and return their number. After any error, no row is stored.

    Geometry cells take whatever `as_geometry` takes. As with `execute`, the caller commits. With
    `upsert_on`, a row whose key is known updates the columns that are given, unless they are
    equal and `skip_unchanged` is true.

    `columns` defaults to all but the `GENERATED ALWAYS` ones. `pd.NA` and `pd.NaT` are NULL. In a
    JSON column a `str` is JSON text, and anything else goes through the connection's JSON encoder.

    Rows go as binary COPY while each cell's class matches its column. From the first that needs
    parsing (a date as a string, an array) they go as text COPY, and from the first that needs a
    cast (a float for a `numeric`) as INSERTs of many rows, which are slower.

        copy_rows(conn, "cities", [("Berlin", "POINT(13.4 52.5)")], columns=["name", "location"])
    """
    check_connection(conn, Connection, "copy_rows_async")
    return run_sync(
        _load(
            BulkConnection(conn), table, rows, columns, schema, progress, upsert_on, skip_unchanged
        )
    )


async def copy_rows_async(
    conn: AsyncConnection[Any],
    table: str,
    rows: Iterable[Row] | AsyncIterable[Row],
    *,
    columns: Sequence[str] | None = None,
    schema: str | None = None,
    progress: Progress = None,
    upsert_on: str | Sequence[str] | None = None,
    skip_unchanged: bool = False,
) -> int:
    """Do what `copy_rows` does, for an `AsyncConnection`. `rows` may be asynchronous.

    await copy_rows_async(conn, "cities", rows)
    """
    check_connection(conn, AsyncConnection, "copy_rows")
    return await _load(
        AsyncBulkConnection(conn), table, rows, columns, schema, progress, upsert_on, skip_unchanged
    )


async def _load(
    db: BulkConnection,
    table_name: str,
    rows: Any,
    names: Sequence[str] | None,
    schema: str | None,
    progress: Progress,
    upsert_on: str | Sequence[str] | None,
    skip_unchanged: bool,
) -> int:
    quoted, key = quote_table(db, table_name, schema), key_names("upsert_on", upsert_on)
    if skip_unchanged and not key:
        raise InvalidValueError("skip_unchanged goes with upsert_on")
    db.streams = not isinstance(rows, (list, tuple))
    async with db.atomic():
        table = await find_table(db, quoted)
        columns = table.choose(names)
        fields = await fields_for(db, columns)
        stage = (
            StagingTable(db, table, list(map(Assignment, columns)), key, skip_unchanged)
            if key
            else None
        )
        if stage:
            await stage.create([column.declared for column in columns])
            table = Table(stage.name, {})
            columns = [c._replace(name=n) for c, n in zip(columns, stage.columns, strict=True)]
        binary = all(column.type.binary for column in columns)
        mode = INSERT if not table.takes_copy else BINARY if binary else TEXT
        with reporting_progress(progress, quoted, length_hint(rows)) as reporter:

            def report(count: int) -> None:
                with db.lock.using():  # unlike the rows, a callback may use the connection
                    reporter.reach(count)

            converter = Converter(fields, mode, report)
            await _Loader(db, table, columns, converter, rows).run()
            if stage:
                await stage.publish(converter.count)
            reporter.reach(converter.count)
    return converter.count


class _Collector(Writer):
    """psycopg formats the rows, and hands some dozen kilobytes of whole ones over at a time."""

    def __init__(self, buffers: list[Any]) -> None:
        self._buffers = buffers

    def write(self, data: Buffer) -> None:
        self._buffers.append(data)


class _Loader:
    def __init__(
        self,
        db: BulkConnection,
        table: Table,
        columns: list[TableColumn],
        converter: Converter,
        rows: Any,
    ) -> None:
        self._db = db
        self._table = table
        self._columns = columns
        self._converter = converter
        awaited = isinstance(db, AsyncBulkConnection) and isinstance(rows, AsyncIterable)
        self._rows: Any = aiter(rows) if awaited else iter(rows)
        self._awaited = awaited
        self._held: list[Any] = []
        self._held_bytes = 0
        self._ready: list[Any] = []  # has an item when `_send` is due
        self._send: Callable[[], Awaitable[None]] = self._insert_held

    async def run(self) -> None:
        db, writer = self._db, None
        with db.waiting_for_source(refuses=True):
            for mode in (BINARY, TEXT):
                if self._converter.mode == mode:
                    writer = await self._copy(mode == BINARY)
            if self._converter.mode == INSERT:
                self._send = self._insert_held
                await self._pump(self._hold)
                await self._insert_held()
        if writer and self._converter.mode != INSERT:
            await writer.close()

    async def _copy(self, binary: bool) -> CopyWriter:
        db, converter = self._db, self._converter
        # By OID, psycopg would pick the DB-API wrapper's dumper, which is not compiled.
        db.cursor.adapters.register_dumper(None, BytesBinaryDumper)
        pairs = zip(self._columns, converter.fields, strict=True)
        labels = {column.name: field.name for column, field in pairs}
        writer = CopyWriter(db, self._table, labels, binary, converter.count)
        copy = Copy(db.cursor, binary=binary, writer=_Collector(self._ready))
        if binary:
            copy.set_types([field.wire_type for field in converter.fields])
        header = len(HEADER) * binary  # the writer has its own, as it may start several COPYs

        async def send(trailer: int = 0) -> None:
            nonlocal header
            data, header = memoryview(self._ready.pop())[header:], 0
            if len(data) > trailer:
                await writer.write(data[: len(data) - trailer], converter.count)

        self._send = send
        await self._pump(copy.write_row)
        copy.finish(None)
        if self._ready:
            await send(len(TRAILER) * binary)
        return writer

    async def _pump(self, write: Callable[[list[Any]], Any]) -> None:
        """Write rows until they end, or one needs the next mode."""
        converter = self._converter
        first, converter.put_back = converter.put_back, None
        if first is not None and not await self._pump_rows([first], write):
            return
        if not self._awaited:
            await self._pump_rows(self._rows, write)
            return
        async for row in self._rows:
            if not await self._pump_rows([row], write):
                return

    async def _pump_rows(self, rows: Iterable[Row], write: Callable[[list[Any]], Any]) -> bool:
        convert, ready = self._converter.convert, self._ready
        for row in rows:
            if (cells := convert(row)) is None:
                return False
            try:
                write(cells)
            except Exception as error:
                self._blame_cell(cells, error)
            if ready:
                await self._send()
        return True

    def _blame_cell(self, cells: list[Any], error: Exception) -> NoReturn:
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

    def _hold(self, cells: list[Any]) -> None:
        self._held.append(cells)
        self._held_bytes += sum([len(data) for data, _ in cells if data])
        if len(self._held) == _ROWS_HELD or self._held_bytes > _BYTES_HELD:
            self._ready.append(True)

    async def _insert_held(self) -> None:
        self._ready.clear()
        rows, self._held, self._held_bytes = self._held, [], 0
        assignments = list(map(Assignment, self._columns))
        before = self._converter.count - len(rows)
        labels = [field.name for field in self._converter.fields]
        await insert_values(self._db, self._table, assignments, rows, before, labels, binary=False)
