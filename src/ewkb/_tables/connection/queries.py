"""Get a psycopg query from whatever the caller has."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import psycopg

from ewkb._errors import InvalidTypeError

if TYPE_CHECKING:
    import sqlalchemy

Query: TypeAlias = "str | bytes | psycopg.sql.Composable | sqlalchemy.Executable"
# Given the OID of a result column, it returns the function that processes a cell.
Processor: TypeAlias = Callable[[int], Callable[[Any], Any] | None]


class Request(NamedTuple):
    """A query as psycopg takes it, and what the application does to its columns' cells."""

    query: Any
    params: Any
    names: list[str]
    processors: list[Processor | None]

    def processor(self, place: int, name: str, width: int) -> Processor | None:
        if len(self.names) == width:
            return self.processors[place]
        return dict(zip(self.names, self.processors, strict=True)).get(name)


def request(conn: Any, query: Any, params: Any) -> Request:
    """Compile a SQLAlchemy statement. Anything else is psycopg's to read."""
    if not hasattr(query, "compile"):
        return Request(query, params, [], [])
    if isinstance(conn, psycopg.BaseConnection):
        raise InvalidTypeError("a SQLAlchemy statement needs a SQLAlchemy engine or connection")
    dialect = conn.dialect
    options = getattr(conn, "sync_connection", conn).get_execution_options()
    schemas = {**options, **query.get_execution_options()}.get("schema_translate_map")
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
    # No public attribute has the columns as they are compiled, with an entity's in their order.
    columns = compiled._result_columns
    return Request(
        state.statement,
        values,
        [column.keyname for column in columns],
        [_processor(column.type, dialect) for column in columns],
    )


def _processor(column_type: Any, dialect: Any) -> Processor | None:
    """Return the result processor of a type that is the application's own."""
    decorator = sys.modules["sqlalchemy"].TypeDecorator
    inner = implementation = column_type.dialect_impl(dialect)
    while isinstance(inner, decorator) or hasattr(inner, "item_type"):
        for name in ("process_result_value", "result_processor"):
            if isinstance(inner, decorator) and getattr(type(inner), name) is not getattr(
                decorator, name
            ):
                return partial(implementation.result_processor, dialect)
        inner = inner.impl_instance if isinstance(inner, decorator) else inner.item_type
    return None
