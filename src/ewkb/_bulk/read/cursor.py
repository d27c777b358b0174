"""Read a result in parts, through a server-side cursor, which leaves the connection free."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import ExitStack, nullcontext
from typing import Any, TypeVar

import psycopg
from psycopg.pq import TransactionStatus

from ewkb._bulk.catalog import scratch_name
from ewkb._bulk.read.result import Builder, Result
from ewkb._db.connectable import connect
from ewkb._db.connection import BulkConnection
from ewkb._db.locking import run_sync
from ewkb._db.queries import request
from ewkb._db.requests import Request
from ewkb._db.self_deadlock import holding
from ewkb._errors import Error, InvalidValueError

T = TypeVar("T")


class CursorEndedError(Error, psycopg.errors.InvalidCursorName):
    pass


def read_parts(
    conn: Any, query: Any, params: Any, size: int, builder: Builder[T]
) -> Generator[T, None, None]:
    """Yield what `builder` makes of each `size` rows; for an empty result, of none.

    Any thread may ask for the next, or drop the rest.
    """
    name = scratch_name()
    with ExitStack() as stack:
        db = stack.enter_context(connect(conn))
        holder = stack.enter_context(holding(db, is_reader=True))
        is_open = True
        try:
            result, *part = run_sync(_open(db, name, request(db, query, params), size, builder))
            while is_open := result.count == size:
                yield part.pop()  # so that only the caller holds it
                holder.note_caller()
                part.append(run_sync(_fetch(result, name, size, builder)))
        finally:
            if is_open:
                db.drop_cursors(name)
        if db.is_lent:  # its transaction, and its locks, need not wait for the caller
            stack.close()
        if result.count or not result.start:
            yield part.pop()


async def _open(
    db: BulkConnection, name: str, asked: Request, size: int, builder: Builder[T]
) -> tuple[Result, T]:
    async with db.locked():
        # A transaction of our own would swallow what the caller writes between two parts.
        idle = db.status == TransactionStatus.IDLE and not db.lock.depth
        hold = "WITH HOLD " if idle and db.conn.autocommit else ""
        async with db.atomic():
            result = await Result.describe(db, asked, builder)
            prefix = f"DECLARE {name} NO SCROLL CURSOR {hold}FOR ".encode()
            db.queue(result.statement._replace(text=prefix + result.statement.text))
            if not hold:
                return result, await _fetch(result, name, size, builder)
        return result, await _fetch(result, name, size, builder)


async def _fetch(result: Result, name: str, size: int, builder: Builder[T]) -> T:
    db, fetch = result.db, f"FETCH {size} FROM {name}"
    try:
        async with db.locked(borrows=True):
            if db.is_utf8 and not result.is_styled and not result.asks_server:
                async with db.atomic():  # one round trip, with its savepoint
                    finish_rows = result.send(fetch)
                finish_rows()
                part = await builder.build(result, await result.take())
                if result.count < size:
                    await db.queue(f"CLOSE {name}")
                return part
            # The settings were exact when the cursor was declared, and may have changed since.
            async with db.atomic(), db.exact_text() if result.is_styled else nullcontext():
                part = await builder.build(result, await result.pull(fetch))
                if result.count < size:
                    db.queue(f"CLOSE {name}")
                return part
    except psycopg.errors.InvalidCursorName as error:
        raise CursorEndedError(
            "the transaction that this result was read in has ended; commit after the last part,"
            " or read in autocommit or on another connection"
        ) from error


def check_size(option: str, size: object) -> None:
    if not isinstance(size, int) or size < 1:
        raise InvalidValueError(f"{option} must be a positive integer, not {size!r}")
