"""The descriptors behind a spatial column's methods."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from sqlalchemy import Boolean, ColumnElement, Double, Integer, LargeBinary, Text
from sqlalchemy.sql.operators import custom_op
from sqlalchemy.types import NullType

from ewkb._core import Box2D, Box3D
from ewkb.sqlalchemy._expressions import Call, Operation, argument, operand, operand_type
from ewkb.sqlalchemy._schema import GeometryArray, undecorated

if TYPE_CHECKING:
    from sqlalchemy import Function

R = TypeVar("R")
S = TypeVar("S")
T = TypeVar("T")


class Chaining(Generic[S]):
    """An owner of methods. `S` is how type checkers see a spatial result, which has them again."""

    __slots__ = ()


class Method(Generic[R]):
    """A PostGIS function, with the column as its first argument.

    `result` gets the column and the other arguments, and gives the type of the result.
    """

    def __init__(self, result: Callable[..., Any], name: str = "") -> None:
        self.result = result
        self.name = name

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, comparator: Any, owner: type | None = None) -> Callable[..., R]:
        return self.call if comparator is None else partial(self.call, comparator.expr)

    def call(self, expr: ColumnElement[Any], *values: Any) -> Any:
        arguments = [argument(expr, value) for value in values]
        return Call(self.name, expr, *arguments, type_=self.result(expr, *values))


class ChainedMethod(Method[Any]):
    """A function with a spatial result."""

    if TYPE_CHECKING:

        def __get__(
            self, comparator: Chaining[S], owner: type | None = None
        ) -> Callable[..., S]: ...


class Operator(Generic[T]):
    """A PostGIS operator, with the column on its left."""

    def __init__(self, symbol: str, result: type[T]) -> None:
        self.operator = custom_op[Any](symbol, is_comparison=result is bool)
        self.result = Boolean() if result is bool else Double[float]()

    def __get__(
        self, comparator: Any, owner: type | None = None
    ) -> Callable[[Any], ColumnElement[T]]:
        return partial(self.apply, getattr(comparator, "expr", None))

    def apply(self, expr: Any, other: Any) -> ColumnElement[T]:
        return Operation(expr, operand(expr, other), self.operator, type_=self.result)


def shape() -> ChainedMethod:
    """Geometry from geometry and geography from geography, in the same SRID."""
    return ChainedMethod(lambda expr, *values: operand_type(expr))


def shape_or_box() -> ChainedMethod:
    """A box from a box, and otherwise a shape."""
    return ChainedMethod(lambda expr, *values: operand_type(expr) if _is_shape(expr) else expr.type)


def relabelled() -> ChainedMethod:
    """A shape in the SRID that the last argument gives, if that is a plain number."""

    def result(expr: ColumnElement[Any], *values: Any) -> Any:
        return operand_type(expr, values[-1] if values and type(values[-1]) is int else 0)

    return ChainedMethod(result)


def unlabelled() -> ChainedMethod:
    """A shape whose SRID cannot be told from the call."""
    return ChainedMethod(lambda expr, *values: operand_type(expr, 0))


def shapes() -> Method[Function[list[Any]]]:
    return Method(lambda expr, *values: GeometryArray(operand_type(expr)))


def box2d() -> ChainedMethod:
    return ChainedMethod(lambda expr, *values: operand_type(expr)._box(Box2D))


def box3d() -> ChainedMethod:
    return ChainedMethod(lambda expr, *values: operand_type(expr)._box(Box3D))


def boolean() -> Method[Function[bool]]:
    return Method(lambda *unused: Boolean())


def number() -> Method[Function[float]]:
    return Method(lambda *unused: Double())


def integer() -> Method[Function[int]]:
    return Method(lambda *unused: Integer())


def text() -> Method[Function[str]]:
    return Method(lambda *unused: Text())


def binary() -> Method[Function[bytes]]:
    return Method(lambda *unused: LargeBinary())


def record(name: str = "") -> Method[Function[Any]]:
    """A result that only the driver can type."""
    return Method(lambda *unused: NullType(), name)


def matrix() -> Method[Function[Any]]:
    """`ST_Relate` returns the matrix, or whether it fits a pattern that is given."""
    return Method(lambda expr, *values: Boolean() if _has_pattern(values) else Text())


def _is_shape(expr: ColumnElement[Any]) -> bool:
    return hasattr(undecorated(expr.type), "srid")


def _has_pattern(values: tuple[Any, ...]) -> bool:
    return len(values) > 1 and not isinstance(values[1], int)
