"""Read a result in parts, through a server-side cursor, which leaves the connection free."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import ExitStack, nullcontext
from typing import Any, TypeVar, cast

import psycopg
from psycopg.pq import TransactionStatus

from ewkb._bulk.catalog import scratch_name
from ewkb._bulk.read.batching import AtMost, BatchedResult
from ewkb._bulk.read.result import Builder
from ewkb._db.connectable import Connectable, open_connection
from ewkb._db.connection import BulkConnection
from ewkb._db.locking import run_sync
from ewkb._db.queries import Query, request
from ewkb._db.requests import Request
from ewkb._db.self_deadlock import Holder, holding
from ewkb._errors import Error, InvalidValueError

T = TypeVar("T")


class CursorEndedError(Error, psycopg.errors.InvalidCursorName):
    pass


def read_parts(
    conn: Connectable,
    query: Query,
    params: Any,
    size: int,
    builder: Builder[T],
    holder: Holder | None = None,
) -> Generator[T, None, None]:
    """Yield what `builder` makes of each `size` rows; for an empty result, of none.

    A size that is `AtMost` gives fewer rows where they are wide. Any thread may ask for the next
    part, or drop the rest. A caller that reads ahead passes a `holder`, and tells it of each use.
    """
    name, holder = scratch_name(), holder or Holder()
    with ExitStack() as stack:
        db = stack.enter_context(open_connection(conn))
        stack.enter_context(holding(db, holder))
        if db.is_temporary and db.conn.autocommit and run_sync(_is_behind_pooler(db)):
            stack.enter_context(
                db.conn.transaction()
            )  # which keeps the backend that has the cursor
        result = None
        try:
            result, *part = run_sync(_open(db, name, request(db, query, params), size, builder))
            stack.callback(result.discard)
            while result.has_more:
                yield part.pop()  # so that only the caller holds it
                holder.note_use()
                part.append(run_sync(_next_part(result, builder)))
        finally:
            if result is None or result.is_open:
                db.drop_cursors(name)
        if db.is_temporary:  # its transaction, and its locks, need not wait for the caller
            stack.close()
        if result.count or not result.start:
            yield part.pop()


async def _is_behind_pooler(db: BulkConnection) -> bool:
    """Return whether a pooler has given libpq a process ID of its own making."""
    return await db.fetch("SELECT pg_catalog.pg_backend_pid()") != [(db.conn.info.backend_pid,)]


async def _open(
    db: BulkConnection, name: str, compiled: Request, size: int, builder: Builder[T]
) -> tuple[BatchedResult, T]:
    """Declare the cursor, and return its result with the first part."""
    async with db.locked():
        # A transaction of our own would swallow what the caller writes between two parts.
        idle = db.status == TransactionStatus.IDLE and not db.lock.depth
        hold = "WITH HOLD " if idle and db.conn.autocommit else ""
        async with db.atomic():
            result = cast(BatchedResult, await BatchedResult.describe(db, compiled, builder))
            prefix = f"DECLARE {name} NO SCROLL CURSOR {hold}FOR ".encode()
            db.queue(result.statement._replace(text=prefix + result.statement.text))
            result.open(name, size)
            if not hold:
                return result, await _next_part(result, builder, samples=isinstance(size, AtMost))
        return result, await _next_part(result, builder, samples=isinstance(size, AtMost))


async def _next_part(result: BatchedResult, builder: Builder[T], *, samples: bool = False) -> T:
    db = result.db
    try:
        async with db.locked(for_reader=True):
            if samples:
                await result.sample()
            if db.is_utf8 and not result.is_styled and not result.asks_server:
                async with db.atomic():  # one round trip, with its savepoint
                    finish_rows = result.send()
                finish_rows()
                part = await builder.build(result, await result.take())
                result.queue_close()
                await db.flush()
                return part
            # The settings were exact when the cursor was declared, and may have changed since.
            async with db.atomic(), db.exact_text() if result.is_styled else nullcontext():
                part = await builder.build(result, await result.pull(""))
                result.queue_close()
                return part
    except psycopg.errors.InvalidCursorName as error:
        if db.conn.autocommit and db.status == TransactionStatus.IDLE:
            raise CursorEndedError(
                "the cursor of this result is gone: its transaction has ended, or a pooler such as"
                " PgBouncer has changed the backend; read it inside `with conn.transaction()`"
            ) from error
        raise CursorEndedError(
            "the transaction that this result was read in has ended; commit after the last part,"
            " or read in autocommit or on another connection"
        ) from error


def check_size(option: str, size: object) -> None:
    if not isinstance(size, int) or size < 1:
        raise InvalidValueError(f"{option} must be a positive integer, not {size!r}")
