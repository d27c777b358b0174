"""The descriptors behind a spatial column's methods, and behind `func`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

from sqlalchemy import Boolean, ColumnElement, Double
from sqlalchemy.sql.operators import custom_op
from sqlalchemy.types import NullType

from ewkb.sqlalchemy._expressions.arguments import ArgumentTypes, plain_argument
from ewkb.sqlalchemy._expressions.calls import Call, ForeignCall, NamedArgument, Operation
from ewkb.sqlalchemy._expressions.inference import is_raster

R = TypeVar("R")
S = TypeVar("S")
T = TypeVar("T")


class Arguments(NamedTuple):
    """The arguments of a call, from which the type of its result follows."""

    types: ArgumentTypes
    values: list[Any]
    named: Mapping[str, Any]


class Chaining(Generic[S]):
    """An owner of methods. `S` is how type checkers see a spatial result, which has them again."""

    __slots__ = ()
    # The functions by their names in lower case: for geometries, and where a raster is given.
    _functions: ClassVar[Mapping[str, Method[Any]]]
    _raster_functions: ClassVar[Mapping[str, Method[Any]]]

    def _receiver(self) -> tuple[Any, ...]:
        """Return the arguments that come before those of the call."""
        raise NotImplementedError

    def _call(self, name: str, /, *values: Any, type_: Any = None, **named: Any) -> Any:
        values, key = (*self._receiver(), *values), name.lower()
        named = {label.lower(): value for label, value in named.items()}
        method = self._functions.get(key) or self._raster_functions.get(key)
        reads = method is not None and method.reads
        types = ArgumentTypes([] if reads else [*values, *named.values()])
        if has_raster := any(map(is_raster, types.leaves)):
            method = self._raster_functions.get(key, method)
        typed = plain_argument if reads else types.argument
        positional = list(values) if reads else types.values[: len(values)]
        shapes = method.shapes if method and not has_raster else 0
        arguments = [*map(types.geometry, positional[:shapes]), *map(typed, positional[shapes:])]
        if key == "st_3dextent":  # a flat row's Z would be whatever is in PostGIS's memory
            arguments = [Call("ST_Force3DZ", *arguments, type_=types.common_type)]
        others = named.values() if reads else types.values[len(values) :]
        for label, value in zip(named, others, strict=True):
            arguments.append(NamedArgument(label, typed(value)))
        if method is None:
            return ForeignCall(name, *arguments, type_=type_ or NullType())
        type_ = type_ or method.result(Arguments(types, positional, named))
        return Call(method.name, *arguments, type_=type_)


class Method(Generic[R]):
    """A PostGIS function, with the type of its result.

    The first `shapes` arguments are geometries whatever they look like. A function that `reads`
    text or bytes takes them as they are.
    """

    def __init__(
        self, result: Callable[[Arguments], Any], shapes: int = 0, reads: bool = False
    ) -> None:
        self.result = result
        self.shapes = shapes
        self.reads = reads

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Callable[..., R]:
        return self if instance is None else partial(instance._call, self.name)  # type: ignore[return-value]


class ChainedMethod(Method[Any]):
    """A function that returns a geometry, on which type checkers see the methods again."""

    if TYPE_CHECKING:

        def __get__(self, instance: Chaining[S], owner: type | None = None) -> Callable[..., S]: ...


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
        right = ArgumentTypes([expr]).operand(other, self.operator)
        return Operation(expr, right, self.operator, type_=self.result)


def by_lower_case(*tables: type) -> dict[str, Method[Any]]:
    found = (item for table in tables for item in vars(table).items())
    return {name.lower(): method for name, method in found if isinstance(method, Method)}
