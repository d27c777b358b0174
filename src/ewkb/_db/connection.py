"""One body of code for both kinds of connection.

Bulk work is written as coroutines on a `BulkConnection`. On a synchronous connection they never
suspend, so `run_sync` runs them to their end without an event loop.
"""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager, contextmanager
from typing import Any

from psycopg import sql
from psycopg.abc import PQGen

from ewkb._db import cancelling, locking, savepoints, self_deadlock
from ewkb._db.pipeline import PendingResult, polling
from ewkb._db.statement_queue import PendingRows, StatementQueue
from ewkb._errors import InvalidValueError

# With these, the text of any value reads back the same under any settings.
_EXACT_TEXT = {
    "DateStyle": "ISO",
    "IntervalStyle": "postgres",
    "extra_float_digits": "3",
    "bytea_output": "hex",
    "array_nulls": "on",
    "xmloption": "content",
}
_SETTINGS_QUERY = """
SELECT pg_catalog.current_setting(name), pg_catalog.set_config(name, value, true)
FROM ROWS FROM (pg_catalog.unnest(%s::text[]), pg_catalog.unnest(%s::text[])) AS s(name, value)"""
_IS_EXACT_QUERY = """SELECT WHERE pg_catalog.current_setting('DateStyle') LIKE 'ISO%'
    AND pg_catalog.current_setting('IntervalStyle') = 'postgres'
    AND pg_catalog.current_setting('extra_float_digits')::int4 > 0
    AND pg_catalog.current_setting('bytea_output') = 'hex'
    AND pg_catalog.current_setting('array_nulls') = 'on'"""


class BulkConnection(StatementQueue):
    """`origin` is the SQLAlchemy or Django connection that lends it, with its map of `schemas`."""

    is_lent = False  # by a pool or for a URL, until the call ends

    def __init__(
        self, conn: Any, origin: Any = None, schemas: Mapping[Any, Any] | None = None
    ) -> None:
        super().__init__(conn)
        self.origin = origin
        self.schemas = schemas or {}
        self._pid: PendingResult | None = None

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

    @contextmanager
    def waiting_for_source(self, *, refuses: bool = False) -> Iterator[None]:
        """Wait for a source in this block. It may use the connection, unless the call `refuses`."""
        with self.lock.lending(refuses), self_deadlock.inside_call(self):
            holder = self_deadlock.Holder("a write that waits for its rows")
            with self_deadlock.holding(self, holder):
                yield

    def _watched(self, steps: PQGen[None]) -> PQGen[None]:
        if not self._pid:
            return steps
        return polling(steps, self_deadlock.deadlock_check(self, self._backend_pid))

    def _backend_pid(self) -> int:
        result = self._pid and self._pid.result
        return int(result.get_value(0, 0) or 0) if result else 0

    def savepoint(self) -> AbstractAsyncContextManager[None]:
        return savepoints.savepoint(self)

    def check_transaction(self) -> None:
        savepoints.check_transaction(self)

    @asynccontextmanager
    async def atomic(self, *, borrows: bool = False) -> AsyncIterator[None]:
        """Take a turn, do all or nothing, in UTF-8, and leave the caller's transaction usable."""
        async with self.locked(borrows=borrows), self.savepoint():
            if self.streams or self_deadlock.other_holders(self):
                self._pid = self.queue("SELECT pg_catalog.pg_backend_pid()")  # a pooler hides it
                self._pid.urgent = True
            if self.is_utf8:
                yield
            else:
                async with self._settings({"client_encoding": "UTF8"}):
                    await self.flush()  # what follows is encoded when it is queued
                    yield
                    await self.flush()  # and its errors are decoded when they come

    @asynccontextmanager
    async def exact_text(self) -> AsyncIterator[None]:
        """Inside `atomic`, make the server spell values exactly for a block."""
        async with self._settings(_EXACT_TEXT):
            yield

    def queue_exact_text_check(self) -> PendingRows:
        """Queue a query that has a row if the caller's settings spell values exactly too."""
        return self.queue_query(_IS_EXACT_QUERY)

    @asynccontextmanager
    async def _settings(self, values: dict[str, str]) -> AsyncIterator[None]:
        before = self.queue_query(_SETTINGS_QUERY, [list(values), list(values.values())])
        yield  # after an error, the rollback restores them
        self.queue_query(_SETTINGS_QUERY, [list(values), [row[0] for row in await before]])


class AsyncBulkConnection(BulkConnection):
    """An asynchronous connection. A cancelled task finishes its exchange before it unwinds."""

    is_async = True

    async def _take(
        self, own: locking.ConnectionLock, borrows: bool, waits: bool
    ) -> tuple[locking.ConnectionLock, bool]:
        return await own.take_async()

    async def _wait(self, steps: PQGen[None], stop: bool) -> None:
        await cancelling.finished(self.conn, asyncio.ensure_future(self.conn.wait(steps)), stop)

    async def _cancel(self) -> None:
        await cancelling.finished(self.conn, asyncio.ensure_future(self.conn.cancel_safe()), False)
