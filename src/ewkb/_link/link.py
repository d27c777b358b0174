"""One body of code for both kinds of connection.

Bulk work is written as coroutines on a `Link`. On a synchronous connection they never suspend, so
`finish` runs them to their end without an event loop.
"""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import psycopg
from psycopg import sql
from psycopg.abc import Buffer, PQGen
from psycopg.adapt import Transformer
from psycopg.copy import AsyncLibpqWriter
from psycopg.pq import PipelineStatus, TransactionStatus
from psycopg.pq.abc import PGresult
from psycopg.rows import tuple_row

from ewkb._errors import InvalidValueError
from ewkb._link import protocol
from ewkb._link.internals import PostgresQuery, lock_of, refuse_reentry
from ewkb._link.protocol import Consumer, Statement
from ewkb._postgis import decoded

T = TypeVar("T")

_PATIENCE = 5  # seconds for the server to obey a cancel, before the connection is closed
# With these, the text of any value reads back the same under any settings.
_EXACT_TEXT = {
    "DateStyle": "ISO",
    "IntervalStyle": "postgres",
    "extra_float_digits": "3",
    "bytea_output": "hex",
    "array_nulls": "on",
    "xmloption": "content",
}


def finish(work: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine that uses a synchronous link."""
    try:
        work.send(None)
    except StopIteration as done:
        return done.value  # type: ignore[no-any-return]
    raise AssertionError("work on a synchronous connection was suspended")


class Link:
    """A synchronous connection, with adapters of its own in `cursor`."""

    def __init__(self, conn: Any) -> None:
        if conn.pgconn.pipeline_status != PipelineStatus.OFF:
            raise InvalidValueError(
                "the connection is in pipeline mode, where libpq can stream neither rows nor COPY;"
                " call this outside `with conn.pipeline()`"
            )
        self.conn = conn
        self.cursor = self._new_cursor()

    def _new_cursor(self) -> Any:
        return psycopg.Cursor(self.conn, row_factory=tuple_row)

    def _writer(self) -> Any:
        return None

    async def call(self, function: Callable[..., Any], *args: Any, stop: bool = True) -> Any:
        """Call a method that waits. After an interrupt the server is asked to `stop`, or not."""
        return function(*args)

    async def _enter(self, stack: AsyncExitStack, manager: Any, stop: bool) -> Any:
        return stack.enter_context(manager)

    async def _leave(self, stack: AsyncExitStack, error: BaseException | None, stop: bool) -> None:
        if error is None:
            await stack.aclose()
        else:
            await stack.__aexit__(type(error), error, error.__traceback__)

    @asynccontextmanager
    async def within(self, manager: Any, *, stop: bool = True) -> AsyncIterator[Any]:
        """Enter one of psycopg's context managers, which may not swallow an error."""
        stack = AsyncExitStack()
        try:
            yield await self._enter(stack, manager, stop)
        except BaseException as error:
            await self._leave(stack, error, stop)
            raise
        await self._leave(stack, None, stop)

    @property
    def status(self) -> int:
        return self.conn.pgconn.transaction_status  # type: ignore[no-any-return]

    @property
    def is_busy(self) -> bool:
        return lock_of(self.conn).locked()  # type: ignore[no-any-return]

    def quote(self, *parts: str) -> str:
        """Quote a name, and refuse one that PostgreSQL would take for another."""
        for part in parts:
            if not isinstance(part, str) or not part or "\0" in part:
                raise InvalidValueError(f"a name is a non-empty str without NUL, not {part!r}")
            if len(part.encode(errors="replace")) > 63 and self._server_bytes(part) > 63:
                raise InvalidValueError(f"PostgreSQL would cut the name {part!r} to 63 bytes")
        return sql.Identifier(*parts).as_string()

    def _server_bytes(self, name: str) -> int:
        encoding = self.conn.info.parameter_status("server_encoding")
        return len(name if encoding.startswith(("LATIN", "WIN", "ISO", "KOI")) else name.encode())

    def statement(self, query: Any, params: Any = None) -> Statement:
        """Bind parameters as `execute` does."""
        converted = PostgresQuery(Transformer(self.cursor))
        converted.convert(query, params)
        return Statement(converted.query, converted.params, converted.types, converted.formats)

    async def _exchange(self, steps: PQGen[T], stop: bool) -> T:
        with lock_of(self.conn):
            try:
                return self.conn.wait(steps)  # type: ignore[no-any-return]
            except BaseException:
                await self._abandon()
                raise

    async def _abandon(self) -> None:
        """Stop a statement whose results nobody reads any more."""
        if self.status == TransactionStatus.ACTIVE:
            try:
                await self.call(self.conn.cancel_safe, stop=False)
                await self.call(self.conn.wait, protocol.drain(self.conn.pgconn))
            except BaseException as error:
                if self.status == TransactionStatus.ACTIVE:
                    self.conn.pgconn.finish()
                if not isinstance(error, psycopg.Error):
                    raise

    async def describe(self, statement: Statement) -> PGresult:
        steps = protocol.describe(self.conn.pgconn, self.conn.info.encoding, statement)
        return await self._exchange(steps, True)

    async def run(
        self,
        statement: Statement | str,
        consume: Consumer | None = None,
        *,
        binary: bool = False,
        chunk: int = 0,
        stop: bool = True,
    ) -> PGresult:
        """Run one statement. A `str` goes as it is, so a % in it means nothing."""
        encoding = self.conn.info.encoding
        if isinstance(statement, str):
            statement = Statement(statement.encode(encoding))
        if chunk and not psycopg.capabilities.has_stream_chunked():
            chunk = 0  # before libpq 17
        steps = protocol.run(self.conn.pgconn, encoding, statement, binary, consume, chunk)
        return await self._exchange(steps, stop)

    async def define(self, text: str) -> None:
        """Run DDL where psycopg sees it, so that it forgets its prepared statements."""
        await self.call(partial(self.cursor.execute, prepare=False), text.encode())

    @asynccontextmanager
    async def copy(self, text: str) -> AsyncIterator[Any]:
        async with self.within(self.cursor.copy(text.encode(), writer=self._writer())) as copy:
            with refuse_reentry(self.conn):
                yield copy

    async def fetch(self, query: str, params: Any = None) -> list[tuple[Any, ...]]:
        """Run a small query of our own. Nothing is prepared, which suits a pooler."""
        result = await self.run(self.statement(query, params), binary=True)
        loader = Transformer(self.cursor)
        loader.set_pgresult(result)
        rows = loader.load_rows(0, result.ntuples, tuple)
        return [tuple(map(decoded, row)) for row in rows]

    @asynccontextmanager
    async def savepoint(self) -> AsyncIterator[None]:
        """Undo the block after any error. In autocommit it is a transaction."""
        if not self.conn.autocommit and self.status == TransactionStatus.IDLE:
            await self.call(self.cursor.execute, b"", stop=False)  # the caller's to commit
        async with self.within(self.conn.transaction(), stop=False):
            try:
                yield
            except psycopg.Rollback as error:  # the transaction would swallow it
                raise InvalidValueError("psycopg.Rollback was raised; nothing is stored") from error
            except BaseException:
                if not self.is_busy:
                    await self._abandon()
                raise

    @asynccontextmanager
    async def atomic(self) -> AsyncIterator[None]:
        """Do all or nothing, in UTF-8, and leave the caller's transaction usable."""
        other = self.conn.info.parameter_status("client_encoding") != "UTF8"
        async with self.savepoint(), self._settings({"client_encoding": "UTF8"} if other else {}):
            yield

    def exact_text(self) -> Any:
        """Inside `atomic`, make the server spell values exactly for a block."""
        return self._settings(_EXACT_TEXT)

    @asynccontextmanager
    async def _settings(self, values: dict[str, str]) -> AsyncIterator[None]:
        change = """SELECT pg_catalog.current_setting(name),
                pg_catalog.set_config(name, value, true)
            FROM unnest(%s::text[], %s::text[]) AS s(name, value)"""
        before = values and await self.fetch(change, [list(values), list(values.values())])
        yield  # after an error, the rollback restores them
        if before:
            await self.fetch(change, [list(values), [row[0] for row in before]])


class AsyncLink(Link):
    """An asynchronous connection. A cancelled task finishes its exchange before it unwinds."""

    def _new_cursor(self) -> Any:
        return psycopg.AsyncCursor(self.conn, row_factory=tuple_row)

    def _writer(self) -> Any:
        return _Writer(self)

    async def call(self, function: Callable[..., Any], *args: Any, stop: bool = True) -> Any:
        step = asyncio.ensure_future(function(*args))
        try:
            await asyncio.wait([step])
        except asyncio.CancelledError:
            settling = asyncio.ensure_future(self._settle(step, stop))
            while not settling.done():
                with suppress(asyncio.CancelledError):  # AnyIO cancels every await
                    await asyncio.wait([settling])
            raise
        return step.result()

    async def _settle(self, step: asyncio.Future[Any], stop: bool) -> None:
        deadline = time.monotonic() + _PATIENCE
        # A cancel that overtakes its statement is ignored, so it is sent again.
        while (await asyncio.wait([step], timeout=0.05))[1]:
            if time.monotonic() > deadline:
                step.cancel()
                self.conn.pgconn.finish()
            elif stop:
                with suppress(psycopg.Error):
                    await self.conn.cancel_safe(timeout=_PATIENCE)
        if not step.cancelled():
            step.exception()  # the cancellation is what the caller hears of

    async def _enter(self, stack: AsyncExitStack, manager: Any, stop: bool) -> Any:
        return await self.call(stack.enter_async_context, manager, stop=stop)

    async def _leave(self, stack: AsyncExitStack, error: BaseException | None, stop: bool) -> None:
        await self.call(super()._leave, stack, error, stop, stop=stop)

    async def _exchange(self, steps: PQGen[T], stop: bool) -> T:
        async with lock_of(self.conn):
            try:
                return await self.call(self.conn.wait, steps, stop=stop)  # type: ignore[no-any-return]
            except BaseException:
                await self._abandon()
                raise


class _Writer(AsyncLibpqWriter):
    """Keeps a cancellation out of `write_row`, where a second one would close the connection."""

    def __init__(self, link: AsyncLink) -> None:
        super().__init__(link.cursor)
        self._link = link

    async def write(self, data: Buffer) -> None:
        await self._link.call(super().write, data)
