"""Notice a statement that waits for a server lock which its own program must release.

An open reader, and a write that waits for its source, keep their locks until the program lets them
finish. If the program waits for such a lock on a second connection, the server sees no deadlock.
So while a statement waits, we ask those idle connections whether they are what blocks it.

The statement is refused only where the wait is certain to be for ever: it belongs to a call whose
source reads from the blocking reader, or it is run by the source of the blocking write. Any other
may be waiting for another thread's work, so it goes on waiting, with a warning if that takes long.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from weakref import WeakSet

import psycopg
from psycopg.pq import TransactionStatus

from ewkb._db import locking
from ewkb._db.pipeline import PendingResult
from ewkb._db.savepoints import savepoint
from ewkb._db.statement_queue import StatementQueue
from ewkb._errors import InvalidValueError, warn
from ewkb._wording import option

_FIRST_CHECK = 0.3  # seconds; each further check comes after twice as long, up to `_LAST_CHECK`
_LAST_CHECK = 5.0
# It has a row if this backend blocks the given one, directly or through others.
_BLOCKS_QUERY = """
WITH RECURSIVE waits(pid) AS (
    SELECT %s::int4
    UNION SELECT blocker FROM waits, pg_catalog.unnest(pg_catalog.pg_blocking_pids(pid)) blocker
) SELECT FROM waits WHERE pid = pg_catalog.pg_backend_pid() AND pid <> %s::int4
"""

# The calls of ours that the running code is inside of, as a write's source is inside the write.
_enclosing_calls: ContextVar[tuple[StatementQueue, ...]] = ContextVar("calls", default=())


class Holder:
    """A reader or a write whose connection is idle, and may hold locks on the server."""

    db: StatementQueue  # `holding` sets it, once the connection is open

    def __init__(self, name: str = "an open reader") -> None:
        self.name = name
        # The calls whose source reads from this reader; for a write, itself and those around it.
        # While one of them waits, the holder cannot finish and release its locks.
        self.used_by: WeakSet[StatementQueue] = WeakSet()
        self.note_use()

    def note_use(self) -> None:
        """Record the time, and add the calls that the running code is inside of to `used_by`."""
        self.used_by.update(_enclosing_calls.get())
        self.used_at = time.monotonic()

    async def blocks(self, pid: int) -> bool:
        """Return whether the backend `pid` waits for it. If its connection is busy, say no."""
        db = self.db
        with suppress(psycopg.Error, InvalidValueError, BlockingIOError):
            async with db.locked(for_reader=True, waits=False):
                if db.status == TransactionStatus.INTRANS:
                    async with savepoint(db):
                        return bool(await db.fetch(_BLOCKS_QUERY, [pid, pid]))
        return False


_holders: set[Holder] = set()


@contextmanager
def inside_call(db: StatementQueue) -> Iterator[None]:
    """Mark all that the block runs as part of the call on `db`."""
    outer = _enclosing_calls.get()
    try:
        _enclosing_calls.set((*outer, db))
        yield
    finally:
        _enclosing_calls.set(outer)


@contextmanager
def holding(db: StatementQueue, holder: Holder) -> Iterator[None]:
    """Let statements that wait on other connections find `holder`, for a block."""
    holder.db = db
    if not db.is_async:  # `blocks` is run without an event loop
        _holders.add(holder)
    try:
        yield
    finally:
        _holders.discard(holder)


def other_holders(db: StatementQueue) -> list[Holder]:
    ours = [each for each in _holders.copy() if not each.db.is_inherited]
    return [each for each in ours if each.db.conn is not db.conn]


def deadlock_check(db: StatementQueue, pid_query: PendingResult) -> Callable[[], None]:
    """Return what to call now and then while a statement of `db` waits for the server.

    The result of `pid_query` is the process ID of that statement's backend.
    """
    # A new thread or task may inherit the context of a call that does not wait for it.
    waiting = [db, *(call for call in _enclosing_calls.get() if locking.is_inside_call(call.conn))]
    started = checked = time.monotonic()
    pause, has_warned = _FIRST_CHECK, False

    def check() -> None:
        nonlocal checked, pause, has_warned
        if (now := time.monotonic()) < checked + pause or pid_query.result is None:
            return
        pid = int(pid_query.result.get_value(0, 0) or 0)
        for holder in other_holders(db):
            is_certain = any(call in holder.used_by for call in waiting)
            is_likely = not has_warned and now > max(started, holder.used_at) + locking.WARN_AFTER
            if (is_certain or is_likely) and locking.run_sync(holder.blocks(pid)):
                cause = (
                    f"for a lock of {holder.name} on another connection; first read the data whole,"
                    " as read_all() does, and end its transaction, or replace rows and not the"
                    f" table, with {option('if_exists', 'delete_rows')}"
                )
                if is_certain:
                    raise InvalidValueError(f"this would wait for ever {cause}")
                has_warned = True
                warn(f"this may be waiting for ever {cause}")
        checked, pause = time.monotonic(), min(2 * pause, _LAST_CHECK)

    return check
