"""Read a result in parts, through a server-side cursor, which leaves the connection free."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

import psycopg
from psycopg.pq import TransactionStatus

from ewkb._errors import Error, InvalidValueError
from ewkb._link import Link, Statement, finish
from ewkb._rows import scratch_name
from ewkb._tables.connection import Request, connect, request
from ewkb._tables.reading.result import Reader, Result, ResultColumn

T = TypeVar("T")

_open: dict[str, Any] = {}  # the connection of each cursor that is being read


class CursorEndedError(Error, psycopg.errors.InvalidCursorName):
    pass


def has_open_cursor(link: Link) -> bool:
    return any(conn is link.conn for conn in list(_open.values()))


def read_parts(
    conn: Any,
    query: Any,
    params: Any,
    size: int,
    make: Callable[[Link, ResultColumn], Reader],
    build: Callable[[Result, Statement | str], Awaitable[T]],
) -> Iterator[T]:
    """Yield what `build` makes of each `size` rows; for an empty result, of none."""
    name = scratch_name()
    with connect(conn) as link:
        # A transaction of our own would swallow what the caller writes between two parts.
        hold = link.conn.autocommit and link.status == TransactionStatus.IDLE
        _open[name] = link.conn
        try:
            result = finish(_declare(link, name, hold, request(conn, query, params), make))
            while True:
                part = [finish(_fetch(result, f"FETCH {size} FROM {name}", build))]
                if result.count or not result.start:
                    yield part.pop()  # so that only the caller holds it
                if result.count < size:
                    return
        finally:
            del _open[name]
            with suppress(psycopg.OperationalError):
                finish(_close(link, name, hold))


async def _declare(
    link: Link,
    name: str,
    hold: bool,
    asked: Request,
    make: Callable[[Link, ResultColumn], Reader],
) -> Result:
    async def declare() -> None:
        statement = link.statement(asked.query, asked.params)  # in the encoding of the moment
        prefix = f"DECLARE {name} NO SCROLL CURSOR {'WITH HOLD ' if hold else ''}FOR "
        await link.run(statement._replace(text=prefix.encode() + statement.text))

    async with link.atomic():
        result = await Result.describe(link, asked, make)
        if not hold:
            await declare()
    if hold:
        await declare()
    return result


async def _fetch(
    result: Result, fetch: str, build: Callable[[Result, Statement | str], Awaitable[T]]
) -> T:
    try:
        async with result.link.atomic():
            return await build(result, fetch)
    except psycopg.errors.InvalidCursorName as error:
        raise CursorEndedError(
            "the transaction that this result was read in has ended; commit after the last part,"
            " or read in autocommit or on another connection"
        ) from error


async def _close(link: Link, name: str, hold: bool) -> None:
    """Closing a cursor that a commit has ended would abort the caller's next transaction."""
    idle = link.status == TransactionStatus.IDLE and hold and link.conn.autocommit
    # The garbage collector may close a reader at any moment, so the connection may be in use.
    free = (idle or link.status == TransactionStatus.INTRANS) and not link.is_busy
    if free and await link.fetch("SELECT 1 FROM pg_catalog.pg_cursors WHERE name = %s", [name]):
        await link.run(f"CLOSE {name}")


def check_size(option: str, size: object) -> None:
    if not isinstance(size, int) or size < 1:
        raise InvalidValueError(f"{option} must be a positive integer, not {size!r}")
