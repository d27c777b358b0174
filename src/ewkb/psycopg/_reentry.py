"""psycopg holds a connection's lock for a whole COPY, so rows that query it would wait for ever."""

from __future__ import annotations

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from threading import get_ident
from typing import Any

from ewkb._errors import InvalidValueError


@contextmanager
def refuse_reentry(conn: Any) -> Iterator[None]:
    """Turn that wait into an error. Other threads and tasks still queue for the lock."""
    lock = conn.lock
    conn.lock = _Tripwire(lock)
    try:
        yield
    finally:
        conn.lock = lock


class _Tripwire:
    def __init__(self, lock: Any) -> None:
        self._lock = lock
        self._caller = asyncio.current_task if hasattr(lock, "__aenter__") else get_ident
        self._owner = self._caller()

    def _check(self) -> None:
        if self._caller() == self._owner:
            raise InvalidValueError(
                "the connection is busy with this COPY; read the rows on another or list them first"
            )

    def __getattr__(self, name: str) -> Any:
        return getattr(self._lock, name)

    def __enter__(self) -> None:
        self._check()
        self._lock.acquire()

    def __exit__(self, *exception: object) -> None:
        self._lock.release()

    async def __aenter__(self) -> None:
        self._check()
        await self._lock.acquire()

    async def __aexit__(self, *exception: object) -> None:
        self._lock.release()
