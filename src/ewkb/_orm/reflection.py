"""The names under which reflection finds our types."""

from __future__ import annotations

from collections import ChainMap
from contextlib import nullcontext
from typing import Any
from weakref import ref

from sqlalchemy import ARRAY, Engine, Table, event, text
from sqlalchemy.dialects.postgresql import DOMAIN
from sqlalchemy.dialects.postgresql.base import PGDialect

from ewkb._orm.location import look_again, state_of
from ewkb._postgis import split_typmod, type_name

_REFLECTED: dict[str, Any] = {}
_TYPMOD = text("SELECT typtypmod FROM pg_catalog.pg_type WHERE oid = pg_catalog.to_regtype(:name)")


def reflect_as(**types: Any) -> None:
    """Name the column types, also for engines that nobody registered if the names are free."""
    _REFLECTED.update(types)
    for name, type_ in types.items():
        PGDialect.ischema_names.setdefault(name, type_)


class _Names(ChainMap[str, Any]):
    """Off the search_path, a type's name comes with its schema."""

    dialect: ref[Any]

    def get(self, key: str, default: Any = None) -> Any:  # type: ignore[override,unused-ignore]
        name, dialect = key.rpartition(".")[2], self.dialect()
        if name != key and name in _REFLECTED and dialect is not None:
            state = state_of(dialect)
            if key != state.prefix.lower() + name:
                look_again(dialect)
            if key == state.prefix.lower() + name:
                key = name
        return super().get(key, default)


def claim_reflection(dialect: Any) -> None:
    """Shadow the dialect class's table for this engine alone, whoever else writes to it."""
    if not isinstance(dialect.ischema_names, _Names):
        dialect.ischema_names = _Names(dict(_REFLECTED), dialect.ischema_names)
        dialect.ischema_names.dialect = ref(dialect)


@event.listens_for(Table, "column_reflect")
def _restore_typmod(inspector: Any, table: Table, column: dict[str, Any]) -> None:
    """SQLAlchemy reflects the type inside a domain without its arguments, and so its SRID."""
    domain, inner = None, column["type"]
    while isinstance(inner, (ARRAY, DOMAIN)):
        domain = inner if isinstance(inner, DOMAIN) else None
        inner = inner.data_type if isinstance(inner, DOMAIN) else inner.item_type
    if domain is not None and type(inner) in map(_REFLECTED.get, ("geometry", "geography")):
        bind, name = inspector.bind, inspector.dialect.identifier_preparer.format_type(domain)
        if inspector.dialect.paramstyle in ("format", "pyformat"):
            name = name.replace("%%", "%")
        with bind.connect() if isinstance(bind, Engine) else nullcontext(bind) as conn:
            code, dims, srid = split_typmod(conn.execute(_TYPMOD, {"name": name}).scalar_one())
        if dims >= 0:
            domain.data_type = type(inner)(type_name(code, dims), srid)
