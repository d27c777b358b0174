"""Cancel an asyncio task cleanly: its call either raises, or has stored its rows and returns."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Awaitable
from contextlib import suppress
from typing import Any

from psycopg import AsyncConnection, Error

TIME_LIMIT = 5  # seconds for the server to obey a cancel, before the connection is closed


async def await_to_end(conn: AsyncConnection[Any], step: asyncio.Future[None], stop: bool) -> None:
    """Await work on the server. If this task is cancelled, raise only when that work has ended."""
    try:
        await asyncio.wait([step])
    except asyncio.CancelledError:
        ending = asyncio.ensure_future(_end(conn, step, stop))
        while not ending.done():
            with suppress(asyncio.CancelledError):  # AnyIO cancels every await
                await asyncio.wait([ending])
        raise
    step.result()


async def _end(conn: AsyncConnection[Any], step: asyncio.Future[None], stop: bool) -> None:
    """Wait for the step, with cancel requests if `stop`. After the limit, close the connection."""
    deadline = time.monotonic() + TIME_LIMIT
    # A cancel that overtakes its statement is ignored, so it is sent again.
    while (await asyncio.wait([step], timeout=0.05))[1]:
        if time.monotonic() > deadline:
            step.cancel()
            _close(conn)
        elif stop:
            with suppress(Error):
                await conn.cancel_safe(timeout=TIME_LIMIT)
    if not step.cancelled():
        step.exception()  # mark it as retrieved: the caller gets the CancelledError


def _close(conn: AsyncConnection[Any]) -> None:
    """Take the socket from the loop first: on Windows, a closed one would end the whole loop."""
    with suppress(Error):  # it is lost already
        loop, socket = asyncio.get_running_loop(), conn.pgconn.socket
        loop.remove_reader(socket)
        loop.remove_writer(socket)
    conn.pgconn.finish()


async def await_commit(conn: AsyncConnection[Any], commit: Awaitable[None]) -> None:
    """Await a commit. If it succeeds, return even when cancelled, since the rows are stored."""
    step = asyncio.ensure_future(commit)
    try:
        await await_to_end(conn, step, False)
    except asyncio.CancelledError as cancel:
        if step.cancelled() or step.exception():
            raise
        postpone(cancel)


def postpone(cancel: asyncio.CancelledError) -> None:
    """Raise a cancellation that came too late for the call at the task's next await instead."""
    task = asyncio.current_task()

    def again() -> None:
        if task and not task.done() and task.cancelling():  # a timeout that has ended withdraws it
            task.uncancel()
            task.cancel(*cancel.args[:1])

    asyncio.get_running_loop().call_soon(again)
