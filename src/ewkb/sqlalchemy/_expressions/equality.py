"""`==`, `!=`, `in_` and `is_distinct_from` of a spatial column.

All are written with PostGIS's `=`, the only one that every version has and whose schema we can
name. The other side gets the column's type, and so its SRID.
The package's docstring defines the terms.
"""

from __future__ import annotations

from functools import cache
from numbers import Number
from typing import Any

from sqlalchemy import (
    BinaryExpression,
    BindParameter,
    Boolean,
    CollectionAggregate,
    ColumnElement,
    Grouping,
    Null,
    ScalarSelect,
    SelectBase,
    Tuple,
    all_,
    any_,
    column,
    func,
    literal,
    type_coerce,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql import operators
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.operators import OperatorType
from sqlalchemy.types import TypeEngine

from ewkb._orm import _PostGISType, decorators, private
from ewkb.sqlalchemy._expressions.arguments import ArgumentTypes
from ewkb.sqlalchemy._expressions.arrays import GeometryArray
from ewkb.sqlalchemy._expressions.calls import ByDialect, Operation
from ewkb.sqlalchemy._expressions.inference import is_geometry_sql
from ewkb.sqlalchemy._expressions.operands import is_sql

_LISTS = (list, tuple, set, frozenset)
MEMBERSHIP = (operators.in_op, operators.not_in_op)
DISTINCTION = (operators.is_distinct_from, operators.is_not_distinct_from)
EQUALITIES = (operators.eq, operators.ne, *MEMBERSHIP, *DISTINCTION)
_ORDERS = (operators.lt, operators.le, operators.gt, operators.ge)
_COMPARISONS = (*EQUALITIES, *_ORDERS, operators.between_op, operators.not_between_op)


def is_comparison(op: OperatorType) -> bool:
    """Return whether an operator compares its sides. Any custom one counts, such as `&&`."""
    return op in _COMPARISONS or isinstance(op, operators.custom_op)


def is_spatial_operator(op: OperatorType) -> bool:
    """Return whether this is one such as `&&`, which ignores SRIDs or raises if they differ."""
    return isinstance(op, operators.custom_op) and op.opstring.strip() not in ("=", "<>", "!=")


class Equality(TypeEngine.Comparator[Any]):
    """The part of a spatial type's comparator that builds these comparisons."""

    __slots__ = ()

    def operate(self, op: OperatorType, *other: Any, **kwargs: Any) -> Any:
        value: Any = other[0] if other else None
        if other and value is None:  # IS NULL, which a session can evaluate in Python
            return super(Equality, type(self)(private.evaluable(self.expr))).operate(
                op, None, **kwargs
            )
        if (ours := _comparison(self.expr, op, value)) is None:
            usual: Any = super().operate(op, *other, **kwargs)
            is_in = is_in_parameter(usual)
            return Among(usual.left, usual.right, op, type_=Boolean()) if is_in else usual
        if op in (operators.eq, operators.ne):
            return ours
        # Other databases have neither ANY nor arrays.
        value = list(value) if isinstance(value, _LISTS) else value
        return ByDialect(ours, super().operate(op, value, **kwargs))


def _comparison(expr: ColumnElement[Any], op: OperatorType, value: Any) -> Any:
    """Return our form of `expr op value`, or None where SQLAlchemy's own will do."""
    if op not in EQUALITIES:
        return None
    if op in MEMBERSHIP and not isinstance(value, (*_LISTS, SelectBase, ScalarSelect)):
        return None
    others = value if op in MEMBERSHIP and isinstance(value, _LISTS) else [value]
    types = ArgumentTypes([expr, *filter(is_sql, others)], promotes=True)
    left = types.operand(expr)
    if op in MEMBERSHIP:  # IN cannot name the schema of its equality operator
        among = types.array(value) if isinstance(value, _LISTS) else types.operand(value)
        test = equal(left, any_(among))
        return test if op is operators.in_op else ~test
    if (items := _quantified_list(value)) is None:
        right = types.operand(value, op)
    else:
        quantified = any_ if value.operator is operators.any_op else all_
        right = quantified(type_coerce(items, types.array_type()).typed_expression)
    is_value = isinstance(right, ColumnElement) and not isinstance(right, Null)
    return equal(left, right, op) if is_value else None


def equal(left: Any, right: Any, op: OperatorType = operators.eq) -> ColumnElement[bool]:
    """Compare two expressions by `=` alone. `!= ANY` becomes `NOT (= ALL)`, and the reverse."""
    if op in DISTINCTION:
        same = func.coalesce(equal(left, right), left.is_(None) & right.is_(None))
        return same if op is operators.is_not_distinct_from else ~same
    if op is operators.ne and isinstance(right, CollectionAggregate):
        right = (all_ if right.operator is operators.any_op else any_)(right.element)
    return Operation(left, right, op, type_=Boolean())


def is_in_parameter(test: Any) -> bool:
    """Return whether this is `geometry IN :parameter`, or NOT IN."""
    is_in = isinstance(test, BinaryExpression) and test.operator in MEMBERSHIP
    is_list = is_in and isinstance(test.right, BindParameter) and not isinstance(test.left, Tuple)
    return is_list and is_geometry_sql(test.left)


class Among(BinaryExpression[bool]):
    """`in_` of a parameter. It becomes `= ANY` only when compiled, so a lambda can replace that."""

    inherit_cache = True


@compiles(Among, "postgresql")
def compile_among(among: Any, compiler: SQLCompiler, **kw: Any) -> str:
    items = ArgumentTypes([among.left], promotes=True).array_type()
    test = equal(among.left, any_(private.retyped(among.right, items, whole=True)))
    return f"({compiler.process(test if among.operator is operators.in_op else ~test, **kw)})"


def _quantified_list(value: object) -> Any:
    """Return the parameter inside `any_` or `all_`, unless its type converts the items already."""
    items: Any = value.element if isinstance(value, CollectionAggregate) else None
    while isinstance(items, Grouping):
        items = items.element
    is_list = isinstance(items, BindParameter) and not isinstance(items.type, GeometryArray)
    return items if is_list else None


def compared_type(type_: Any, op: Any, value: object) -> Any:
    """Answer `coerce_compared_value`: the type of a value that SQLAlchemy puts beside a column."""
    if isinstance(value, Number) and op in _ORDERS:  # `op("<->")` has the type of its column
        return literal(value).type
    if not is_comparison(op) and not isinstance(type_, _PostGISType):
        return type(type_).coerce_compared_value(type_, op, value)
    if decorators.is_plain(type_) and not type_._is_operand:  # a short cut
        return type_._comparand()
    if decorators.is_plain(type_) and is_spatial_operator(op):
        return type_._operand()
    return ArgumentTypes([column("", type_)], promotes=True).operand_type(op, value)


def variant_comparator(expr: Any) -> Any:
    """Return a comparator with `Equality` for a type, such as `Text`, with a spatial variant."""
    return _with_equality(type(expr.type).comparator_factory)(expr)


@cache
def _with_equality(base: Any) -> type:
    members = {"__slots__": (), "__reduce__": lambda self: (variant_comparator, (self.expr,))}
    return type(base.__name__, (Equality, base), members)
