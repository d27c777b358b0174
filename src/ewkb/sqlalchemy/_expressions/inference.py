"""Which of our types a SQL expression has."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from sqlalchemy.sql import functions

from ewkb._core import Raster
from ewkb._orm import spatial_type
from ewkb.sqlalchemy._expressions.operands import is_sql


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


def is_raster(value: Any) -> bool:
    if isinstance(value, (list, tuple)):
        return any(map(is_raster, value))
    type_ = spatial_type(getattr(value, "type", None)) if is_sql(value) else None
    return isinstance(value, Raster) or (type_ is not None and type_._sql_name() == "raster")
