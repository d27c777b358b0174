"""Every use of psycopg beyond its documented interface. A test names each one.

- `PostgresQuery` turns placeholders and values into what libpq sends. A cursor does that only while
  it runs a query, and then gives no access to the chunks of the result.
- `generators` and `error_from_result` wait for libpq and raise its errors as a cursor does.
- `conn.lock` keeps other threads and tasks out meanwhile. psycopg holds it for a whole COPY, so
  rows that query the same connection would wait for ever, and no hook sees them try.
"""

from __future__ import annotations

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from threading import get_ident
from typing import Any

from psycopg._queries import PostgresQuery
from psycopg.errors import error_from_result
from psycopg.generators import fetch, send

from ewkb._errors import InvalidValueError

__all__ = ["PostgresQuery", "error_from_result", "fetch", "lock_of", "refuse_reentry", "send"]


def lock_of(conn: Any) -> Any:
    return conn.lock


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
