"""Every use of psycopg beyond its documented interface. A test names each one.

- `PostgresQuery` turns placeholders and values into what libpq sends. A cursor does that only while
  it runs a query, and then gives no access to the chunks of the result.
- `generators` and `error_from_result` wait for libpq and raise its errors as a cursor does.
- `conn.lock` keeps other threads and tasks out; see `locking`.
- `conn._num_transactions` makes psycopg refuse a commit in the middle of our call.
- `conn._prepared` holds statements that go stale when their table is dropped.
"""

from __future__ import annotations

from typing import Any

from psycopg._queries import PostgresQuery
from psycopg.abc import PQGen
from psycopg.errors import error_from_result
from psycopg.generators import fetch, send

__all__ = [
    "PostgresQuery",
    "depth_of",
    "error_from_result",
    "fetch",
    "forget_prepared",
    "send",
    "set_depth",
]


def depth_of(conn: Any) -> int:
    return conn._num_transactions  # type: ignore[no-any-return]


def set_depth(conn: Any, depth: int) -> None:
    conn._num_transactions = depth


def forget_prepared(conn: Any) -> PQGen[None]:
    conn._prepared.clear()
    yield from conn._prepared.maintain_gen(conn)
