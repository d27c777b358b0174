"""Which of our types a SQL expression has."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql
from sqlalchemy.sql import functions
from sqlalchemy.types import TypeEngine

from ewkb._core import Raster
from ewkb.sqlalchemy._base import _PostGISType, result_type
from ewkb.sqlalchemy._decorators import undecorated
from ewkb.sqlalchemy._operands import DecoratedOperand, is_sql


def spatial_type(type_: Any) -> Any:
    """Return our type of an expression or of its items, or None. GeoAlchemy2's are translated."""
    if not isinstance(type_, TypeEngine):
        return None
    type_ = undecorated(type_)
    if isinstance(type_, sa.ARRAY):
        return spatial_type(type_.item_type)
    if isinstance(type_, postgresql.DOMAIN):
        return spatial_type(type_.data_type)
    if isinstance(type_, DecoratedOperand):
        return type_.plain
    if isinstance(type_, _PostGISType):
        return type_
    if (name := geoalchemy2_name(type_)) in ("geometry", "geography"):
        return result_type(name, None, max(type_.srid, 0))
    return result_type("raster") if name == "raster" else None


def type_of(value: Any) -> Any:
    """Return our type of an expression, where SQLAlchemy's tells too little or too much."""
    type_ = spatial_type(getattr(value, "type", None))
    if not hasattr(type_, "srid") or hasattr(type_, "_awaited_operand"):
        return type_
    branches = list(_branches(value))
    if len(branches) > 1:  # SQLAlchemy has taken the type of the first
        types = [each for each in map(type_of, branches) if hasattr(each, "srid")]
        if len({each.srid for each in types} - {0}) > 1:
            return type_._labelled()
        is_uniform = all(each.geometry_type == type_.geometry_type for each in types)
        return type_ if is_uniform else type_._operand()
    if branches and isinstance(cast := branches[0], sa.Cast) and not type_.srid:
        source = type_of(cast.clause)
        return type_._cast_from(source) if hasattr(source, "srid") else type_
    return type_


def _branches(value: Any) -> Iterator[Any]:
    """Yield the expressions that a label, a subquery's column, a union or a choice stands for."""
    for origin in getattr(value, "base_columns", ()):
        if isinstance(origin, sa.Case):
            choices = [*(then for _, then in origin.whens), origin.else_]
        elif isinstance(origin, functions.coalesce):
            choices = list(origin.clauses)
        else:
            yield origin
            continue
        for choice in choices:
            yield from _branches(choice)


def geoalchemy2_name(type_: object) -> str | None:
    """Return the SQL name of one of GeoAlchemy2's types, and None for any other."""
    is_theirs = any(cls.__module__.startswith("geoalchemy2.") for cls in type(type_).__mro__)
    return getattr(type_, "name", None) if is_theirs else None


def is_raster(value: Any) -> bool:
    if isinstance(value, (list, tuple)):
        return any(map(is_raster, value))
    type_ = spatial_type(getattr(value, "type", None)) if is_sql(value) else None
    return isinstance(value, Raster) or (type_ is not None and type_._sql_name() == "raster")
