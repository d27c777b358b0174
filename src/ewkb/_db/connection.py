"""`BulkConnection`, on which table calls are written once for sync and async connections.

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

from ewkb._db import cancelling, savepoints
from ewkb._db.internals import AnyConnection
from ewkb._db.pipeline import PendingResult, polling
from ewkb._db.self_deadlock import Holder, deadlock_check, holding, inside_call, other_holders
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
    """A psycopg connection, as one table call uses it.

    `origin` is the SQLAlchemy or Django connection around it, if any, and `schemas` is
    SQLAlchemy's `schema_translate_map`.
    """

    is_temporary = False  # whether the call got it from a pool or a URL, and gives it up after

    def __init__(
        self, conn: AnyConnection, origin: Any = None, schemas: Mapping[Any, Any] | None = None
    ) -> None:
        super().__init__(conn)
        self.origin = origin
        self.schemas = schemas or {}
        self._pid: PendingResult | None = None

    @property
    def encoding(self) -> str:
        """Return Python's name for the encoding in which text travels inside `atomic`.

        That is UTF-8, which the server converts. A SQL_ASCII server converts nothing, so there it
        is the connection's own encoding, in which psycopg stores and reads text.
        """
        status = self.conn.pgconn.parameter_status
        is_unconverted = status(b"server_encoding") == b"SQL_ASCII" != status(b"client_encoding")
        return self.conn.info.encoding if is_unconverted else "utf-8"

    def quote(self, *parts: str) -> str:
        """Quote a name, and refuse one that PostgreSQL would take for another."""
        for part in parts:
            if not isinstance(part, str) or not part or "\0" in part:
                raise InvalidValueError(f"a name is a non-empty str without NUL, not {part!r}")
            if (len(part) > 63 or not part.isascii()) and self._server_bytes(part) > 63:
                raise InvalidValueError(f"PostgreSQL would cut the name {part!r} to 63 bytes")
        return sql.Identifier(*parts).as_string()

    def _server_bytes(self, name: str) -> int:
        try:
            sent = name.encode(self.encoding)
        except UnicodeEncodeError as error:
            raise InvalidValueError(
                f"the client encoding, {self.encoding}, lacks {name[error.start]!r} of the name"
                f" {name!r}"
            ) from None
        server = self.conn.info.parameter_status("server_encoding")
        return len(name if server.startswith(("LATIN", "WIN", "ISO", "KOI")) else sent)

    @contextmanager
    def waiting_for_source(self, *, refuses: bool = False) -> Iterator[None]:
        """Let the source that this block waits for use the connection; `refuses` bars `execute`."""
        with self.lock.released(refuses), inside_call(self), holding(self, Holder("a write")):
            yield

    def _checked_for_deadlock(self, steps: PQGen[None]) -> PQGen[None]:
        check = self._pid and deadlock_check(self, self._pid)
        return polling(steps, check) if check else steps

    savepoint = savepoints.savepoint
    check_transaction = savepoints.check_transaction

    @asynccontextmanager
    async def atomic(self) -> AsyncIterator[None]:
        """Lock the connection and run a block all or nothing, with text in `encoding`."""
        async with self.locked(), self.savepoint():
            if self.streams or other_holders(self):
                # For `self_deadlock`. Behind a pooler, libpq's `backend_pid` is not the server's.
                self._pid = self.queue("SELECT pg_catalog.pg_backend_pid()")
                self._pid.flushes = True
            if self.is_utf8 or self.encoding != "utf-8":
                yield
            else:
                async with self.settings({"client_encoding": "UTF8"}):
                    await self.flush()  # what follows is encoded when it is queued
                    yield
                    await self.flush()  # and its errors are decoded when they come

    def exact_text(self) -> AbstractAsyncContextManager[None]:
        """Inside `atomic`, set what makes the text of values exact, for a block."""
        return self.settings(_EXACT_TEXT)

    def queue_exact_text_check(self) -> PendingRows:
        """Queue a query that has a row if the caller's own settings give exact text too."""
        return self.queue_query(_IS_EXACT_QUERY)

    @asynccontextmanager
    async def settings(self, values: dict[str, str]) -> AsyncIterator[None]:
        """Inside `atomic`, change the server's settings for a block."""
        before = self.queue_query(_SETTINGS_QUERY, [list(values), list(values.values())])
        yield  # after an error, the rollback restores them
        self.queue_query(_SETTINGS_QUERY, [list(values), [row[0] for row in await before]])


class AsyncBulkConnection(BulkConnection):
    """An asynchronous connection. A cancelled task reads the server's replies before it raises."""

    is_async = True

    async def _wait(self, steps: PQGen[None], stop: bool) -> None:
        await cancelling.await_to_end(self.conn, asyncio.ensure_future(self.conn.wait(steps)), stop)

    async def _cancel(self, timeout: float) -> None:
        request = asyncio.ensure_future(self.conn.cancel_safe(timeout=timeout))
        await cancelling.await_to_end(self.conn, request, False)
