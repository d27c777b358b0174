"""Which of our types a SQL expression has."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import repeat
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql
from sqlalchemy.sql.elements import TableValuedColumn
from sqlalchemy.sql.selectable import SelectStatementGrouping
from sqlalchemy.types import NullType

from ewkb._core import Raster
from ewkb._orm import decorators, spatial_type, variants_of
from ewkb.sqlalchemy._expressions.operands import is_sql

# The functions of SQL that return one of their arguments.
CONDITIONAL_FUNCTIONS = ("coalesce", "nullif", "greatest", "least")
# Those and others that pass arguments on, with the depth in an array that each gains thereby.
_PASSED_ON: dict[str, Iterable[int | None]] = {
    **dict.fromkeys((*CONDITIONAL_FUNCTIONS, "ifnull", "array_cat"), repeat(0)),
    **dict.fromkeys(("first_value", "last_value", "nth_value", "any_value"), (0,)),
    **dict.fromkeys(("lag", "lead"), (0, None, 0)),
    **dict.fromkeys(("array", "array_agg"), (1,)),
    **dict.fromkeys(("array_append", "array_remove", "array_replace"), (0, 1, 1)),
    "iif": (None, 0, 0),
    "array_prepend": (1, 0),
    "unnest": (-1,),
}
_WRAPPERS = (sa.Grouping, sa.ScalarSelect, SelectStatementGrouping, sa.Over)
# What knows the results of PostGIS's functions, which SQLAlchemy's own `func` leaves untyped.
result_types: list[Callable[[Any], Any]] = []
# SQLAlchemy 2.0 takes what it does not know beside `any_()` for a boolean.
_OF_VALUES = (NullType, sa.String, sa.Unicode, sa.LargeBinary, sa.Boolean)


def type_of(value: Any) -> Any:
    """Return our type of an expression, where SQLAlchemy's tells too little or too much."""
    type_ = spatial_type(getattr(value, "type", None))
    if type_ is not None and (not hasattr(type_, "srid") or hasattr(type_, "_awaited_operand")):
        return type_
    if isinstance(value, sa.ColumnClause) and isinstance(value.table, (sa.Table, type(None))):
        return type_
    if (
        type(value) is sa.Function
        and type(value.type) is NullType
        and result_operands(value) is None
    ):
        return next(filter(None, (find(value) for find in result_types)), None)
    found = list(leaf_expressions(value))
    if len(found) == 1 and type_ is not None:
        is_cast = isinstance(found[0], sa.Cast) and not type_.srid
        source = type_of(found[0].clause) if is_cast else None
        return type_._cast_from(source) if hasattr(source, "srid") else type_
    others = (type_of(each) for each in found if each is not value and not is_untyped_bind(each))
    if not (types := [each for each in others if hasattr(each, "srid")]):
        return type_
    first = max(types, key=lambda each: (each._geography, each.srid != 0))
    if len({each.srid for each in types} - {0}) > 1:
        return first._labelled()
    is_uniform = all(each.geometry_type == first.geometry_type for each in types)
    return first if is_uniform else first._operand()


def leaf_expressions(value: Any) -> Iterator[Any]:
    """Yield the expressions that a label, a subquery, a union, a choice or an array stands for."""
    return (branch for branch, _ in leaves_with_depth(value))


def leaves_with_depth(value: Any) -> Iterator[tuple[Any, int]]:
    """Yield each branch, and how many arrays there are around it in `value`."""
    pending, seen = [(value, 0)], set()
    while pending:
        node, depth = pending.pop()
        for origin in node.base_columns if isinstance(node, sa.ColumnElement) else [node]:
            if origin is not None and id(origin) not in seen:
                seen.add(id(origin))
                if (found := result_operands(origin)) is None:
                    yield origin, depth
                pending += [(each, depth + gain) for each, gain in reversed(found or ())]


def result_operands(node: Any) -> list[tuple[Any, int]] | None:
    if isinstance(node, sa.Function) and (gains := _PASSED_ON.get(node.name.lower())):
        pairs = zip(node.clauses, gains, strict=False)
        return [(each, gain) for each, gain in pairs if gain is not None]
    if isinstance(node, postgresql.array):
        return [(each, 1) for each in node.clauses]
    if isinstance(node, sa.CollectionAggregate):
        return [(node.element, 0 if isinstance(node.element, sa.ScalarSelect) else -1)]
    if isinstance(node, sa.Case):
        return [(each, 0) for each in (*(then for _, then in node.whens), node.else_)]
    if isinstance(node, sa.CompoundSelect):
        return [(each, 0) for each in node.selects]
    if isinstance(node, sa.Select):
        return [(each, 0) for each in node.selected_columns][:1]
    if isinstance(node, sa.FunctionFilter):
        return [(node.func, 0)]
    if isinstance(node, TableValuedColumn) and isinstance(node.scalar_alias, sa.TableValuedAlias):
        return [(node.scalar_alias.element, 0)]
    return [(node.element, 0)] if isinstance(node, _WRAPPERS) else None


def is_untyped_bind(value: Any) -> bool:
    """Tell a parameter whose type says no more than its value does, even under a cast."""
    if isinstance(value, (sa.Cast, sa.TypeCoerce)):
        return is_unconstrained(value.type) and is_untyped_bind(value.clause)
    return isinstance(value, sa.BindParameter) and is_inferred_type(value.type)


def without_casts(value: Any) -> Any:
    """Return what is compiled inside casts. `type_coerce` makes a copy of a parameter."""
    if isinstance(value, sa.TypeCoerce) and isinstance(value.clause, sa.BindParameter):
        return value.typed_expression
    return without_casts(value.clause) if isinstance(value, (sa.Cast, sa.TypeCoerce)) else value


def is_bind_without_srid(value: Any) -> bool:
    """Tell a parameter with a spatial type of its own, which leaves the SRID open."""
    if not (
        isinstance(bind := without_casts(value), sa.BindParameter) and decorators.is_ours(bind.type)
    ):
        return False
    own = spatial_type(bind.type)
    return getattr(own, "srid", None) == 0 and not own._is_operand


def is_inferred_type(type_: Any) -> bool:
    return not decorators.is_ours(type_) if type(type_) in _OF_VALUES else is_unconstrained(type_)


def is_unconstrained(type_: Any) -> bool:
    if type(type_) in (sa.ARRAY, postgresql.ARRAY) and not variants_of(type_):
        type_ = type_.item_type
    return decorators.is_plain(type_) and type_._is_unconstrained()


def is_geometry_sql(value: Any) -> bool:
    """Tell an expression that is one geometry or geography, and no mere value."""
    return (
        not is_untyped_bind(value) and hasattr(type_of(value), "srid") and array_depth(value) <= 0
    )


def array_depth(*values: Any) -> int:
    """Return 0 if these are single geometries, and more if they are arrays of them."""
    depths = (
        depth + isinstance(decorators.undecorated(each.type), sa.ARRAY)
        for value in values
        for each, depth in [(value, 0), *leaves_with_depth(value)]
        if hasattr(each, "type")
        and not is_untyped_bind(each)
        and (each is not value or spatial_type(each.type))
    )
    return max(depths, default=0)


def is_raster(value: Any) -> bool:
    if isinstance(value, (list, tuple)):
        return any(map(is_raster, value))
    type_ = spatial_type(getattr(value, "type", None)) if is_sql(value) else None
    return isinstance(value, Raster) or (type_ is not None and type_._sql_name() == "raster")
