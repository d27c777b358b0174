"""The schema of PostGIS behind each engine. Compilers reach it through the dialect.

It is asked for when a connection opens, when a statement needs it and it is unknown, when DDL needs
it, and after the server has missed a name. Other statements ask nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary, ref

from sqlalchemy import Connection, Engine, Transaction
from sqlalchemy.engine import Dialect, ExceptionContext
from sqlalchemy.exc import MissingGreenlet
from sqlalchemy.schema import ExecutableDDLElement

from ewkb._orm.catalog import fetch
from ewkb._postgis import decoded

SCHEMA_QUERY = """
SELECT pg_catalog.quote_ident(n.nspname), pg_catalog.pg_type_is_visible(t.oid)
FROM pg_catalog.pg_extension e
JOIN pg_catalog.pg_namespace n ON n.oid = e.extnamespace
JOIN pg_catalog.pg_type t ON t.typnamespace = n.oid AND t.typname = 'geometry'
WHERE e.extname = 'postgis'
"""
_MISSING_NAME = ("42704", "42883", "3F000")  # a type, a function or operator, a schema


@dataclass
class State:
    registered: bool = False
    # Whether results without a SQLAlchemy type become values.
    decodes: bool = False
    # Goes before PostGIS's names: "schema.", or "" while PostGIS has not been found.
    prefix: str = ""
    # Whether it is in `public`, and every connection had that on its search_path.
    is_usual: bool = True
    # The reasons to look again: an open transaction that may undo a move, or None for an error.
    rechecks: list[ref[Transaction] | None] = field(default_factory=list)
    # Whether a compiled statement holds the prefix; then the caches emptied since it changed.
    is_compiled_in: bool = False
    emptied: set[int] | None = None
    # Rises when a connection finds that its OIDs have changed, so that the others look too.
    generation: int = 0


_states: WeakKeyDictionary[Dialect, State] = WeakKeyDictionary()
# The connection that a statement is being compiled for, and whether that is DDL.
_executing: ContextVar[tuple[ref[Connection], bool] | None] = ContextVar("executing", default=None)
_portable = ContextVar("portable", default=False)
# Functions that find a connection in another way: the engine of a migration need not be registered.
finders: list[Callable[[Dialect], None]] = []


def state_of(dialect: Dialect) -> State:
    return _states.get(dialect) or _states.setdefault(dialect, State())


def prefix_of(dialect: Dialect, *, escaped: bool = True, unless_usual: bool = False) -> str:
    """Return what goes before a name of PostGIS, by default as it must stand in a statement."""
    state = state_of(dialect)
    executing = _executing.get()
    if not state.prefix or (executing and executing[1]):
        look_again(dialect)
    state.is_compiled_in = True
    if state.is_usual and (unless_usual or _portable.get()):
        return ""
    has_escape = escaped and dialect.paramstyle in ("format", "pyformat")
    return state.prefix.replace("%", "%%") if has_escape else state.prefix


@contextmanager
def portable() -> Iterator[None]:
    """Compile for a script that other databases will run: name only an unusual schema."""
    token = _portable.set(True)
    try:
        yield
    finally:
        _portable.reset(token)


def look_again(dialect: Dialect) -> None:
    """Ask the connection that is at work for this dialect, if there is one."""
    executing = _executing.get()
    if executing and (conn := executing[0]()) and conn.dialect is dialect and not conn.closed:
        _executing.set((executing[0], False))
        locate(conn)
    else:
        for find in finders:
            find(dialect)


def locate(conn: Connection) -> bool:
    """Look up and record the schema of PostGIS. Return whether it is installed."""
    if conn.invalidated:
        return False
    try:
        rows = fetch(conn.connection, SCHEMA_QUERY)
    except (conn.dialect.loaded_dbapi.Error, MissingGreenlet):
        # The transaction has failed or the connection is lost, which the statement will report.
        state_of(conn.dialect).rechecks.append(None)
        return False
    if rows:
        record_schema(conn.engine, decoded(rows[0][0]), rows[0][1], conn.get_transaction())
    return bool(rows)


def record_schema(
    engine: Engine, schema: str, visible: bool, transaction: Transaction | None
) -> None:
    state, prefix = state_of(engine.dialect), f"{schema}."
    moved = prefix != state.prefix
    is_usual = visible and schema == "public" and (moved or state.is_usual)
    if (moved or is_usual != state.is_usual) and state.is_compiled_in:
        _forget_statements(engine)
    if moved and transaction:
        state.rechecks.append(ref(transaction))
    state.prefix, state.is_usual = prefix, is_usual


def _forget_statements(engine: Engine) -> None:
    engine.clear_compiled_cache()
    state_of(engine.dialect).emptied = set()


def before_execute(
    conn: Connection, statement: object, many: object, one: object, options: Mapping[str, Any]
) -> None:
    _executing.set((ref(conn), isinstance(statement, ExecutableDDLElement)))
    state = state_of(conn.dialect)
    if state.rechecks:
        state.rechecks = [
            each for each in state.rechecks if each and (it := each()) and it.is_active
        ]
        if not locate(conn) and state.is_compiled_in:
            _forget_statements(conn.engine)
    if state.emptied is not None:
        cache = options.get("compiled_cache")  # each mapper has its own
        if cache is not None and id(cache) not in state.emptied:
            cache.clear()
            state.emptied.add(id(cache))


def handle_error(context: ExceptionContext) -> None:
    error = context.original_exception
    if (getattr(error, "sqlstate", None) or getattr(error, "pgcode", None)) in _MISSING_NAME:
        state_of(context.dialect).rechecks.append(None)
