"""Set a connection up."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any, Literal

from psycopg import AsyncConnection, Connection
from psycopg.pq import TransactionStatus

from ewkb._db.adapters import install
from ewkb._db.catalog import fetch, fetch_async
from ewkb._errors import InvalidTypeError
from ewkb._interop import check_load_as
from ewkb._postgis import TYPES_QUERY, spatial_types


def register(
    conn: Connection[Any], *, load_as: Literal["ewkb", "shapely"] = "ewkb", rasters: bool = False
) -> None:
    """Send and load geometries as values on this connection, for cursors made from now on.

    With `rasters`, a raster loads as a `Raster` and not as hex.

    `load_as="shapely"` raises for a type that Shapely lacks. For many rows it is faster to load
    values and call `to_shapely` once. Each connection has its own OIDs, so one process can use
    many databases.

    It runs one query and leaves the transaction state as it was, so it fits a pool:

        pool = ConnectionPool(url, configure=register)
    """
    check_connection(conn, Connection, "register_async")
    check_load_as(load_as)
    with conn.transaction() if _would_begin(conn) else nullcontext():
        rows = fetch(conn, TYPES_QUERY)
    install(conn, spatial_types(rows), load_as, rasters)


async def register_async(
    conn: AsyncConnection[Any],
    *,
    load_as: Literal["ewkb", "shapely"] = "ewkb",
    rasters: bool = False,
) -> None:
    """Do what `register` does, for an `AsyncConnection`.

    pool = AsyncConnectionPool(url, configure=register_async, open=False)
    """
    check_connection(conn, AsyncConnection, "register")
    check_load_as(load_as)
    async with conn.transaction() if _would_begin(conn) else nullcontext():
        rows = await fetch_async(conn, TYPES_QUERY)
    install(conn, spatial_types(rows), load_as, rasters)


def check_connection(conn: object, wanted: type, twin: str) -> None:
    if not isinstance(conn, wanted):
        name = f"{type(conn).__module__}.{type(conn).__name__}"
        hint = f"; use {twin}" if isinstance(conn, (Connection, AsyncConnection)) else ""
        raise InvalidTypeError(f"expected a psycopg.{wanted.__name__}, not {name}{hint}")


def _would_begin(conn: Connection[Any] | AsyncConnection[Any]) -> bool:
    return not conn.autocommit and conn.info.transaction_status == TransactionStatus.IDLE
