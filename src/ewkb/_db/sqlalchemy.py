"""Get from SQLAlchemy the SQL and parameters that its `execute` would send, and report errors.

No public attribute has a statement's columns as they are compiled, no public method tells a
connection of an error, and a connection's own listeners run before its engine's. So this uses
`_result_columns`, `_handle_dbapi_exception`, `dispatch` and `_has_events`; a test names each.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import psycopg

from ewkb._db.requests import Expected, Processor, Request
from ewkb._errors import InvalidTypeError

if TYPE_CHECKING:
    from sqlalchemy import Connection, Dialect

_QUIET = "skip_user_error_events"


class _InterceptedError(Exception):
    """SQLAlchemy was about to run the statement."""


def schemas_of(conn: Any) -> Mapping[str | None, str | None]:
    return conn.get_execution_options().get("schema_translate_map") or {}


def report(conn: Connection, error: BaseException) -> None:
    """Let the engine see a driver's error. After a disconnect it renews its whole pool."""
    if isinstance(error, psycopg.Error) and not conn.closed and not conn.invalidated:
        traceback = error.__traceback__
        with suppress(Exception):  # it raises the error as its own, but callers expect psycopg's
            try:
                raise error
            except psycopg.Error:
                conn._handle_dbapi_exception(error, None, None, None, None)
        error.__traceback__ = traceback


def is_statement(query: object) -> bool:
    return not isinstance(query, (str, bytes)) and (
        hasattr(query, "compile")
        or hasattr(query, "statement")
        or sys.modules["sqlalchemy"].inspect(query, raiseerr=False) is not None
    )


def request(conn: Any, query: Any, params: Any) -> Request:
    sqlalchemy = sys.modules["sqlalchemy"]
    if not is_statement(query):
        if not isinstance(query, str) or not conn.dispatch.before_cursor_execute:
            return Request(query, params)
        # SQLAlchemy would read a list as many rows.
        given = tuple(params) if isinstance(params, list) else params
        execute = partial(conn.exec_driver_sql, query, [given or ()])
        statement, values, _ = _intercepted(conn, execute)
        return Request(statement, values or params)
    if hasattr(query, "session") and hasattr(query, "statement"):
        raise InvalidTypeError(
            "a Query is its session's to run, which flushes first and may add criteria;"
            " pass query.statement, with session.connection()"
        )
    if not isinstance(query, (sqlalchemy.Executable, sqlalchemy.sql.StatementLambdaElement)):
        query = sqlalchemy.select(query)  # a table, a subquery or a mapped class
    if params is not None and not isinstance(params, Mapping):
        raise InvalidTypeError("the params of a SQLAlchemy statement are a mapping")
    try:
        statement, values, context = _intercepted(conn, partial(conn.execute, query, params))
    except sqlalchemy.exc.StatementError as error:
        if isinstance(error, sqlalchemy.exc.DBAPIError) or error.orig is None:
            raise
        raise error.orig from None  # a type has refused a value
    columns = getattr(context.compiled, "_result_columns", ())
    return Request(statement, values, [_expected(each, conn.dialect) for each in columns])


class _Dispatch:
    """A connection's events, with one more listener that runs after all others."""

    def __init__(self, events: Any, last: Callable[..., object]) -> None:
        self._events = events
        self.before_cursor_execute = [*events.before_cursor_execute, last]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._events, name)


def _intercepted(conn: Any, execute: Callable[..., object]) -> tuple[Any, Any, Any]:
    """Stop `execute` just before the driver, and return its SQL, parameters and context."""
    events, had_events = conn.dispatch, conn._has_events
    was_quiet = conn.get_execution_options().get(_QUIET, False)

    def intercept(
        _: Any, cursor: Any, statement: Any, values: Any, context: Any, many: bool
    ) -> tuple[Any, Any]:
        # The query for a column's default has this context too, before that has its statement.
        if not hasattr(context, "statement") or "ewkb_read" not in context.execution_options:
            return statement, values
        for listener in conn.dialect.dispatch.do_execute:
            if listener(cursor, statement, values, context):
                raise InvalidTypeError("a do_execute listener has run the statement by itself")
        events.after_cursor_execute(conn, cursor, statement, values, context, many)
        cursor.close()
        conn.execution_options(**{_QUIET: True})
        raise _InterceptedError(statement, values, context)

    conn.dispatch, conn._has_events = _Dispatch(events, intercept), True
    try:
        execute(execution_options={"ewkb_read": True})
    except _InterceptedError as intercepted:
        conn.execution_options(**{_QUIET: was_quiet})
        return intercepted.args
    finally:
        conn.dispatch, conn._has_events = events, had_events
    raise InvalidTypeError("expected a statement that returns rows")


def _expected(column: Any, dialect: Dialect) -> Expected:
    kind = column.type.dialect_impl(dialect)
    foreign = {cls.__name__ for cls in type(kind).__mro__ if cls.__module__ == "geoalchemy2.types"}
    for name in foreign & {"Geometry", "Geography"}:  # it selects ST_AsEWKB or ST_AsBinary
        srid = max(kind.srid or 0, 0) or (4326 if name == "Geography" else 0)
        return Expected(column.keyname, None, name.lower(), srid)
    return Expected(column.keyname, _processor(kind, dialect))


def _processor(implementation: Any, dialect: Dialect) -> Processor | None:
    """Return the result processor of a type that is the application's own."""
    decorator, inner = sys.modules["sqlalchemy"].TypeDecorator, implementation
    while isinstance(inner, decorator) or hasattr(inner, "item_type"):
        if isinstance(inner, decorator) and any(
            getattr(type(inner), name) is not getattr(decorator, name)
            for name in ("process_result_value", "result_processor")
        ):
            return partial(implementation.result_processor, dialect)
        inner = inner.impl_instance if isinstance(inner, decorator) else inner.item_type
    return None
