"""Ask the catalog through the DBAPI, which serves every driver and fires no event."""

from __future__ import annotations

from typing import Any

_IDLE = 0  # in libpq, and so in psycopg and psycopg2


def fetch(pooled: Any, query: str) -> list[Any]:
    """Run a query, and leave no transaction open that was not."""
    was_idle = is_idle(pooled)
    cursor = pooled.cursor()
    try:
        cursor.execute(query)
        rows = list(cursor.fetchall())
    finally:
        cursor.close()
    if was_idle:
        pooled.rollback()
    return rows


def is_idle(pooled: Any) -> bool:
    driver = pooled.driver_connection
    if hasattr(driver, "is_in_transaction"):  # asyncpg
        return not driver.is_in_transaction()
    status = getattr(getattr(driver, "info", None), "transaction_status", None)
    return status == _IDLE
