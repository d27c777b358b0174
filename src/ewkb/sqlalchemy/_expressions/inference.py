"""Which of our types a SQL expression has."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql
from sqlalchemy.sql.selectable import SelectStatementGrouping
from sqlalchemy.types import NullType

from ewkb._core import Raster
from ewkb._orm import decorators, spatial_type
from ewkb.sqlalchemy._expressions.operands import is_sql

# The functions of SQL that return one of their arguments.
CHOOSERS = ("coalesce", "nullif", "greatest", "least")
_WRAPPERS = (sa.Grouping, sa.CollectionAggregate, sa.ScalarSelect, SelectStatementGrouping)
# SQLAlchemy 2.0 takes what it does not know beside `any_()` for a boolean.
_OF_VALUES = (NullType, sa.String, sa.Unicode, sa.LargeBinary, sa.Boolean)


def type_of(value: Any) -> Any:
    """Return our type of an expression, where SQLAlchemy's tells too little or too much."""
    type_ = spatial_type(getattr(value, "type", None))
    if type_ is not None and (not hasattr(type_, "srid") or hasattr(type_, "_awaited_operand")):
        return type_
    if isinstance(value, sa.ColumnClause) and isinstance(value.table, (sa.Table, type(None))):
        return type_
    found = list(branches(value))
    if len(found) == 1 and type_ is not None:
        is_cast = isinstance(found[0], sa.Cast) and not type_.srid
        source = type_of(found[0].clause) if is_cast else None
        return type_._cast_from(source) if hasattr(source, "srid") else type_
    others = (type_of(each) for each in found if each is not value and not is_open(each))
    if not (types := [each for each in others if hasattr(each, "srid")]):
        return type_
    first = max(types, key=lambda each: (each._geography, each.srid != 0))
    if len({each.srid for each in types} - {0}) > 1:
        return first._labelled()
    is_uniform = all(each.geometry_type == first.geometry_type for each in types)
    return first if is_uniform else first._operand()


def branches(value: Any) -> Iterator[Any]:
    """Yield the expressions that a label, a subquery, a union, a choice or an array stands for."""
    pending, seen = [value], set()
    while pending:
        node = pending.pop()
        for origin in node.base_columns if isinstance(node, sa.ColumnElement) else [node]:
            if origin is not None and id(origin) not in seen:
                seen.add(id(origin))
                if (found := choices(origin)) is None:
                    yield origin
                pending += reversed(found or ())


def choices(node: Any) -> list[Any] | None:
    if isinstance(node, sa.Case):
        return [*(then for _, then in node.whens), node.else_]
    is_chooser = isinstance(node, sa.Function) and node.name.lower() in CHOOSERS
    if is_chooser or isinstance(node, postgresql.array):
        return list(node.clauses)
    if isinstance(node, _WRAPPERS):
        return [node.element]
    if isinstance(node, sa.CompoundSelect):
        return list(node.selects)
    return list(node.selected_columns)[:1] if isinstance(node, sa.Select) else None


def is_open(value: Any) -> bool:
    """Tell a parameter whose type says no more than its value does, even under a cast."""
    if isinstance(value, (sa.Cast, sa.TypeCoerce)):
        return is_bare(value.type) and is_open(value.clause)
    return isinstance(value, sa.BindParameter) and is_vague(value.type)


def is_vague(type_: Any) -> bool:
    return is_bare(type_) or (type(type_) in _OF_VALUES and not spatial_type(type_))


def is_bare(type_: Any) -> bool:
    return decorators.is_plain(type_) and type_._is_bare()


def is_shape(value: Any) -> bool:
    """Tell an expression that is one geometry or geography, and no mere value."""
    return not is_array(value) and not is_open(value) and hasattr(type_of(value), "srid")


def is_array(value: Any) -> bool:
    return isinstance(decorators.undecorated(getattr(value, "type", None)), sa.ARRAY)


def is_raster(value: Any) -> bool:
    if isinstance(value, (list, tuple)):
        return any(map(is_raster, value))
    type_ = spatial_type(getattr(value, "type", None)) if is_sql(value) else None
    return isinstance(value, Raster) or (type_ is not None and type_._sql_name() == "raster")
