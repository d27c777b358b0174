"""Set an engine up: adapters on each connection, and PostGIS's schema for SQL and reflection."""

from __future__ import annotations

import re
from collections import ChainMap
from typing import TYPE_CHECKING, Any

from psycopg.pq import TransactionStatus
from sqlalchemy import Connection, Engine, event
from sqlalchemy.dialects.postgresql.base import PGDialect
from sqlalchemy.engine import URL, CreateEnginePlugin

from ewkb._errors import InvalidTypeError
from ewkb._postgis import TYPES_QUERY, CatalogType, spatial_types
from ewkb.psycopg import _geometry_type, _install
from ewkb.sqlalchemy._postgis_location import state_of
from ewkb.sqlalchemy._types import GEOGRAPHY, GEOMETRY

if TYPE_CHECKING:
    from sqlalchemy.ext.asyncio import AsyncEngine

_GENERATION = "ewkb.generation"
_ABSENT = "ewkb.absent"
_REFLECTED: dict[str, Any] = {"geometry": GEOMETRY, "geography": GEOGRAPHY}
_CHANGES_POSTGIS = re.compile(r"(?is)\b(create|alter|drop)\s+extension\b")
_NEEDS_POSTGIS = re.compile(r"(?i)geometry|geography|\bst_")

# Reflection on engines that nobody registered, unless another package has claimed the names.
for _name, _type in _REFLECTED.items():
    PGDialect.ischema_names.setdefault(_name, _type)


def register(engine: Engine | AsyncEngine) -> None:
    """Make every geometry that this engine returns a value, in `text()` and `func` results too.

    It also lets PostGIS live in any schema. `create_engine(url, plugins=["ewkb"])` does the same.

        register(create_engine("postgresql+psycopg:///places"))
    """
    target = getattr(engine, "sync_engine", engine)
    if not isinstance(target, Engine) or target.dialect.name != "postgresql":
        raise InvalidTypeError(f"expected a PostgreSQL engine, not {engine!r}")
    while hasattr(target, "_proxied"):  # execution_options() makes a view of an engine
        target = target._proxied
    state = state_of(target.dialect)
    if state.registered:
        return
    state.registered = True
    _claim_reflection(target, "")

    def on_checkout(dbapi_connection: Any, record: Any, proxy: Any) -> None:
        if record.info.get(_GENERATION) != state.generation:
            _discover(target, proxy)

    event.listen(target, "checkout", on_checkout)
    event.listen(target, "before_cursor_execute", _before_execute)
    event.listen(target, "after_cursor_execute", _after_execute)


class Plugin(CreateEnginePlugin):
    def update_url(self, url: URL) -> URL:
        return url

    def engine_created(self, engine: Engine) -> None:
        register(engine)


def learn(engine: Engine, types: list[CatalogType]) -> None:
    """Tell the engine's compilers and its reflection where PostGIS is."""
    geometry = _geometry_type(types)
    state = state_of(engine.dialect)
    # Once one connection has needed the schema, all get it: they share compiled statements.
    plain = geometry.visible and geometry.quoted_schema == "public" and not state.prefix
    prefix = "" if plain else f"{geometry.quoted_schema}."
    if (state.prefix or "") != prefix:
        engine.clear_compiled_cache()
    state.prefix = prefix
    _claim_reflection(engine, f"{geometry.quoted_schema}.")


def _claim_reflection(engine: Engine, prefix: str) -> None:
    """Shadow the dialect class's table for this engine alone, whoever else writes to it."""
    dialect: Any = engine.dialect
    if not isinstance(dialect.ischema_names, ChainMap):
        dialect.ischema_names = ChainMap(dict(_REFLECTED), dialect.ischema_names)
    for name, type_ in _REFLECTED.items():
        dialect.ischema_names[f"{prefix}{name}".lower()] = type_


def _before_execute(conn: Connection, cursor: Any, statement: object, *unused: Any) -> None:
    # Checkout misses a connection that was out already, and PostGIS created by a function.
    pooled, state = conn.connection, state_of(conn.dialect)
    if pooled.info.get(_GENERATION) == state.generation:
        return
    absent = pooled.info.get(_ABSENT) and state.prefix is None
    if not absent or _NEEDS_POSTGIS.search(str(statement)):
        _discover(conn.engine, pooled, getattr(cursor, "_cursor", cursor))


def _after_execute(conn: Connection, cursor: Any, statement: object, *unused: Any) -> None:
    text = str(statement)  # exec_driver_sql also takes psycopg's composed SQL
    if "EXTENSION" in text[:2000].upper() and _CHANGES_POSTGIS.search(text):
        state = state_of(conn.dialect)
        state.generation += 1
        state.prefix = None
        conn.engine.clear_compiled_cache()
        _discover(conn.engine, conn.connection)


def _discover(engine: Engine, pooled: Any, open_cursor: Any = None) -> None:
    """Look PostGIS up through the DBAPI, which also works for asynchronous drivers."""
    driver = pooled.driver_connection
    status = _status(driver)
    if status == TransactionStatus.INERROR:
        return
    cursor = pooled.cursor()
    try:
        cursor.execute(TYPES_QUERY)
        types = spatial_types(cursor.fetchall())
    finally:
        cursor.close()
    if status == TransactionStatus.IDLE:
        pooled.rollback()
    pooled.info[_ABSENT] = not types
    if types:
        learn(engine, types)
        state = state_of(engine.dialect)
        for context in (driver, open_cursor):
            if hasattr(context, "adapters"):  # psycopg 3
                _install(context, types)
                state.loaded_oids.update(t.oid for t in types if t.is_shape)
        pooled.info[_GENERATION] = state.generation


def _status(driver: Any) -> int:
    if hasattr(driver, "is_in_transaction"):  # asyncpg
        return TransactionStatus.INTRANS if driver.is_in_transaction() else TransactionStatus.IDLE
    info = getattr(driver, "info", None)
    return getattr(info, "transaction_status", TransactionStatus.IDLE)
