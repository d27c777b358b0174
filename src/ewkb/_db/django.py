"""Django's connections and QuerySets.

Django documents no way to get a QuerySet's SQL, alias or columns. So this uses `_db`, `_fields`,
`query` with its compiler, and the checks that a connection runs before a cursor; a test names each.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import psycopg
from psycopg import sql
from psycopg.types.json import JsonbLoader

from ewkb._db.connection import BulkConnection
from ewkb._db.requests import Request
from ewkb._errors import InvalidTypeError, InvalidValueError, is_instance

if TYPE_CHECKING:
    from django.db.backends.base.base import BaseDatabaseWrapper


def wrapper_of(conn: Any) -> BaseDatabaseWrapper | None:
    """Return the connection of Django's that `conn` is or stands for, or None."""
    if (module := sys.modules.get("django.db")) is None:
        return None
    conn = module.connections[module.DEFAULT_DB_ALIAS] if conn is module.connection else conn
    is_wrapper = is_instance(conn, "django.db.backends.base.base", "BaseDatabaseWrapper")
    return conn if is_wrapper else None


@contextmanager
def connect(wrapper: BaseDatabaseWrapper) -> Iterator[BulkConnection]:
    wrapper.validate_thread_sharing()
    wrapper.validate_no_broken_transaction()
    wrapper.close_if_health_check_failed()
    wrapper.ensure_connection()
    if not isinstance(wrapper.connection, psycopg.Connection):
        raise InvalidTypeError("this needs Django's PostgreSQL engine with psycopg 3")
    db = BulkConnection(wrapper.connection, wrapper)
    # Django loads it as text, and leaves the parsing to its field.
    db.cursor.adapters.register_loader("jsonb", JsonbLoader)
    try:
        yield db
    except psycopg.Error:
        wrapper.errors_occurred = True  # so that Django checks it after the request
        raise


def request(wrapper: Any, queryset: Any, params: object) -> Request:
    """Compile a QuerySet to SQL whose columns are named as `values()` names them."""
    if wrapper_of(wrapper) is None:
        raise InvalidTypeError("a QuerySet needs a connection of Django's")
    if params is not None:
        raise InvalidTypeError("a QuerySet takes no params")
    if queryset._db not in (None, wrapper.alias):
        raise InvalidValueError(
            f"the QuerySet is using {queryset._db!r}, but the connection is {wrapper.alias!r};"
            f" pass connections[{queryset._db!r}]"
        )
    if queryset._fields is None:
        queryset = queryset.values(*_loaded_fields(queryset))
    query = queryset.query.chain()
    names = query.selected or [*query.extra_select, *query.values_select, *query.annotation_select]
    compiler = query.get_compiler(connection=wrapper, elide_empty=False)
    inner = wrapper.ops.compose_sql(*compiler.as_sql())
    # Django names its results in Python, and there drops what DISTINCT needs only for its order.
    aliases = [sql.Identifier(f"#{index}") for index in range(len(names))]
    named = map(sql.SQL("{} AS {}").format, aliases, map(sql.Identifier, names))
    outer = sql.SQL("SELECT {} FROM ({}) queryset({})")
    comma = sql.SQL(", ")
    return Request(outer.format(comma.join(named), sql.SQL(inner), comma.join(aliases)), None)


def _loaded_fields(queryset: Any) -> list[str]:
    """Return the names of what an instance would hold, after `only` and `defer`."""
    query = queryset.query
    mask = query.get_select_mask()
    fields = [each for each in queryset.model._meta.concrete_fields if not mask or each in mask]
    return [*(each.attname for each in fields), *query.extra_select, *query.annotation_select]
