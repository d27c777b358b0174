"""Infer the spatial type, and so the SRID, of a SQL expression.

SQLAlchemy gives `coalesce(a, b)`, a `case` or a union the type of its first operand, which may be a
mere Python value. So these functions follow an expression back to its leaves: the columns, calls
and parameters whose values it can return. The package's docstring defines the terms.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import repeat
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql
from sqlalchemy.sql.elements import TableValuedColumn
from sqlalchemy.sql.selectable import SelectStatementGrouping
from sqlalchemy.types import NullType, TypeEngine

from ewkb._core import Raster
from ewkb._orm import SpatialType, decorators, spatial_type, variants_of
from ewkb.sqlalchemy._expressions.operands import is_sql

CONDITIONAL_FUNCTIONS = ("coalesce", "nullif", "greatest", "least")
# The functions whose result is made of their arguments. For each argument, the levels of array that
# the result has around it: 1 for `array_agg`, -1 for `unnest`, and None if it is not in the result.
_ARRAY_LEVELS: dict[str, Iterable[int | None]] = {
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
# Our `func` adds its lookup of a call's result type here, since this module cannot import it.
result_type_lookups: list[Callable[[sa.Function[Any]], SpatialType]] = []
# What SQLAlchemy infers for a geometry given as text or bytes. 2.0 infers Boolean beside `any_()`.
_INFERRED_TYPES = (NullType, sa.String, sa.Unicode, sa.LargeBinary, sa.Boolean)


def type_of(value: Any) -> Any:
    """Return the `SpatialType` of an expression, or None.

    Among several leaves geography wins, and then a known SRID. If their SRIDs differ, the result is
    a type whose SRID only the server knows. A cast without an SRID keeps that of its source.
    """
    type_ = spatial_type(getattr(value, "type", None))
    if type_ is not None and (not hasattr(type_, "srid") or hasattr(type_, "_awaited_operand")):
        return (
            type_  # a box, a raster, or the stand-in that `deferred_type` gives an unmapped column
        )
    if isinstance(value, sa.ColumnClause) and isinstance(value.table, (sa.Table, type(None))):
        return type_
    if _is_untyped_call(value):
        return next(filter(None, (lookup(value) for lookup in result_type_lookups)), None)
    leaves = list(leaf_expressions(value))
    if len(leaves) == 1 and type_ is not None:
        is_cast = isinstance(leaves[0], sa.Cast) and not type_.srid
        source = type_of(leaves[0].clause) if is_cast else None
        return type_._cast_from(source) if hasattr(source, "srid") else type_
    found = (type_of(each) for each in leaves if each is not value and not is_untyped_bind(each))
    if not (types := [each for each in found if hasattr(each, "srid")]):
        return type_
    best = max(types, key=lambda each: (each._geography, each.srid != 0))
    if len({each.srid for each in types} - {0}) > 1:
        return best._labelled()  # each row has an SRID, which only the server knows
    is_uniform = all(each.geometry_type == best.geometry_type for each in types)
    return best if is_uniform else best._operand()  # which has the SRID, and no geometry type


def _is_untyped_call(value: object) -> bool:
    """Return whether this is a call made by SQLAlchemy's own `func`, such as `func.ST_Buffer`."""
    is_call = type(value) is sa.Function and type(value.type) is NullType
    return is_call and result_operands(value) is None


def has_spatial_type(value: object) -> bool:
    """Return whether a node itself is spatial: by our type, GeoAlchemy2's, or a function's name."""
    is_call = _is_untyped_call(value)
    return (type_of(value) if is_call else spatial_type(getattr(value, "type", None))) is not None


def may_be_spatial(value: object, memo: dict[int, tuple[object, bool]]) -> bool:
    """Return False if neither an expression nor any of its leaves or members has a spatial type.

    `memo` keeps the answers by `id`, so that asking of every part of a statement takes linear time.
    """
    if id(value) not in memo:
        memo[id(value)] = value, False  # holding the value keeps its id from being reused
        origins = list(value.base_columns) if isinstance(value, sa.ColumnElement) else [value]
        parts = [part for each in origins for part, _ in result_operands(each) or ()]
        parts += value.clauses if isinstance(value, sa.Tuple) else ()
        is_spatial = any(map(has_spatial_type, (value, *origins)))
        memo[id(value)] = value, is_spatial or any(may_be_spatial(each, memo) for each in parts)
    return memo[id(value)][1]


def leaf_expressions(*values: object) -> Iterator[Any]:
    """Yield the leaves behind labels, subqueries, unions, conditional expressions and arrays."""
    return (leaf for leaf, _ in leaves_with_depth(*values))


def leaves_with_depth(*values: object) -> Iterator[tuple[Any, int]]:
    """Yield each leaf once, with the levels of array that the expression puts around it."""
    pending, seen = [(value, 0) for value in values], set()
    while pending:
        node, depth = pending.pop()
        for origin in node.base_columns if isinstance(node, sa.ColumnElement) else [node]:
            if origin is not None and id(origin) not in seen:
                seen.add(id(origin))
                if (operands := result_operands(origin)) is None:
                    yield origin, depth
                pending += [(each, depth + levels) for each, levels in reversed(operands or ())]


def result_operands(node: object) -> list[tuple[Any, int]] | None:
    """Return the operands that a node can return, each with its levels of array. A leaf has None.

    For a `case` they are the THENs and the ELSE, and for a subquery its first column.
    """
    if isinstance(node, sa.Function) and (levels := _ARRAY_LEVELS.get(node.name.lower())):
        pairs = zip(node.clauses, levels, strict=False)
        return [(each, level) for each, level in pairs if level is not None]
    if isinstance(node, postgresql.array):
        return [(each, 1) for each in node.clauses]
    if isinstance(node, sa.CollectionAggregate):  # ANY or ALL, of a subquery or of an array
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


def is_untyped_bind(value: object) -> bool:
    """Return whether this is a parameter that nobody gave a type, or only a plain `GEOMETRY()`."""
    if isinstance(value, (sa.Cast, sa.TypeCoerce)):
        return is_unconstrained(value.type) and is_untyped_bind(value.clause)
    return isinstance(value, sa.BindParameter) and is_inferred_type(value.type)


def is_bind_without_srid(value: object) -> bool:
    """Return whether this is a parameter with a column type that has no SRID, even in a cast."""
    bind = without_casts(value)
    if not (isinstance(bind, sa.BindParameter) and decorators.is_ours(bind.type)):
        return False
    own = spatial_type(bind.type)
    # An operand was typed by us, beside a column that has no SRID to give.
    return getattr(own, "srid", None) == 0 and not own._is_operand


def without_casts(value: object) -> Any:
    """Return what is compiled inside casts. For `type_coerce` that is a copy of the parameter."""
    if isinstance(value, sa.TypeCoerce) and isinstance(value.clause, sa.BindParameter):
        return value.typed_expression
    return without_casts(value.clause) if isinstance(value, (sa.Cast, sa.TypeCoerce)) else value


def is_inferred_type(type_: TypeEngine[Any]) -> bool:
    """Return whether a type says no more than SQLAlchemy infers from a geometry in any form."""
    if type(type_) in _INFERRED_TYPES:
        return not decorators.is_ours(type_)  # it may have a spatial variant
    return is_unconstrained(type_)


def is_unconstrained(type_: Any) -> bool:
    """Return whether this is a `GEOMETRY()` without type, SRID or decorator, or an array of it."""
    if type(type_) in (sa.ARRAY, postgresql.ARRAY) and not variants_of(type_):
        type_ = type_.item_type
    return decorators.is_plain(type_) and type_._is_unconstrained()


def is_geometry_sql(value: object) -> bool:
    """Return whether an expression is one geometry or geography, and not an untyped parameter."""
    is_spatial = not is_untyped_bind(value) and hasattr(type_of(value), "srid")
    return is_spatial and array_depth(value) <= 0


def array_depth(*values: object) -> int:
    """Return 0 if these expressions are single geometries, and more if any is an array of them."""
    # The type of the whole counts only if it is spatial: SQLAlchemy may have taken it from a value.
    depths = (
        depth + isinstance(decorators.undecorated(each.type), sa.ARRAY)
        for value in values
        for each, depth in [(value, 0), *leaves_with_depth(value)]
        if hasattr(each, "type")
        and not is_untyped_bind(each)
        and (each is not value or spatial_type(each.type))
    )
    return max(depths, default=0)


def is_raster(value: object) -> bool:
    """Return whether this is a raster value or expression, or a list with one."""
    if isinstance(value, (list, tuple)):
        return any(map(is_raster, value))
    type_ = spatial_type(getattr(value, "type", None)) if is_sql(value) else None
    return isinstance(value, Raster) or (type_ is not None and type_._sql_name() == "raster")
