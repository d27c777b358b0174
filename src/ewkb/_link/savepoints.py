"""All or nothing: a savepoint, or a transaction where there is none."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import psycopg
from psycopg.pq import TransactionStatus

import ewkb._link.cancelling as cancelling
from ewkb._errors import InvalidValueError
from ewkb._link.internals import nest
from ewkb._link.line import Line
from ewkb._link.protocol import Answer, Flight


@asynccontextmanager
async def savepoint(line: Line) -> AsyncIterator[None]:
    """Undo the block after any error, within a turn. In autocommit it is a transaction."""
    turn = line.held
    start, end, undo = _bracket(line)
    opening, closing = line.send(start), None
    turn.rewinds.append("ROLLBACK AND CHAIN" if undo == ["ROLLBACK"] else undo[0])
    nest(line.conn, 1)
    try:
        yield
        if turn.queue[-1:] == [opening]:
            turn.queue.pop()
            return
        if opening.is_sent and not turn.end_copy:
            check_transaction(line)
        closing = line.send(end) if end else None
        await line.flush()
    except BaseException as error:
        if closing is None or closing.result is None:
            await _undo(line, opening, undo)
            if isinstance(error, psycopg.Rollback):  # the caller's transaction would swallow it
                message = "psycopg.Rollback was raised; nothing is stored"
                raise InvalidValueError(message) from error
        elif isinstance(error, asyncio.CancelledError) and turn.depth == 1:
            cancelling.postpone(error)
            return
        elif turn.depth == 1:
            error.add_note("The call had done its work by then.")
        raise
    finally:
        turn.rewinds.pop()
        nest(line.conn, -1)


def _bracket(line: Line) -> tuple[str, str, list[str]]:
    """Return the statement that opens a block, the one that closes it, and those that undo."""
    conn = line.conn
    if line.held.depth or line.status != TransactionStatus.IDLE:
        name = f"ewkb_{line.held.depth}"
        return (
            f"SAVEPOINT {name}",
            f"RELEASE {name}",
            [f"ROLLBACK TO {name}", f"RELEASE {name}"],
        )
    start = "BEGIN"
    if conn.isolation_level is not None:
        start += f" ISOLATION LEVEL {conn.isolation_level.name.replace('_', ' ')}"
    if conn.read_only is not None:
        start += " READ ONLY" if conn.read_only else " READ WRITE"
    if conn.deferrable is not None:
        start += " DEFERRABLE" if conn.deferrable else " NOT DEFERRABLE"
    return start, "COMMIT" if conn.autocommit else "", ["ROLLBACK"]


def check_transaction(line: Line) -> None:
    """The server would take a COMMIT for a ROLLBACK without a word, or commit each COPY."""
    if line.status in (TransactionStatus.IDLE, TransactionStatus.INERROR):
        raise InvalidValueError(
            "a statement of the source or of a callback has ended or aborted the transaction"
        )


async def _undo(line: Line, opening: Answer, undo: list[str]) -> None:
    turn = line.held
    if not opening.is_sent:
        return line.drop_queue(turn.queue.index(opening))
    line.drop_queue(0)
    try:
        await line.abandon(Flight(line.conn.pgconn, "utf-8", []))
    finally:  # also after another cancel
        turn.dismiss_guests()
        is_open = opening.result is not None or undo == ["ROLLBACK"]
        for _ in range(3 * is_open):  # a cancel that came too late may hit these
            if line.conn.closed or line.status == TransactionStatus.IDLE:
                break
            try:
                for each in undo:
                    line.send(each)
                await line.flush()
                break
            except psycopg.Error:
                line.drop_queue(0)
