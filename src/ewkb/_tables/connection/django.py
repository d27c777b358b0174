"""Django's connections and QuerySets."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg

from ewkb._errors import InvalidTypeError
from ewkb._link import Link
from ewkb._tables.connection.requests import Request


def wrapper_of(conn: Any) -> Any:
    """Return the connection of Django's that `conn` is or stands for, or None."""
    if (db := sys.modules.get("django.db")) is None:
        return None
    conn = db.connections[db.DEFAULT_DB_ALIAS] if conn is db.connection else conn
    base = sys.modules.get("django.db.backends.base.base")
    return conn if base and isinstance(conn, base.BaseDatabaseWrapper) else None


@contextmanager
def connect(wrapper: Any) -> Iterator[Link]:
    wrapper.validate_thread_sharing()
    wrapper.validate_no_broken_transaction()
    wrapper.close_if_health_check_failed()
    wrapper.ensure_connection()
    if not isinstance(wrapper.connection, psycopg.Connection):
        raise InvalidTypeError("this needs Django's PostgreSQL engine with psycopg 3")
    try:
        yield Link(wrapper.connection, wrapper)
    except psycopg.Error:
        wrapper.errors_occurred = True  # so that Django checks it after the request
        raise


def is_query(query: Any) -> bool:
    models = sys.modules.get("django.db.models")
    return bool(models and isinstance(query, models.QuerySet))


def request(wrapper: Any, queryset: Any, params: Any) -> Request:
    if wrapper_of(wrapper) is None:
        raise InvalidTypeError("a QuerySet needs a connection of Django's")
    if params is not None:
        raise InvalidTypeError("a QuerySet takes no params")
    compiler = queryset.query.chain().get_compiler(connection=wrapper, elide_empty=False)
    return Request(wrapper.ops.compose_sql(*compiler.as_sql()), None)
