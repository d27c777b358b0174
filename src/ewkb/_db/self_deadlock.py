"""Notice a statement that waits for a lock which only its own caller can release.

An open reader, and a write that waits for its source, hold their locks until the program goes on.
If the program waits for one of these locks through another connection, the server sees no
deadlock. So while a statement waits, we ask those connections whether they are the cause.
"""

from __future__ import annotations

import asyncio
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

import psycopg
from psycopg.abc import PQGen
from psycopg.pq import TransactionStatus

from ewkb._db import locking
from ewkb._db.locking import ConnectionLock, run_sync, stalled
from ewkb._db.savepoints import savepoint
from ewkb._db.statement_queue import StatementQueue
from ewkb._errors import InvalidValueError
from ewkb._wording import option

T = TypeVar("T")

_FIRST_LOOK = 0.3  # seconds; each further look comes after twice as long, up to `_LAST_LOOK`
_LAST_LOOK = 5.0
_BLOCKS_QUERY = """
WITH RECURSIVE waits(pid) AS (
    SELECT %s::int4
    UNION SELECT blocker FROM waits, pg_catalog.unnest(pg_catalog.pg_blocking_pids(pid)) blocker
) SELECT FROM waits WHERE pid = pg_catalog.pg_backend_pid() AND pid <> %s::int4
"""


class Holder:
    """A connection whose transaction waits for the thread, or the task, that last moved it on."""

    def __init__(self, db: StatementQueue, is_reader: bool) -> None:
        self.db = db
        self.is_reader = is_reader
        self.note_caller()
        self._opener = self.thread

    def note_caller(self) -> None:
        self.thread, self.task = threading.get_ident(), _task()
        self._is_foreign = is_foreign_thread()
        self._moved_at = time.monotonic()

    def waits_for(self, db: StatementQueue, since: float) -> bool:
        """Tell that it cannot go on before the call on `db` does, which has waited `since`."""
        me = threading.get_ident()
        if self._moved_at > since:
            return False
        if self.thread == me and (not db.is_async or self.task is db.task):
            return True
        if not self.is_reader:
            lock = self.db.conn.lock
            return isinstance(lock, ConnectionLock) and lock.is_stalled
        # It may be behind the call's source, in a library or a thread that reads ahead.
        is_stalled = time.monotonic() > self._moved_at + locking.STALL
        return db.streams and (self._opener == me or self._is_foreign or is_stalled)

    async def blocks(self, pid: int) -> bool:
        db = self.db
        with suppress(psycopg.Error, InvalidValueError, BlockingIOError):
            async with db.locked(borrows=True, waits=False):
                if db.status == TransactionStatus.INTRANS:
                    async with savepoint(db):
                        return bool(await db.fetch(_BLOCKS_QUERY, [pid, pid]))
        return False

    def refusal(self) -> InvalidValueError:
        if self.is_reader:
            return InvalidValueError(
                "this would wait for ever for a lock of an open reader on another connection;"
                " first read it whole, as read_all() does, and end its transaction, or replace rows"
                f" and not the table, with {option('if_exists', 'delete_rows')}"
            )
        if self.thread != threading.get_ident():
            return stalled()
        return InvalidValueError(
            "this would wait for ever for a lock of the write that it feeds on another connection;"
            " read the data first, or replace rows and not the table, with"
            f" {option('if_exists', 'delete_rows')}"
        )


_holders: set[Holder] = set()


def is_foreign_thread() -> bool:
    """Tell a thread that Python did not start."""
    return threading.current_thread().name.startswith("Dummy-")


def _task() -> object:
    try:
        return asyncio.current_task()
    except RuntimeError:
        return None


@contextmanager
def holding(db: StatementQueue, *, is_reader: bool) -> Iterator[Holder]:
    holder = Holder(db, is_reader)
    if not db.is_async:  # only its own task can ask it
        _holders.add(holder)
    try:
        yield holder
    finally:
        _holders.discard(holder)


def others(db: StatementQueue) -> list[Holder]:
    return [each for each in _holders.copy() if each.db.conn is not db.conn]


def watched(db: StatementQueue, pid: Callable[[], int], steps: PQGen[T]) -> PQGen[T]:
    """Pass `steps` on. psycopg wakes it, with nothing ready, several times a second."""
    pause, since = _FIRST_LOOK, time.monotonic()
    try:
        wanted = next(steps)
        while True:
            ready = yield wanted
            if not ready and time.monotonic() > since + pause and pid():
                for holder in others(db):
                    if holder.waits_for(db, since) and run_sync(holder.blocks(pid())):
                        raise holder.refusal()
                pause, since = min(2 * pause, _LAST_LOOK), time.monotonic()
            wanted = steps.send(ready)
    except StopIteration as done:
        return done.value  # type: ignore[no-any-return]
