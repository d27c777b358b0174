"""`copy_rows`: Python rows into a table, all or nothing."""

from __future__ import annotations

from collections.abc import AsyncIterable, Callable, Iterable, Sequence
from operator import length_hint
from typing import Any, NoReturn

from psycopg import AsyncConnection, Connection
from psycopg.types.string import BytesBinaryDumper

from ewkb._errors import Error, add_context
from ewkb._link import AsyncLink, Link, Progress, blaming_copy, finish, metered, place
from ewkb._postgis import Table, TableColumn
from ewkb._rows import (
    BINARY,
    INSERT,
    TEXT,
    Assignment,
    Converter,
    Stage,
    fields_for,
    find_table,
    insert_values,
    key_names,
    quote_table,
)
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
) -> int:
    """Stream rows into a table and return their number. After any error, no row is stored.

    Geometry cells take whatever `as_geometry` takes. As with `execute`, the caller commits. With
    `upsert_on`, a row whose key is known updates the columns that are given.

        copy_rows(conn, "cities", [("Berlin", "POINT(13.4 52.5)")], columns=["name", "location"])
    """
    check_connection(conn, Connection, "copy_rows_async")
    return finish(_load(Link(conn), table, rows, columns, schema, progress, upsert_on))


async def copy_rows_async(
    conn: AsyncConnection[Any],
    table: str,
    rows: Iterable[Row] | AsyncIterable[Row],
    *,
    columns: Sequence[str] | None = None,
    schema: str | None = None,
    progress: Progress = None,
    upsert_on: str | Sequence[str] | None = None,
) -> int:
    """Do what `copy_rows` does, for an `AsyncConnection`. `rows` may be asynchronous.

    await copy_rows_async(conn, "cities", rows)
    """
    check_connection(conn, AsyncConnection, "copy_rows")
    return await _load(AsyncLink(conn), table, rows, columns, schema, progress, upsert_on)


async def _load(
    link: Link,
    table_name: str,
    rows: Any,
    names: Sequence[str] | None,
    schema: str | None,
    progress: Progress,
    upsert_on: str | Sequence[str] | None,
) -> int:
    quoted, key = quote_table(link, table_name, schema), key_names("upsert_on", upsert_on)
    async with link.atomic():
        table = await find_table(link, quoted)
        columns = table.choose(names)
        fields = await fields_for(link, columns)
        stage = Stage(link, table, list(map(Assignment, columns)), key) if key else None
        if stage:
            await stage.create([column.declared for column in columns])
            table = Table(stage.name, {})
            columns = [c._replace(name=n) for c, n in zip(columns, stage.columns, strict=True)]
        binary = all(column.type.binary for column in columns)
        mode = INSERT if not table.takes_copy else BINARY if binary else TEXT
        with metered(progress, quoted, length_hint(rows)) as meter:
            converter = Converter(fields, mode, meter.reach)
            await _Loader(link, table, columns, converter, rows).run()
            if stage:
                await stage.publish(converter.count)
            meter.reach(converter.count)
    return converter.count


class _Loader:
    def __init__(
        self, link: Link, table: Table, columns: list[TableColumn], converter: Converter, rows: Any
    ) -> None:
        self._link = link
        self._table = table
        self._columns = columns
        self._converter = converter
        awaited = isinstance(link, AsyncLink) and isinstance(rows, AsyncIterable)
        self._rows: Any = aiter(rows) if awaited else iter(rows)
        self._awaited = awaited
        self._held: list[Any] = []
        self._held_bytes = 0

    async def run(self) -> None:
        for mode in (BINARY, TEXT):
            if self._converter.mode == mode:
                await self._copy(mode == BINARY)
        if self._converter.mode == INSERT:
            await self._pump(self._hold)
            await self._insert_held()

    async def _copy(self, binary: bool) -> None:
        link, fields = self._link, self._converter.fields
        # By OID, psycopg would pick the DB-API wrapper's dumper, which is not compiled.
        link.cursor.adapters.register_dumper(None, BytesBinaryDumper)
        names = [column.name for column in self._columns]
        statement = f"COPY {self._table.name} ({', '.join(map(link.quote, names))}) FROM STDIN"
        statement += " (FORMAT BINARY)" if binary else ""
        labels = {name: field.name for name, field in zip(names, fields, strict=True)}
        with blaming_copy(labels, self._converter.count):
            async with link.copy(statement) as copy:
                if binary:
                    copy.set_types([field.wire_type for field in fields])
                await self._pump(copy.write_row)

    async def _pump(self, write: Callable[[list[Any]], Any]) -> None:
        """Write rows until they end, or one needs the next mode. `write` may want awaiting."""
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
        convert = self._converter.convert
        for row in rows:
            if (cells := convert(row)) is None:
                return False
            try:
                if (waiting := write(cells)) is not None:
                    await waiting
            except Exception as error:
                self._blame_cell(cells, error)
        return True

    def _blame_cell(self, cells: list[Any], error: Exception) -> NoReturn:
        """Name the cell that psycopg could not dump, or raise `error` if none is at fault."""
        converter = self._converter
        if converter.mode != INSERT and not self._link.conn.closed:
            for field, cell in zip(converter.fields, cells, strict=True):
                try:
                    if cell is not None and not isinstance(cell, bytes):
                        field.parameter(cell)
                except Error as reason:
                    add_context(reason, place(converter.count, field.name))
                    raise reason from error
        raise error

    def _hold(self, cells: list[Any]) -> Any:
        self._held.append(cells)
        self._held_bytes += sum([len(data) for data, _ in cells if data])
        full = len(self._held) == _ROWS_HELD or self._held_bytes > _BYTES_HELD
        return self._insert_held() if full else None

    async def _insert_held(self) -> None:
        rows, self._held, self._held_bytes = self._held, [], 0
        assignments = list(map(Assignment, self._columns))
        before = self._converter.count - len(rows)
        labels = [field.name for field in self._converter.fields]
        await insert_values(
            self._link, self._table, assignments, rows, before, labels, binary=False
        )
