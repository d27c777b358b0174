"""Queue statements on a locked connection, send them together, and clear up after a failure.

`queue` sends nothing. The whole queue goes in one pipeline when one of its results is awaited or a
savepoint's block ends, and the first error is raised there.
"""

from __future__ import annotations

import asyncio
import os
import time
from collections.abc import AsyncIterator, Generator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any
from weakref import WeakKeyDictionary

import psycopg
from psycopg.abc import AdaptContext, Params, PQGen
from psycopg.adapt import Transformer
from psycopg.pq import PipelineStatus, TransactionStatus
from psycopg.pq.abc import PGresult
from psycopg.rows import tuple_row

from ewkb._db import cancelling, locking
from ewkb._db.internals import AnyConnection, PostgresQuery, forget_prepared
from ewkb._db.pipeline import Consumer, Explainer, PendingResult, Pipeline, Statement, Step, polling
from ewkb._errors import Error, InvalidValueError
from ewkb._postgis import decoded

_CURSORS_QUERY = "SELECT name FROM pg_catalog.pg_cursors WHERE name = ANY (%s::text[])"
_TRANSACTION_CONTROL = (b"BEGIN", b"SAVEPOINT", b"RELEASE", b"ROLLBACK")
_CANCEL_EVERY = 0.5  # seconds; the server ignores a cancel that overtakes its statement

# The cursors of readers that were dropped while their connection was in use.
_dropped: WeakKeyDictionary[AnyConnection, list[str]] = WeakKeyDictionary()


class PendingRows:
    """The rows of a small query of our own, once they are awaited."""

    def __init__(self, pending: PendingResult, cursor: AdaptContext) -> None:
        self.pending = pending
        self._cursor = cursor

    def __await__(self) -> Generator[Any, None, list[tuple[Any, ...]]]:
        result = yield from self.pending.__await__()
        loader = Transformer(self._cursor)
        loader.set_pgresult(result)
        return [tuple(map(decoded, row)) for row in loader.load_rows(0, result.ntuples, tuple)]


class StatementQueue:
    """Wraps a psycopg connection. Our adapters go on `cursor`, so the caller's stay as they are."""

    is_async = False

    def __init__(self, conn: AnyConnection) -> None:
        self.conn: Any = conn  # `is_async` tells which kind
        self.streams = False  # whether a write's source runs the caller's code, as a stream does
        factory: Any = psycopg.AsyncCursor if self.is_async else psycopg.Cursor
        self.cursor = factory(conn, row_factory=tuple_row)
        self._queued_once: dict[tuple[str, str], PendingRows] = {}
        self._deadline: float | None = None  # while clearing up
        self._process = os.getpid()

    @property
    def is_inherited(self) -> bool:
        """Return whether this is a forked child, which must leave its parent's session alone."""
        return os.getpid() != self._process

    @property
    def status(self) -> TransactionStatus:
        return TransactionStatus(self.conn.pgconn.transaction_status)

    @property
    def is_utf8(self) -> bool:
        return bool(self.conn.pgconn.parameter_status(b"client_encoding") == b"UTF8")

    @property
    def lock(self) -> locking.ConnectionLock:
        """Return the running call's lock. Outside `locked`, this is psycopg's own."""
        return self.conn.lock  # type: ignore[no-any-return]

    def statement(self, query: Any, params: Params | None = None) -> Statement:
        """Bind parameters as `execute` does."""
        converted = PostgresQuery(Transformer(self.cursor))
        converted.convert(query, params)
        return Statement(converted.query, converted.params, converted.types, converted.formats)

    @asynccontextmanager
    async def locked(self, *, for_reader: bool = False, waits: bool = True) -> AsyncIterator[None]:
        """Lock the connection for a block, or join the call that this thread or task is inside.

        With `for_reader`, also join another thread's write while that waits for its source.
        Without `waits`, a connection that is in use raises `BlockingIOError`.
        """
        lock = own = locking.ConnectionLock(self.conn, self.flush)
        entered = False
        try:
            lock, entered = await own.start(for_reader, waits)
            lock.check_free()
            if lock is own:
                self._check_usable()
                await self._close_dropped()
            elif entered:
                await self._join_call(for_reader)
            yield
        finally:
            try:
                if entered:
                    lock.leave()
                if own.savepoints:  # Ctrl-C has struck between a block and its clearing up
                    await self.undo(own.savepoints[0], None)
                own.end()
            finally:  # Ctrl-C may strike as the first `end` starts
                own.end()
            if lock is own and not self.is_async and self.conn in _dropped:
                self.drop_cursors()

    async def _join_call(self, for_reader: bool) -> None:
        """End the running write's COPY, so that the connection is free.

        If that fails, a reader rolls the write back at once, to get out of the aborted transaction.
        A cursor that was declared before the write survives that. The write raises the error later.
        """
        try:
            await self.lock.make_way()
        except Exception:
            if not for_reader or self.conn.closed:
                raise
            self.drop_queue(0)
            undo = self.lock.savepoints[-1].undo[0]  # it stays open, for the write to end
            await self.queue("ROLLBACK AND CHAIN" if undo == "ROLLBACK" else undo)

    def _check_usable(self) -> None:
        if self.conn.closed:
            raise psycopg.OperationalError("the connection is closed")
        if self.conn.pgconn.pipeline_status != PipelineStatus.OFF:
            raise InvalidValueError(
                "the connection is in pipeline mode, where libpq can stream neither rows nor COPY;"
                " call this outside `with conn.pipeline()`"
            )

    def drop_cursors(self, *names: str) -> None:
        """Close cursors now, or else at the next chance: the garbage collector must not wait."""
        if self.is_inherited:
            return
        _dropped.setdefault(self.conn, []).extend(names)
        lock = locking.ConnectionLock(self.conn, self.flush)
        try:
            with suppress(psycopg.Error, InvalidValueError), self._clearing_up(None):
                if lock.try_install(0):
                    self._check_usable()
                    locking.run_sync(self._close_dropped())
        finally:
            lock.end()

    async def _close_dropped(self) -> None:
        """Close dropped cursors. A commit may have ended some, and closing those is an error."""
        if self.status != TransactionStatus.INERROR and (names := _dropped.pop(self.conn, None)):
            for (name,) in await self.fetch(_CURSORS_QUERY, [names]):
                self.queue(f"CLOSE {name}")
            await self.flush()

    def queue(
        self,
        statement: Statement | str,
        consume: Consumer | None = None,
        *,
        binary: bool = False,
        chunk: int = 0,
        explain: Explainer | None = None,
        step: Step = "run",
    ) -> PendingResult:
        """Queue a statement, inside `locked`. A `str` goes as it is, so a % in it means nothing."""
        if isinstance(statement, str):
            statement = Statement(statement.encode(self.conn.info.encoding))
        pending = PendingResult(self.flush, statement, step, consume, binary, chunk, explain)
        self.lock.queued.append(pending)
        return pending

    def queue_query(
        self, query: str, params: Params | None = None, *, explain: Explainer | None = None
    ) -> PendingRows:
        """Queue a small query of our own. Nothing is prepared, which suits a pooler."""
        pending = self.queue(self.statement(query, params), binary=True, explain=explain)
        return PendingRows(pending, self.cursor)

    def queue_query_once(
        self, query: str, params: Params | None = None, *, may_be_denied: bool = False
    ) -> PendingRows:
        """Queue a query, or return its rows if this call has queued it before.

        With `may_be_denied`, a missing right is raised only where the rows are awaited, and fails
        neither the other statements nor the transaction.
        """
        rows = self._queued_once.get(key := (query, repr(params)))
        if rows and (rows.pending.result or rows.pending.is_denied or not rows.pending.is_sent):
            return rows
        is_guarded = may_be_denied and (self.lock.depth or self.status != TransactionStatus.IDLE)
        if is_guarded:
            self.queue("SAVEPOINT ewkb_denied")
        rows = self._queued_once[key] = self.queue_query(query, params)
        if is_guarded:
            self.queue("RELEASE ewkb_denied")
        if may_be_denied:
            rows.pending.if_denied = ["ROLLBACK TO ewkb_denied"] if is_guarded else []
        return rows

    def describe(self, statement: Statement, explain: Explainer | None = None) -> PendingResult:
        """Queue a request for the columns of a statement's result, without running it."""
        self.queue(statement, step="prepare", explain=explain)
        return self.queue(statement, step="describe")

    async def run(self, statement: Statement | str, *, binary: bool = False) -> PGresult:
        async with self.locked():
            return await self.queue(statement, binary=binary)

    async def fetch(self, query: str, params: Params | None = None) -> list[tuple[Any, ...]]:
        async with self.locked():
            return await self.queue_query(query, params)

    async def forget_prepared(self) -> None:
        """Deallocate psycopg's prepared statements, as it does itself after a DROP that it runs."""
        await self.exchange(self.pipeline([]), forget_prepared(self.conn), stop=False)

    def pipeline(self, queued: list[PendingResult]) -> Pipeline:
        if self.conn.closed:
            raise psycopg.OperationalError("the connection is closed")
        return Pipeline(self.conn.pgconn, self.conn.info.encoding, queued)

    async def flush(self) -> None:
        """End any COPY, and send what is queued."""
        lock = self.lock
        if lock.end_copy:
            await lock.end_copy()
        while lock.queued:
            count = len(lock.queued) if psycopg.capabilities.has_pipeline() else 1  # libpq 14
            queued, lock.queued = lock.queued[:count], lock.queued[count:]
            # Cancelling a savepoint's own statement would abort the caller's transaction.
            stop = not all(each.statement.text.startswith(_TRANSACTION_CONTROL) for each in queued)
            pipeline = self.pipeline(queued)
            try:
                await self.exchange(pipeline, pipeline.run(), stop=stop)
            except psycopg.errors.InsufficientPrivilege:
                if (failed := pipeline.failed) is None or failed.if_denied is None:
                    raise
                failed.is_denied = True
                skipped, lock.queued = queued[queued.index(failed) + 1 :] + lock.queued, []
                for statement in failed.if_denied:
                    self.queue(statement)
                lock.queued += skipped

    async def exchange(self, pipeline: Pipeline, steps: PQGen[None], *, stop: bool = True) -> None:
        """Run a pipeline's generator, and raise its error. `stop` allows a cancel request."""
        lock = self.lock
        lock.check_free()
        lock.is_busy = True
        try:
            if self._deadline is None:
                await self._wait(self._checked_for_deadlock(steps), stop)
            else:
                await self._wait(polling(steps, self._check_deadline), stop)
            if pipeline.error:
                raise pipeline.error
        except BaseException as error:
            with self._clearing_up(error):
                await self._abandon(pipeline)
            lock.is_busy = False
            if pipeline.failed and pipeline.failed.explain and error is pipeline.error:
                self.drop_queue(0)
                await pipeline.failed.explain(error)  # type: ignore[arg-type]
            raise
        finally:
            lock.is_busy = False

    def _checked_for_deadlock(self, steps: PQGen[None]) -> PQGen[None]:
        """Return the steps to wait for. `BulkConnection` overrides this to add its check."""
        return steps

    async def _wait(self, steps: PQGen[None], stop: bool) -> None:
        """Wait for the server. `AsyncBulkConnection` overrides this and `_cancel`."""
        self.conn.wait(steps)

    async def _cancel(self, timeout: float) -> None:
        self.conn.cancel_safe(timeout=timeout)

    @contextmanager
    def _clearing_up(self, cause: BaseException | None) -> Iterator[None]:
        """Give the block a time limit, since the error `cause` may mean that the server is silent.

        Errors of psycopg's and of ours get no limit. Any other may come from a signal or a timeout.
        """
        outer = self._deadline
        try:
            if outer is None and not isinstance(cause, (psycopg.Error, Error)):
                self._deadline = time.monotonic() + cancelling.TIME_LIMIT
            yield
        finally:
            self._deadline = outer

    def _check_deadline(self) -> None:
        if self._deadline is not None and time.monotonic() >= self._deadline:
            raise psycopg.OperationalError("the server does not respond")

    async def _abandon(self, pipeline: Pipeline) -> None:
        """Cancel what is still running and discard its results, or else close the connection."""
        self.lock.end_copy = None
        try:
            while not pipeline.is_done:
                self._check_deadline()
                await self._cancel_and_drain(pipeline)
        except BaseException as error:
            if not pipeline.is_done:
                self.conn.pgconn.finish()
            if not isinstance(error, psycopg.Error):
                raise

    async def _cancel_and_drain(self, pipeline: Pipeline) -> None:
        left = self._deadline - time.monotonic() if self._deadline else cancelling.TIME_LIMIT
        try:
            with suppress(psycopg.Error):  # the statement may still end by itself
                await self._cancel(max(left, 0.01))
        except asyncio.CancelledError:  # AnyIO cancels every await
            await self._wait(pipeline.drain(), True)
            raise
        until = time.monotonic() + _CANCEL_EVERY
        await self._wait(polling(pipeline.drain(), lambda: time.monotonic() > until), True)

    def drop_queue(self, keep: int) -> None:
        """Discard the queued statements but the first `keep`."""
        for pending in self.lock.queued[keep:]:
            pending.is_sent = True  # with no result, so awaiting it raises instead of flushing
        del self.lock.queued[keep:]

    async def undo(self, savepoint: locking.Savepoint, cause: BaseException | None) -> None:
        """Roll back to before a savepoint, from whatever state the connection is in."""
        lock, opening = self.lock, savepoint.opening
        try:
            lock.enter()  # after Ctrl-C, a reader may still be fetching
            if savepoint.is_kept or self.is_inherited:
                return
            if not opening.is_sent:
                return self.drop_queue(lock.queued.index(opening) if opening in lock.queued else 0)
            self.drop_queue(0)
            lock.is_busy = False
            with self._clearing_up(cause):
                try:  # an empty pipeline drains whatever is running, such as an open COPY
                    await self._abandon(Pipeline(self.conn.pgconn, "utf-8", []))
                finally:  # also after another cancel
                    lock.forget_nested()
                    # Ctrl-C may have lost the opening's result. If all is aborted, try anyway.
                    is_aborted = self.status == TransactionStatus.INERROR
                    if opening.result is not None or is_aborted or savepoint.undo == ["ROLLBACK"]:
                        await self._roll_back(savepoint.undo)
        finally:
            lock.pop(savepoint)

    async def _roll_back(self, undo: list[str]) -> None:
        for _ in range(3):  # a cancel that came too late may hit these
            if self.conn.closed or self.status == TransactionStatus.IDLE:
                return
            try:
                for each in undo:
                    self.queue(each)
                return await self.flush()
            except psycopg.Error as error:
                self.drop_queue(0)
                if not isinstance(error, psycopg.errors.QueryCanceled):
                    return
