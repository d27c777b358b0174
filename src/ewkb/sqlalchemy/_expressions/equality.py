"""`==`, `in_` and their kin, with PostGIS's `=` named and the other side typed as the column."""

from __future__ import annotations

from functools import cache
from typing import Any

from sqlalchemy import (
    BindParameter,
    Boolean,
    CollectionAggregate,
    ColumnElement,
    Grouping,
    Null,
    ScalarSelect,
    SelectBase,
    all_,
    any_,
    bindparam,
    func,
)
from sqlalchemy.sql import operators
from sqlalchemy.types import NullType, TypeEngine

from ewkb._orm import variants_of
from ewkb.sqlalchemy._expressions.arguments import Company
from ewkb.sqlalchemy._expressions.calls import ByDialect, Operation
from ewkb.sqlalchemy._expressions.operands import is_sql

_LISTS = (list, tuple, set, frozenset)
_MEMBERSHIP = (operators.in_op, operators.not_in_op)
_DISTINCTION = (operators.is_distinct_from, operators.is_not_distinct_from)
EQUALITIES = (operators.eq, operators.ne, *_MEMBERSHIP, *_DISTINCTION)


class Equality(TypeEngine.Comparator[Any]):
    __slots__ = ()

    def operate(self, op: Any, *other: Any, **kwargs: Any) -> Any:
        value: Any = other[0] if other else None
        if (ours := None if value is None else _comparison(self.expr, op, value)) is None:
            return super().operate(op, *other, **kwargs)
        if op in (operators.eq, operators.ne) and (is_sql(value) or not variants_of(self.type)):
            return ours
        # Other databases have neither ANY nor arrays, and a variant stores other values.
        value = list(value) if (is_list := isinstance(value, _LISTS)) else value
        if variants_of(self.type) and not any(map(is_sql, value if is_list else [value])):
            value = bindparam(None, value, self.type, expanding=is_list)
        return ByDialect(ours, super().operate(op, value, **kwargs))


def _comparison(expr: Any, op: Any, value: Any) -> Any:
    """Return None for what SQLAlchemy's own operator serves."""
    if op in _MEMBERSHIP:  # IN cannot name the schema of its equality operator
        if isinstance(value, _LISTS):
            among = Company([expr], compares=True).array(value)
        elif isinstance(value, (SelectBase, ScalarSelect)):
            among = value.scalar_subquery() if isinstance(value, SelectBase) else value
        else:
            return None
        test = Operation(expr, any_(among), operators.eq, type_=Boolean())
        return test if op is operators.in_op else ~test
    if op not in EQUALITIES:
        return None
    company = Company([expr], compares=True)
    if isinstance(value, CollectionAggregate):
        right = _quantified(company, value, op is operators.ne)
    else:
        right = company.operand(value, op)
    if not isinstance(right, ColumnElement) or isinstance(right, Null):
        return None
    if op not in _DISTINCTION:
        return Operation(expr, right, op, type_=Boolean())
    equal = Operation(expr, right, operators.eq, type_=Boolean())
    same = func.coalesce(equal, expr.is_(None) & right.is_(None))
    return same if op is operators.is_not_distinct_from else ~same


def _quantified(company: Company, given: Any, negated: bool) -> Any:
    """Type the list of `any_` or `all_`. `!= ANY` is written as `NOT (= ALL)`, and the reverse."""
    items = bare = given.element
    while isinstance(bare, Grouping):
        bare = bare.element
    if (
        isinstance(bare, BindParameter)
        and isinstance(bare.type, NullType)
        and isinstance(bare.value, _LISTS)
    ):
        items = company.array(bare.value)
    return any_(items) if (given.operator is operators.any_op) != negated else all_(items)


def variant_comparator(expr: Any) -> Any:
    """The comparator of a type such as `Text` whose variant for PostgreSQL is spatial."""
    return _with_equality(type(expr.type).comparator_factory)(expr)


@cache
def _with_equality(base: Any) -> type:
    members = {"__slots__": (), "__reduce__": lambda self: (variant_comparator, (self.expr,))}
    return type(base.__name__, (Equality, base), members)
