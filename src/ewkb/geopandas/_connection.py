"""Get a psycopg connection and query from whatever the caller has."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import psycopg

from ewkb._errors import InvalidTypeError

if TYPE_CHECKING:
    import sqlalchemy

Connectable: TypeAlias = "psycopg.Connection[Any] | sqlalchemy.Engine | sqlalchemy.Connection"
Query: TypeAlias = "str | bytes | psycopg.sql.Composable | sqlalchemy.Executable"


@contextmanager
def connect(conn: Any) -> Iterator[psycopg.Connection[Any]]:
    """An engine lends a connection and commits it. A connection's transaction is the caller's."""
    sqlalchemy = sys.modules.get("sqlalchemy")
    if isinstance(conn, psycopg.Connection):
        yield conn
    elif sqlalchemy and isinstance(conn, sqlalchemy.Engine):
        with conn.begin() as borrowed, connect(borrowed) as driver:
            yield driver
    elif sqlalchemy and isinstance(conn, sqlalchemy.Connection):
        driver = conn.connection.driver_connection
        if not isinstance(driver, psycopg.Connection):
            raise InvalidTypeError("frames need a synchronous postgresql+psycopg:// engine")
        if not conn.in_transaction():
            conn.begin()  # as its own execute() would, or its commit() would do nothing
        yield driver
    else:
        raise InvalidTypeError(
            "expected a psycopg connection or a SQLAlchemy engine or connection,"
            f" not {type(conn).__module__}.{type(conn).__name__}"
        )


def driver_query(conn: Any, query: Any, params: Any) -> tuple[Any, Any]:
    """Compile a SQLAlchemy statement. Anything else is psycopg's to read."""
    if not hasattr(query, "compile"):
        return query, params
    if isinstance(conn, psycopg.Connection):
        raise InvalidTypeError("a SQLAlchemy statement needs a SQLAlchemy engine or connection")
    dialect = conn.dialect
    schemas = conn.get_execution_options().get("schema_translate_map")
    compiled = query.compile(
        dialect=dialect, schema_translate_map=schemas, render_schema_translate=bool(schemas)
    )
    state = compiled.construct_expanded_state(params)
    processors = dict(state.processors)
    for bind, name in compiled.bind_names.items():
        escaped = compiled.escaped_bind_names.get(name, name)
        processors[escaped] = bind.type.dialect_impl(dialect).bind_processor(dialect)
    values = {
        name: process(value) if (process := processors.get(name)) else value
        for name, value in state.parameters.items()
    }
    return state.statement, values
