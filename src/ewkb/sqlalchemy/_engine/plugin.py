"""Set an engine up."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sqlalchemy import Engine, event
from sqlalchemy.engine import URL, CreateEnginePlugin

from ewkb._errors import InvalidTypeError
from ewkb._orm import claim_reflection, location, private, state_of
from ewkb.sqlalchemy._engine.compiler import SpatialCompiler
from ewkb.sqlalchemy._engine.connections import drop_stale_statements, refresh
from ewkb.sqlalchemy._engine.name_collisions import ignore_extension_tables
from ewkb.sqlalchemy._engine.untyped_parameters import cast_parameters
from ewkb.sqlalchemy._engine.untyped_results import UntypedResults
from ewkb.sqlalchemy._expressions.hooks import with_mixin

if TYPE_CHECKING:
    from sqlalchemy.ext.asyncio import AsyncEngine


def register(engine: Engine | AsyncEngine, *, codecs: bool = False) -> None:
    """Let PostGIS live in any schema, and make geometries values in `text()` too.

    On asyncpg and psycopg2, results without a SQLAlchemy type stay hex unless `codecs` is true.
    `create_engine(url, plugins=["ewkb"])` does the same as a call without it.

        register(create_async_engine("postgresql+asyncpg:///places"), codecs=True)
    """
    target = getattr(engine, "sync_engine", engine)
    if not isinstance(target, Engine) or target.dialect.name != "postgresql":
        raise InvalidTypeError(f"expected a PostgreSQL engine, not {engine!r}")
    root = private.root_engine(target)
    dialect, state = root.dialect, state_of(root.dialect)
    if not state.decodes and (codecs or dialect.driver in ("psycopg", "psycopg_async")):
        state.decodes = True
        state.generation += 1
        root.clear_compiled_cache()
    if state.registered:
        return
    state.registered = True
    claim_reflection(dialect)
    ignore_extension_tables(dialect)
    dialect.statement_compiler = with_mixin(dialect.statement_compiler, SpatialCompiler)
    dialect.execution_ctx_cls = with_mixin(dialect.execution_ctx_cls, UntypedResults)
    root.clear_compiled_cache()

    def on_checkout(dbapi_connection: Any, record: Any, pooled: Any) -> None:
        refresh(root, pooled)

    event.listen(root, "checkout", on_checkout)
    if dialect.driver == "asyncpg":  # it cannot read a record until it has the codecs of its fields
        event.listen(root, "begin", lambda conn: refresh(root, conn.connection))
    event.listen(root, "before_execute", location.before_execute)
    event.listen(root, "before_cursor_execute", cast_parameters, retval=True)
    event.listen(root, "handle_error", location.handle_error)
    event.listen(root, "handle_error", drop_stale_statements)


class Plugin(CreateEnginePlugin):
    def update_url(self, url: URL) -> URL:
        return url

    def engine_created(self, engine: Engine) -> None:
        if engine.dialect.name != "sqlite":  # the same call may make the engine of unit tests
            register(engine)
