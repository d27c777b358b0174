"""See through `TypeDecorator` and `with_variant`."""

from __future__ import annotations

from typing import Any

from sqlalchemy import TypeDecorator
from sqlalchemy.dialects.postgresql.base import PGDialect

from ewkb.sqlalchemy._private import variants_of

POSTGRESQL = PGDialect()  # type: ignore[no-untyped-call,unused-ignore]


def for_postgresql(type_: Any) -> Any:
    return variants_of(type_).get("postgresql", type_)


def undecorated(type_: Any, dialect: Any = POSTGRESQL) -> Any:
    """Return the type that the database has."""
    type_ = variants_of(type_).get(dialect.name, type_)
    if isinstance(type_, TypeDecorator):
        return undecorated(type_.load_dialect_impl(dialect), dialect)
    return type_


def converts_in_sql(type_: object) -> bool:
    return _overrides(type_, "bind_expression")


def converts(type_: object) -> bool:
    methods = ("bind_expression", "process_bind_param", "bind_processor")
    return any(_overrides(type_, method) for method in methods)


def _overrides(type_: object, method: str) -> bool:
    inherited = getattr(TypeDecorator, method)
    return isinstance(type_, TypeDecorator) and getattr(type(type_), method) is not inherited
