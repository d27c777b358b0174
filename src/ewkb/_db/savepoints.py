"""All or nothing: a savepoint, or a transaction where there is none."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from itertools import cycle

import psycopg
from psycopg.pq import TransactionStatus

from ewkb._db import cancelling
from ewkb._db.internals import transaction_depth
from ewkb._db.locking import Savepoint
from ewkb._db.statement_queue import StatementQueue
from ewkb._errors import InvalidValueError

# Names vary, so that a savepoint that Ctrl-C has left open is not taken for the next. They repeat,
# so that they do not fill pg_stat_statements.
_numbers = cycle(range(16))


@asynccontextmanager
async def savepoint(db: StatementQueue) -> AsyncIterator[None]:
    """Roll the block back after any error. The caller must have locked the connection."""
    lock = db.lock
    start, end, undo = _statements(db)
    opening = db.queue(start)
    own, is_outermost = Savepoint(opening, undo, transaction_depth(db.conn)), not lock.depth
    try:
        lock.push(own)
        yield
        if lock.queued[-1:] == [opening]:  # the block has run nothing
            lock.queued.pop()
            return
        if opening.is_sent and not lock.end_copy:
            check_transaction(db)
        own.closing = db.queue(end) if end else None
        await db.flush()
    except BaseException as error:
        if db.conn.lock is not lock:  # after Ctrl-C, `locked` has rolled back already
            raise
        if not own.is_kept:
            await db.undo(own, error)
            if isinstance(error, psycopg.Rollback):  # the caller's transaction would swallow it
                message = "psycopg.Rollback was raised; nothing is stored"
                raise InvalidValueError(message) from error
        elif isinstance(error, asyncio.CancelledError) and is_outermost:
            cancelling.postpone(error)  # the rows are stored, so return; the next await raises
            return
        elif is_outermost:
            error.add_note("The call had done its work by then.")
        raise
    finally:
        lock.pop(own)


def _statements(db: StatementQueue) -> tuple[str, str, list[str]]:
    """Return the statement that opens a block, the one that closes it, and those that undo."""
    conn = db.conn
    if db.lock.depth or db.status != TransactionStatus.IDLE:
        name = f"ewkb_{db.lock.depth}_{next(_numbers)}"
        release = f"RELEASE {name}"
        return f"SAVEPOINT {name}", release, [f"ROLLBACK TO {name}", release]
    start = "BEGIN"
    if conn.isolation_level is not None:
        start += f" ISOLATION LEVEL {conn.isolation_level.name.replace('_', ' ')}"
    if conn.read_only is not None:
        start += " READ ONLY" if conn.read_only else " READ WRITE"
    if conn.deferrable is not None:
        start += " DEFERRABLE" if conn.deferrable else " NOT DEFERRABLE"
    # Outside autocommit the transaction stays open for the caller to end, as after `execute`.
    return start, "COMMIT" if conn.autocommit else "", ["ROLLBACK"]


def check_transaction(db: StatementQueue) -> None:
    """Raise if the call's transaction is aborted or ended, since going on would fail silently.

    In an aborted one, COMMIT rolls back without an error. After an ended one, a COPY commits alone.
    """
    if db.status in (TransactionStatus.IDLE, TransactionStatus.INERROR):
        raise InvalidValueError(
            "a statement of the source or of a callback has ended or aborted the transaction"
        )
