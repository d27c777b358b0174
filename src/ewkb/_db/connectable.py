"""Get a `BulkConnection` from a connection, pool or URL, or from SQLAlchemy or Django."""

from __future__ import annotations

import os
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import psycopg

import ewkb._db.django as django
import ewkb._db.sqlalchemy as alchemy
from ewkb._db import connecting
from ewkb._db.cancelling import await_commit
from ewkb._db.connection import AsyncBulkConnection, BulkConnection
from ewkb._db.self_deadlock import inside_call
from ewkb._errors import InvalidTypeError, is_instance

if TYPE_CHECKING:
    import sqlalchemy
    from django.db.backends.base.base import BaseDatabaseWrapper
    from psycopg_pool import AsyncConnectionPool, ConnectionPool
    from sqlalchemy.ext import asyncio

Connectable: TypeAlias = """psycopg.Connection[Any] | ConnectionPool[Any] | str
    | sqlalchemy.Engine | sqlalchemy.Connection | BaseDatabaseWrapper"""
AsyncConnectable: TypeAlias = """psycopg.AsyncConnection[Any] | AsyncConnectionPool[Any] | str
    | asyncio.AsyncEngine | asyncio.AsyncConnection"""


@contextmanager
def connect(conn: Connectable) -> Iterator[BulkConnection]:
    """Give the connection for one call. Do not use this across a generator's `yield`."""
    with open_connection(conn) as db, inside_call(db):
        yield db


@contextmanager
def open_connection(conn: Any) -> Iterator[BulkConnection]:
    """Wrap the caller's connection; or get one for a URL, pool or engine, and commit it after."""
    if isinstance(conn, psycopg.Connection):
        yield BulkConnection(conn)
    elif is_instance(conn, "sqlalchemy", "Connection"):
        driver = conn.connection.driver_connection
        if not isinstance(driver, psycopg.Connection):
            raise InvalidTypeError("this needs a synchronous postgresql+psycopg:// engine")
        if not conn.in_transaction():
            conn.begin()  # as its own execute() would, or its commit() would do nothing
        try:
            yield BulkConnection(driver, conn, alchemy.schemas_of(conn))
        except BaseException as error:
            alchemy.report(conn, error)
            if driver.closed and not conn.closed:  # or the error of its rollback would hide ours
                conn.invalidate()
            raise
    elif wrapper := django.wrapper_of(conn):
        with django.connect(wrapper) as db:
            yield db
    else:
        if isinstance(conn, str):
            manager: Any = connecting.connect(conn, autocommit=False)
        elif is_instance(conn, "psycopg_pool", "ConnectionPool"):
            manager = conn.connection()
        elif is_instance(conn, "sqlalchemy", "Engine"):
            manager = conn.begin()
        else:
            raise _wrong(conn, "a psycopg connection or pool, a URL, or SQLAlchemy's or Django's")
        with manager as opened, open_connection(opened) as db:
            db.is_temporary = True
            try:
                yield db
            except BaseException:
                if db.is_inherited and not db.conn.closed:
                    _close_silently(db.conn)
                raise


def _close_silently(conn: psycopg.Connection[Any]) -> None:
    """Close a forked child's copy of a connection, without ending the parent's session."""
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), conn.fileno())
    conn.pgconn.finish()


@asynccontextmanager
async def connect_async(conn: Any) -> AsyncIterator[AsyncBulkConnection]:
    if isinstance(conn, psycopg.AsyncConnection):
        with inside_call(db := AsyncBulkConnection(conn)):
            yield db
    elif is_instance(conn, "sqlalchemy.ext.asyncio", "AsyncConnection"):
        driver = (await conn.get_raw_connection()).driver_connection
        if not isinstance(driver, psycopg.AsyncConnection):
            raise InvalidTypeError("this needs a postgresql+psycopg:// engine")
        if not conn.in_transaction():
            await conn.begin()
        db = AsyncBulkConnection(driver, conn, alchemy.schemas_of(conn.sync_connection))
        try:
            with inside_call(db):
                yield db
        except BaseException as error:
            await conn.run_sync(alchemy.report, error)
            if driver.closed:
                await conn.invalidate()
            raise
    else:
        if isinstance(conn, str):
            manager: Any = await connecting.connect_async(conn)
        elif is_instance(conn, "psycopg_pool", "AsyncConnectionPool"):
            manager = conn.connection()
        elif is_instance(conn, "sqlalchemy.ext.asyncio", "AsyncEngine"):
            manager = conn.begin()
        else:
            raise _wrong(conn, "an asynchronous psycopg connection or pool, a URL, or SQLAlchemy's")
        async with AsyncExitStack() as stack:
            async with connect_async(await stack.enter_async_context(manager)) as db:
                yield db
            await await_commit(db.conn, stack.pop_all().aclose())


def _wrong(conn: object, wanted: str) -> InvalidTypeError:
    name = type(conn).__name__
    hint = ""
    if name.endswith("Session"):
        hint = "; pass session.connection()"
    elif name.endswith(("Connection", "Engine", "Pool")):
        hint = "; the functions that end in _async take the asynchronous ones"
    return InvalidTypeError(f"expected {wanted}, not {type(conn).__module__}.{name}{hint}")
