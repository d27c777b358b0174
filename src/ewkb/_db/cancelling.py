"""What a cancelled task must still do, so that it either raises or has stored its rows."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Awaitable
from contextlib import suppress
from typing import Any

import psycopg

_PATIENCE = 5  # seconds for the server to obey a cancel, before the connection is closed


async def finished(conn: Any, step: asyncio.Future[Any], stop: bool) -> None:
    """Await a step. When cancelled, ask the server to `stop` or not, and still let the step end."""
    try:
        await asyncio.wait([step])
    except asyncio.CancelledError:
        settling = asyncio.ensure_future(_settle(conn, step, stop))
        while not settling.done():
            with suppress(asyncio.CancelledError):  # AnyIO cancels every await
                await asyncio.wait([settling])
        raise
    step.result()


async def _settle(conn: Any, step: asyncio.Future[Any], stop: bool) -> None:
    deadline = time.monotonic() + _PATIENCE
    # A cancel that overtakes its statement is ignored, so it is sent again.
    while (await asyncio.wait([step], timeout=0.05))[1]:
        if time.monotonic() > deadline:
            step.cancel()
            conn.pgconn.finish()
        elif stop:
            with suppress(psycopg.Error):
                await conn.cancel_safe(timeout=_PATIENCE)
    if not step.cancelled():
        step.exception()  # the cancellation is what the caller hears of


async def concluded(conn: Any, commit: Awaitable[object]) -> None:
    """Await the step after which a call must return, cancelled or not."""
    step = asyncio.ensure_future(commit)
    try:
        await finished(conn, step, False)
    except asyncio.CancelledError as cancel:
        if step.cancelled() or step.exception():
            raise
        postpone(cancel)


def postpone(cancel: asyncio.CancelledError) -> None:
    """A cancel came too late to stop the call, so let it strike at the task's next await."""
    task = asyncio.current_task()

    def again() -> None:
        if task and not task.done() and task.cancelling():  # a timeout that has ended withdraws it
            task.uncancel()
            task.cancel(*cancel.args[:1])

    asyncio.get_running_loop().call_soon(again)
