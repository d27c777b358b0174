"""The OIDs of PostGIS's types, which each connection learns for itself.

They are asked for when a connection opens, and when a result holds an OID that it has not met. No
statement depends on their being current: see `untyped_parameters` and `untyped_results`.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Engine, PoolProxiedConnection, Transaction
from sqlalchemy.engine import ExceptionContext

from ewkb._db.asyncpg_codecs import install as install_codecs
from ewkb._orm import catalog, location, state_of
from ewkb._postgis import TYPES_QUERY, CatalogType, decoded, find_geometry, spatial_types


@dataclass
class _ConnectionTypes:
    generation: int | None = None
    geometry_oid: int | None = None
    # By their own OIDs and their arrays'. None stands for a type that is not PostGIS's.
    types: dict[int, CatalogType | None] = field(default_factory=dict)


def _known(pooled: PoolProxiedConnection) -> _ConnectionTypes:
    known: _ConnectionTypes = pooled.info.get("ewkb") or _ConnectionTypes()
    pooled.info["ewkb"] = known
    return known


def refresh(engine: Engine, pooled: PoolProxiedConnection) -> None:
    state = state_of(engine.dialect)
    if state.decodes:
        if _known(pooled).generation != state.generation:
            _discover(engine, pooled, None)
    elif pooled.info.get("ewkb_located") != state.generation:
        # Then only the schema matters, which a new backend finds much sooner than the types.
        for schema, visible in catalog.fetch(pooled, location.SCHEMA_QUERY):
            location.record_schema(engine, decoded(schema), visible, None)
        pooled.info["ewkb_located"] = state.generation


def drop_stale_statements(context: ExceptionContext) -> None:
    """Make the driver forget its prepared statements, after one has failed for an old OID."""
    error, conn = context.original_exception, context.connection
    if conn is None or conn.invalidated or context.is_disconnect:
        return
    if context.dialect.driver == "asyncpg":
        if "cache lookup failed for type" in str(error):
            context.is_disconnect = True  # which renews the whole pool
        elif type(error).__name__ == "InvalidCachedStatementError" or "cannot decode" in str(error):
            state_of(context.dialect).generation += 1  # the codecs may be for the old OIDs
    elif getattr(error, "sqlstate", None) == "0A000" and catalog.is_idle(conn.connection):
        # psycopg forgets them at a rollback, which autocommit never has.
        catalog.fetch(conn.connection, "SELECT 1; BEGIN; ROLLBACK")


def catalog_type(
    engine: Engine, pooled: PoolProxiedConnection, oid: int, transaction: Transaction | None
) -> CatalogType | None:
    """Return the type of PostGIS that `oid` is, or is an array of."""
    types = _known(pooled).types
    if oid not in types:
        _discover(engine, pooled, transaction)
        # A snapshot that is older than the type must not rule it out for good.
        if oid not in types and catalog.fetch(
            pooled, f"SELECT 1 FROM pg_catalog.pg_type WHERE oid = {oid}"
        ):
            types[oid] = None
    return types.get(oid)


def _discover(engine: Engine, pooled: Any, transaction: Transaction | None) -> None:
    state, known = state_of(engine.dialect), _known(pooled)
    types = spatial_types(catalog.fetch(pooled, TYPES_QUERY))
    geometry = find_geometry(types)
    has_changed = known.generation is not None and known.geometry_oid != (geometry and geometry.oid)
    state.generation += has_changed
    # What an open transaction shows may be undone, so the next one looks again.
    known.generation = -1 if has_changed and not catalog.is_idle(pooled) else state.generation
    known.geometry_oid = geometry.oid if geometry else None
    if geometry is None:
        return
    known.types |= {oid: each for each in types for oid in (each.oid, each.array_oid)}
    location.record_schema(engine, geometry.quoted_schema, geometry.visible, transaction)
    if hasattr(pooled.driver_connection, "adapters"):  # psycopg 3
        from ewkb._db.adapters import install

        install(pooled.driver_connection, types)
    elif state.decodes and engine.dialect.driver == "asyncpg":
        pooled.dbapi_connection.run_async(lambda conn: install_codecs(conn, types))
