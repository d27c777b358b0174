"""`spatial`, which shows an expression's methods to type checkers."""

from __future__ import annotations

from typing import Any

from sqlalchemy import SQLColumnExpression, TypeDecorator, type_coerce
from sqlalchemy.types import NullType

from ewkb._orm import decorators
from ewkb.sqlalchemy._comparator import SpatialComparator, SpatialExpression
from ewkb.sqlalchemy._expressions.arguments import ArgumentTypes, as_sql
from ewkb.sqlalchemy._expressions.inference import type_of
from ewkb.sqlalchemy._expressions.operands import is_sql
from ewkb.sqlalchemy._types import VALUE_TYPE


def spatial(expression: SQLColumnExpression[Any]) -> SpatialExpression:
    """Show a column's spatial methods to editors and type checkers, which cannot see its SQL type.

    An expression of another type, such as a call of SQLAlchemy's `func`, is typed as a geometry.

        spatial(City.location).ST_Buffer(1).ST_Area()
    """
    typed: Any = expression
    if not is_sql(typed):
        typed = type_coerce(typed, VALUE_TYPE)
    elif not hasattr(typed, "bbox_intersects"):
        typed = as_sql(typed)  # in a class body, `mapped_column()` is not the column yet
        if not hasattr(typed, "bbox_intersects"):
            types = ArgumentTypes([typed])
            plain = type_of(typed) if types.has_column else types.common_type
            type_ = plain if types.decorator is None else _WithMethods(types.decorator)
            typed = type_coerce(typed, type_)
    return typed  # type: ignore[no-any-return]


class _WithMethods(TypeDecorator[Any]):
    """Around a type that has not our methods: a variant, a domain, or a decorator that picks."""

    impl: Any = NullType
    cache_ok = True
    comparator_factory = SpatialComparator

    def __init__(self, decorator: Any) -> None:
        self.impl = self.decorator = decorator

    def coerce_compared_value(self, op: Any, value: Any) -> Any:
        if isinstance(own := decorators.for_postgresql(self.decorator), TypeDecorator):
            return type(own).coerce_compared_value(own, op, value)
        return self.decorator
