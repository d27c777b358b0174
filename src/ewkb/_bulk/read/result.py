"""Run a query, and hand each column's cells to its reader while the server makes the next rows."""

from __future__ import annotations

import re
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeVar

import psycopg
from psycopg.pq.abc import PGresult

import ewkb._bulk.read.text_cast as text_cast
from ewkb._bulk.catalog import convert_on_server, find_types, install_adapters
from ewkb._bulk.read.geometries import SerialisedColumn
from ewkb._bulk.read.readers import Reader, ResultColumn
from ewkb._bulk.wire import loops
from ewkb._bulk.wire.cells import Cells
from ewkb._db.connection import BulkConnection
from ewkb._db.pipeline import Statement
from ewkb._db.requests import Request
from ewkb._errors import Error, InvalidValueError, add_context
from ewkb._postgis import LIKELY_TYPES_QUERY, SQL_TYPES_QUERY, SqlTypes

T_co = TypeVar("T_co", covariant=True)

# Rows come in small chunks, since they may be large, and are decoded when enough have gathered.
_RECEIVED_ROWS = 250
_DECODED_ROWS = 4000
_DECODED_BYTES = 1 << 20
_OIDS = {"text": 25, "text[]": 1009}


class Builder(Protocol[T_co]):
    """Makes an Arrow table or a frame of a result, or of each part of one."""

    def reader(self, db: BulkConnection, column: ResultColumn) -> Reader: ...

    def prepare(self, result: Result) -> None:
        """Refuse the columns before the query runs, or queue questions to go with it."""

    async def build(self, result: Result, taken: list[Any]) -> T_co: ...


class Result:
    """The readers of a query's columns. The query is described first, and runs only once."""

    def __init__(
        self, db: BulkConnection, statement: Statement, readers: list[Reader], text_casts: list[str]
    ) -> None:
        self.db = db
        self.statement = text_cast.wrapped(statement, text_casts) if any(text_casts) else statement
        self.readers = readers
        self.start = self.count = 0  # the rows before the last `pull`, and in it
        pairs = list(zip(readers, text_casts, strict=True))
        self._oids = [_OIDS[each] if each else reader.column.type.oid for reader, each in pairs]
        self._as_text = {reader for reader, each in pairs if each == "text"}
        self._is_binary = all(each or reader.column.type.binary for reader, each in pairs)
        self.is_styled = any(each and reader.column.type.is_styled for reader, each in pairs)
        self.asks_server = not self._is_binary or any(r.text_cast and not s for r, s in pairs)
        for reader, each in pairs:
            reader.prepare(db)
            if each:
                reader.expect_text_cast()

    @classmethod
    async def describe(cls, db: BulkConnection, request: Request, builder: Builder[Any]) -> Result:
        statement = await _bound(db, request)
        likely = db.queue_query(LIKELY_TYPES_QUERY)
        described = await db.describe(statement, partial(_explain_name, statement))
        indexes = range(described.nfields)
        names = [(described.fname(index) or b"").decode(db.encoding) for index in indexes]
        if not names:
            raise InvalidValueError("the query returns no columns")
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InvalidValueError(f"the result has several columns named {repeated}; use AS")
        oids, known = list(map(described.ftype, indexes)), await likely
        is_exact = None
        if missing := SqlTypes(oids, known).missing:  # then the next question is likely too
            asked = db.queue_query(SQL_TYPES_QUERY, [missing])
            is_exact = await text_cast.try_wrapping(db, statement, len(names))
            known += await asked
        readers = []
        for index, found in enumerate(await find_types(db, oids, known)):
            expected = request.expected(index, names[index], len(names))
            process = expected.processor(found.oid) if expected.processor else None
            origin = (described.ftable(index), described.ftablecol(index))
            typmod = described.fmod(index)
            column = ResultColumn(names[index], found, typmod, origin, process, db.encoding)
            readers.append(
                SerialisedColumn(db, column, builder.reader, expected.shape, expected.srid)
                if expected.shape and found.name == "bytea"
                else builder.reader(db, column)
            )
        if not missing and any(reader.text_cast for reader in readers):
            is_exact = await text_cast.try_wrapping(db, statement, len(names))
        result = cls(db, statement, readers, text_cast.choose(readers, is_exact))
        builder.prepare(result)
        return result

    async def pull(self, statement: Statement | str) -> list[Any]:
        """Run the query, or a FETCH of it, and return what each reader made."""
        if self._is_binary:
            finish_rows = self.send(statement)
            await self.db.flush()
            finish_rows()
            return await self.take()
        async with self.db.exact_text():
            await self._pull_text(statement)
            return await self.take()

    async def take(self) -> list[Any]:
        return [await reader.take(self.db) for reader in self.readers]

    def send(
        self, statement: Statement | str, give: Callable[[Reader, Any], None] | None = None
    ) -> Callable[[], None]:
        """Queue the statement, and return what hands over its last rows after the flush."""
        self.start, self.count = self.start + self.count, 0
        binary, give = self._is_binary, give or self._give
        gatherer = loops.Gatherer([binary and reader.wants_values for reader in self.readers])

        def hand_over() -> None:
            if not gatherer.rows:
                return
            huge = gatherer.size >> 30  # some Arrow types hold less than 2 GiB in a chunk
            for reader, taken in zip(self.readers, gatherer.take(), strict=True):
                if isinstance(taken, list):
                    pieces: Any = [[value] for value in taken] if huge else [taken]
                elif huge:
                    pieces = (Cells.of_values([value]) for value in Cells(*taken).values())
                else:
                    pieces = [Cells(*taken)]
                for piece in pieces:
                    give(reader, piece)

        def consume(chunk: PGresult) -> None:
            if not self.count and list(map(chunk.ftype, range(chunk.nfields))) != self._oids:
                raise InvalidValueError("the types of the result changed meanwhile; try again")
            self.count += chunk.ntuples
            gatherer.add(chunk)
            if gatherer.rows >= _DECODED_ROWS or gatherer.size >= _DECODED_BYTES:
                hand_over()

        self.db.queue(statement, consume, binary=binary, chunk=_RECEIVED_ROWS)
        return hand_over

    async def _pull_text(self, statement: Statement | str) -> None:
        """A result has one format, so a column without a binary one makes all come as text."""
        held: deque[tuple[Reader, Cells]] = deque()
        finish_rows = self.send(statement, lambda *pair: held.append(pair))
        await self.db.flush()
        finish_rows()
        while held:
            reader, cells = held.popleft()
            sql_type = reader.column.type
            if reader.wants_text:
                reader.add_text(cells)
                continue
            values = cells.values()
            if not sql_type.is_text:
                oids = [sql_type.oid] * cells.length
                values = await convert_on_server(
                    self.db, values, oids, sent_binary=False, binary=True
                )
            self._give(reader, values if reader.wants_values else Cells.of_values(values))

    def _give(self, reader: Reader, taken: Any) -> None:
        if reader in self._as_text:
            return reader.add_text(taken)
        try:
            (reader.add_values if reader.wants_values else reader.add)(taken)
        except Error as error:
            add_context(error, f"column {reader.column.name!r}")
            raise


async def _explain_name(statement: Statement, error: psycopg.Error) -> None:
    if re.fullmatch(rb'[\w."]{1,130}', statement.text):
        name = statement.text.decode()
        error.args = (f"{error}\nThe query is SQL; for a table, write SELECT * FROM {name}",)


async def _bound(db: BulkConnection, request: Request) -> Statement:
    """Our dumpers take a round trip to set up, so only a value that needs them gets them."""
    try:
        return db.statement(request.query, request.params)
    except psycopg.ProgrammingError:
        await install_adapters(db)
    return db.statement(request.query, request.params)


async def read_whole(db: BulkConnection, request: Request, builder: Builder[T_co]) -> T_co:
    async with db.atomic():
        result = await Result.describe(db, request, builder)
        return await builder.build(result, await result.pull(result.statement))
