"""See through `TypeDecorator` and `with_variant`."""

from __future__ import annotations

from typing import Any

from sqlalchemy import ARRAY, TypeDecorator
from sqlalchemy.dialects import postgresql
from sqlalchemy.types import TypeEngine

from ewkb._orm.base import _PostGISType, result_type
from ewkb._orm.private import variants_of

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


def spatial_type(type_: Any) -> Any:
    """Return our type of an expression or of its items, or None. GeoAlchemy2's are translated."""
    if not isinstance(type_, TypeEngine):
        return None
    type_ = undecorated(type_)
    if isinstance(type_, ARRAY):
        return spatial_type(type_.item_type)
    if isinstance(type_, postgresql.DOMAIN):
        return spatial_type(type_.data_type)
    if isinstance(type_, _PostGISType):
        return vars(type_).get("plain", type_)  # that of a `DecoratedOperand`
    if (name := geoalchemy2_name(type_)) in ("geometry", "geography"):
        return result_type(name, None, max(type_.srid, 0))
    return result_type("raster") if name == "raster" else None


def geoalchemy2_name(type_: object) -> str | None:
    """Return the SQL name of one of GeoAlchemy2's types, and None for any other."""
    is_theirs = any(cls.__module__.startswith("geoalchemy2.") for cls in type(type_).__mro__)
    return getattr(type_, "name", None) if is_theirs else None
