"""See through `TypeDecorator` and `with_variant`."""

from __future__ import annotations

from typing import Any

from sqlalchemy import TypeDecorator
from sqlalchemy.dialects import postgresql
from sqlalchemy.types import TypeEngine

from ewkb.sqlalchemy._private import variants_of

POSTGRESQL = postgresql.dialect()  # type: ignore[no-untyped-call,unused-ignore]


def for_postgresql(type_: Any) -> Any:
    return variants_of(type_).get("postgresql", type_)


def undecorated(type_: Any, dialect: Any = POSTGRESQL) -> Any:
    """Return the type that the database has."""
    type_ = variants_of(type_).get(dialect.name, type_)
    if isinstance(type_, TypeDecorator):
        return undecorated(picked_by(type_, dialect), dialect)
    return type_


def picked_by(decorator: TypeDecorator[Any], dialect: Any = POSTGRESQL) -> Any:
    try:
        return decorator.load_dialect_impl(dialect) or decorator.impl_instance
    except Exception:  # it may want a connected dialect, or serve one database alone
        return decorator.impl_instance


def converts_in_sql(type_: object) -> bool:
    """Also true for a subclass of our types that does."""
    inherited = (TypeDecorator.bind_expression, TypeEngine.bind_expression)
    return getattr(type(type_), "bind_expression", inherited[0]) not in inherited


def converts(type_: object) -> bool:
    in_python = isinstance(type_, TypeDecorator) and any(
        getattr(type(type_), method) is not getattr(TypeDecorator, method)
        for method in ("process_bind_param", "bind_processor")
    )
    return in_python or converts_in_sql(type_)
