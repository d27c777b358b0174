"""Get a psycopg connection from whatever the caller has."""

from __future__ import annotations

import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import psycopg

from ewkb._errors import InvalidTypeError
from ewkb._link import AsyncLink, Link

if TYPE_CHECKING:
    import sqlalchemy
    from sqlalchemy.ext import asyncio

Connectable: TypeAlias = "psycopg.Connection[Any] | sqlalchemy.Engine | sqlalchemy.Connection"
AsyncConnectable: TypeAlias = (
    "psycopg.AsyncConnection[Any] | asyncio.AsyncEngine | asyncio.AsyncConnection"
)


@contextmanager
def connect(conn: Any) -> Iterator[Link]:
    """An engine lends a connection and commits it. A connection's transaction is the caller's."""
    sqlalchemy = sys.modules.get("sqlalchemy")
    if isinstance(conn, psycopg.Connection):
        yield Link(conn)
    elif sqlalchemy and isinstance(conn, sqlalchemy.Engine):
        with conn.begin() as borrowed, connect(borrowed) as link:
            yield link
    elif sqlalchemy and isinstance(conn, sqlalchemy.Connection):
        driver = conn.connection.driver_connection
        if not isinstance(driver, psycopg.Connection):
            raise InvalidTypeError("this needs a synchronous postgresql+psycopg:// engine")
        if not conn.in_transaction():
            conn.begin()  # as its own execute() would, or its commit() would do nothing
        try:
            yield Link(driver)
        finally:
            if driver.closed and not conn.closed:  # or the error of its rollback would hide ours
                conn.invalidate()
    else:
        raise _wrong(conn, "a psycopg connection or a SQLAlchemy engine or connection")


@asynccontextmanager
async def connect_async(conn: Any) -> AsyncIterator[Link]:
    extension = sys.modules.get("sqlalchemy.ext.asyncio")
    if isinstance(conn, psycopg.AsyncConnection):
        yield AsyncLink(conn)
    elif extension and isinstance(conn, extension.AsyncEngine):
        async with conn.begin() as borrowed, connect_async(borrowed) as link:
            yield link
    elif extension and isinstance(conn, extension.AsyncConnection):
        driver = (await conn.get_raw_connection()).driver_connection
        if not isinstance(driver, psycopg.AsyncConnection):
            raise InvalidTypeError("this needs a postgresql+psycopg:// engine")
        if not conn.in_transaction():
            await conn.begin()
        try:
            yield AsyncLink(driver)
        finally:
            if driver.closed:
                await conn.invalidate()
    else:
        raise _wrong(conn, "an asynchronous psycopg connection, SQLAlchemy engine or connection")


def _wrong(conn: object, wanted: str) -> InvalidTypeError:
    name = type(conn).__name__
    hint = ""
    if name.endswith("Session"):
        hint = "; pass session.connection()"
    elif name.endswith(("Connection", "Engine")):
        hint = "; the functions that end in _async take the asynchronous ones"
    return InvalidTypeError(f"expected {wanted}, not {type(conn).__module__}.{name}{hint}")
