"""What we use of psycopg beyond its documented interface. A test names each one.

- `PostgresQuery` turns placeholders and values into what libpq sends. A cursor does that only while
  it runs a query, and then gives no access to the chunks of the result.
- `conn.wait`, `generators` and `error_from_result` wait for libpq and raise as a cursor does.
- `conn.lock` keeps other threads and tasks out; `locking` replaces it during a call.
- `conn._num_transactions` makes psycopg refuse a commit in the middle of our call.
- `conn._prepared` holds statements that go stale when their table is dropped.
"""

from __future__ import annotations

from typing import Any, TypeAlias

from psycopg import AsyncConnection, Connection
from psycopg._queries import PostgresQuery as PostgresQuery
from psycopg.abc import PQGen
from psycopg.errors import error_from_result as error_from_result
from psycopg.generators import fetch as fetch
from psycopg.generators import send as send

AnyConnection: TypeAlias = Connection[Any] | AsyncConnection[Any]


def transaction_depth(conn: AnyConnection) -> int:
    return conn._num_transactions


def set_transaction_depth(conn: AnyConnection, depth: int) -> None:
    conn._num_transactions = depth


def forget_prepared(conn: AnyConnection) -> PQGen[None]:
    conn._prepared.clear()
    yield from conn._prepared.maintain_gen(conn)
