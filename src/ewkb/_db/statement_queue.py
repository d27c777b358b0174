"""Statements on a connection that is ours for a turn.

`send` only queues a statement. All that is queued goes in one flight when an answer is awaited, or
when a savepoint's block ends, and the first error is raised there.
"""

from __future__ import annotations

from collections.abc import AsyncIterator, Generator
from contextlib import asynccontextmanager, suppress
from typing import Any
from weakref import WeakKeyDictionary

import psycopg
from psycopg.abc import PQGen
from psycopg.adapt import Transformer
from psycopg.pq import PipelineStatus, TransactionStatus
from psycopg.pq.abc import PGresult
from psycopg.rows import tuple_row

from ewkb._db import locking
from ewkb._db.internals import PostgresQuery, forget_prepared
from ewkb._db.pipeline import Answer, Consumer, Explainer, Flight, Statement
from ewkb._errors import InvalidValueError
from ewkb._postgis import decoded

_CURSORS_QUERY = "SELECT name FROM pg_catalog.pg_cursors WHERE name = ANY (%s::text[])"
_SAVEPOINTS = (b"BEGIN", b"SAVEPOINT", b"RELEASE", b"ROLLBACK")

# The cursors of readers that were dropped while their connection was in use.
_dropped: WeakKeyDictionary[Any, list[str]] = WeakKeyDictionary()


class Rows:
    """The rows of a small query of our own, once they are awaited."""

    def __init__(self, answer: Answer, cursor: Any) -> None:
        self.answer = answer
        self._cursor = cursor

    def __await__(self) -> Generator[Any, None, list[tuple[Any, ...]]]:
        result = yield from self.answer.__await__()
        loader = Transformer(self._cursor)
        loader.set_pgresult(result)
        return [tuple(map(decoded, row)) for row in loader.load_rows(0, result.ntuples, tuple)]


class Line:
    """A synchronous connection, with adapters of its own in `cursor`."""

    is_async = False
    task: object = None

    def __init__(self, conn: Any) -> None:
        self.conn = conn
        self.streams = False  # whether the call takes its rows from code that is not ours
        factory: Any = psycopg.AsyncCursor if self.is_async else psycopg.Cursor
        self.cursor = factory(conn, row_factory=tuple_row)
        self._asked: dict[tuple[str, str], Rows] = {}

    @property
    def status(self) -> int:
        return self.conn.pgconn.transaction_status  # type: ignore[no-any-return]

    @property
    def is_utf8(self) -> bool:
        return bool(self.conn.pgconn.parameter_status(b"client_encoding") == b"UTF8")

    @property
    def held(self) -> locking.Turn:
        """The turn that the caller is in."""
        return self.conn.lock  # type: ignore[no-any-return]

    def statement(self, query: Any, params: Any = None) -> Statement:
        """Bind parameters as `execute` does."""
        converted = PostgresQuery(Transformer(self.cursor))
        converted.convert(query, params)
        return Statement(converted.query, converted.params, converted.types, converted.formats)

    # Turns

    async def _take(
        self, own: locking.Turn, borrows: bool, waits: bool
    ) -> tuple[locking.Turn, bool]:
        return own.take(borrows, waits)

    @asynccontextmanager
    async def turn(self, *, borrows: bool = False, waits: bool = True) -> AsyncIterator[None]:
        """Have the connection for a block. One that `borrows` may have it from a waiting write.

        Unless it `waits`, a connection that is in use is a `BlockingIOError`.
        """
        turn = own = locking.Turn(self.conn, self.flush)
        entered = False
        try:
            turn, entered = await self._take(own, borrows, waits)
            turn.check_free()
            if turn is own:
                self._check_usable()
                await self._close_dropped()
            elif entered:
                await self._settle(borrows)
            yield
        finally:
            try:
                if entered:
                    turn.leave()
                if own.savepoints:  # Ctrl-C has struck between a block and its clearing up
                    await self.undo(own.savepoints[0])
                own.end()
            finally:
                own.end()
            if turn is own and not self.is_async and self.conn in _dropped:
                self.drop_cursors()

    async def _settle(self, borrows: bool) -> None:
        """A reader may have nothing to do with the write, and must outlive its failure."""
        try:
            await self.held.settle()
        except Exception:
            if not borrows or self.conn.closed:
                raise
            self.drop_queue(0)
            await self.send(self.held.savepoints[-1].rewind)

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
        _dropped.setdefault(self.conn, []).extend(names)
        turn = locking.Turn(self.conn, self.flush)
        try:
            with suppress(psycopg.Error, InvalidValueError):
                if turn.try_lock(0):
                    self._check_usable()
                    locking.finish(self._close_dropped())
        finally:
            turn.end()

    async def _close_dropped(self) -> None:
        """Closing a cursor that a commit has ended would abort the caller's next transaction."""
        if self.status != TransactionStatus.INERROR and (names := _dropped.pop(self.conn, None)):
            for (name,) in await self.fetch(_CURSORS_QUERY, [names]):
                self.send(f"CLOSE {name}")
            await self.flush()

    # Statements

    def send(
        self,
        statement: Statement | str,
        consume: Consumer | None = None,
        *,
        binary: bool = False,
        chunk: int = 0,
        explain: Explainer | None = None,
        step: str = "run",
    ) -> Answer:
        """Queue one statement, within a turn. A `str` goes as it is, so a % in it means nothing."""
        if isinstance(statement, str):
            statement = Statement(statement.encode(self.conn.info.encoding))
        answer = Answer(self.flush, statement, step)
        answer.consume, answer.binary, answer.chunk = consume, binary, chunk
        answer.explain = explain
        self.held.queue.append(answer)
        return answer

    def ask(self, query: str, params: Any = None, *, explain: Explainer | None = None) -> Rows:
        """Queue a small query of our own. Nothing is prepared, which suits a pooler."""
        answer = self.send(self.statement(query, params), binary=True, explain=explain)
        return Rows(answer, self.cursor)

    def ask_once(self, query: str, params: Any = None) -> Rows:
        """Queue a query unless this call has asked it already."""
        rows = self._asked.get(key := (query, repr(params)))
        if rows is None or (rows.answer.is_sent and rows.answer.result is None):
            rows = self._asked[key] = self.ask(query, params)
        return rows

    def describe(self, statement: Statement, explain: Explainer | None = None) -> Answer:
        """Queue the question for the columns of a statement's result, without running it."""
        self.send(statement, step="prepare", explain=explain)
        return self.send(statement, step="describe")

    async def run(self, statement: Statement | str, *, binary: bool = False) -> PGresult:
        async with self.turn():
            return await self.send(statement, binary=binary)

    async def fetch(self, query: str, params: Any = None) -> list[tuple[Any, ...]]:
        async with self.turn():
            return await self.ask(query, params)

    async def forget_prepared(self) -> None:
        """Do what psycopg does when it sees that a table is dropped."""
        await self.exchange(self.flight([]), forget_prepared(self.conn), stop=False)

    def flight(self, answers: list[Answer]) -> Flight:
        if self.conn.closed:
            raise psycopg.OperationalError("the connection is closed")
        return Flight(self.conn.pgconn, self.conn.info.encoding, answers)

    async def flush(self) -> None:
        """End any COPY, and send what is queued."""
        turn = self.held
        if turn.end_copy:
            await turn.end_copy()
        while turn.queue:
            count = len(turn.queue) if psycopg.capabilities.has_pipeline() else 1  # libpq 14
            answers, turn.queue = turn.queue[:count], turn.queue[count:]
            # Cancelling a savepoint's own statement would abort the caller's transaction.
            stop = not all(each.statement.text.startswith(_SAVEPOINTS) for each in answers)
            flight = self.flight(answers)
            await self.exchange(flight, flight.fly(), stop=stop)

    async def exchange(self, flight: Flight, steps: PQGen[None], *, stop: bool = True) -> None:
        """Wait for steps of a flight. After an interrupt the server is asked to `stop`, or not."""
        turn = self.held
        turn.check_free()
        turn.is_busy = True
        try:
            await self._wait(self._watched(steps), stop)
            if flight.error:
                raise flight.error
        except BaseException as error:
            await self.abandon(flight)
            turn.is_busy = False
            if flight.failed and flight.failed.explain and error is flight.error:
                self.drop_queue(0)
                await flight.failed.explain(error)  # type: ignore[arg-type]
            raise
        finally:
            turn.is_busy = False

    def _watched(self, steps: PQGen[None]) -> PQGen[None]:
        return steps

    async def _wait(self, steps: PQGen[None], stop: bool) -> None:
        self.conn.wait(steps)

    async def _cancel(self) -> None:
        self.conn.cancel_safe()

    async def abandon(self, flight: Flight) -> None:
        """Stop statements whose results nobody reads any more."""
        self.held.end_copy = None
        if not flight.is_over:
            try:
                try:
                    await self._cancel()
                finally:
                    await self._wait(flight.drain(), True)
            except BaseException as error:
                if not flight.is_over:
                    self.conn.pgconn.finish()
                if not isinstance(error, psycopg.Error):
                    raise

    def drop_queue(self, keep: int) -> None:
        for answer in self.held.queue[keep:]:
            answer.is_sent = True  # so that awaiting it fails
        del self.held.queue[keep:]

    # Savepoints

    async def undo(self, savepoint: locking.Savepoint) -> None:
        """Roll back to before a savepoint, from whatever state the connection is in."""
        turn, opening = self.held, savepoint.opening
        try:
            turn.enter()  # after Ctrl-C, a reader may still be fetching
            if savepoint.is_kept:
                return
            if not opening.is_sent:
                return self.drop_queue(turn.queue.index(opening) if opening in turn.queue else 0)
            self.drop_queue(0)
            turn.is_busy = False
            try:
                await self.abandon(Flight(self.conn.pgconn, "utf-8", []))
            finally:  # also after another cancel
                turn.dismiss_guests()
                # Ctrl-C may have cost us the answer. An aborted transaction has nothing to lose.
                is_aborted = self.status == TransactionStatus.INERROR
                if opening.result is not None or is_aborted or savepoint.undo == ["ROLLBACK"]:
                    await self._roll_back(savepoint.undo)
        finally:
            turn.close(savepoint)

    async def _roll_back(self, undo: list[str]) -> None:
        for _ in range(3):  # a cancel that came too late may hit these
            if self.conn.closed or self.status == TransactionStatus.IDLE:
                return
            try:
                for each in undo:
                    self.send(each)
                return await self.flush()
            except psycopg.Error as error:
                self.drop_queue(0)
                if not isinstance(error, psycopg.errors.QueryCanceled):
                    return
