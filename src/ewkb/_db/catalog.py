"""Run small catalog queries on a psycopg connection, for the registration of adapters."""

from __future__ import annotations

from typing import Any

import psycopg
from psycopg.abc import Params
from psycopg.rows import tuple_row

from ewkb._errors import Error
from ewkb._postgis import CatalogType, catalog, find_geometry


class PostGISMissingError(Error, psycopg.ProgrammingError):
    def __init__(self, *args: object) -> None:
        super().__init__(*args or [catalog.POSTGIS_MISSING])


def geometry_type(types: list[CatalogType]) -> CatalogType:
    if (found := find_geometry(types)) is None:
        raise PostGISMissingError
    return found


def fetch(
    conn: psycopg.Connection[Any], query: str, params: Params | None = None
) -> list[tuple[Any, ...]]:
    """Run a query whatever the connection's factories are, and prepare nothing for a pooler."""
    with psycopg.Cursor(conn, row_factory=tuple_row) as cursor:
        return cursor.execute(query, params, prepare=False).fetchall()


async def fetch_async(
    conn: psycopg.AsyncConnection[Any], query: str, params: Params | None = None
) -> list[tuple[Any, ...]]:
    async with psycopg.AsyncCursor(conn, row_factory=tuple_row) as cursor:
        await cursor.execute(query, params, prepare=False)
        return await cursor.fetchall()
