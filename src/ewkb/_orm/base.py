"""What the types of PostGIS share."""

from __future__ import annotations

from abc import ABCMeta
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import copy
from typing import Any, ClassVar, TypeVar

from sqlalchemy.engine import Dialect
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.types import UserDefinedType

from ewkb._orm import private
from ewkb._orm.location import prefix_of

T = TypeVar("T")
# One of `ewkb.sqlalchemy`'s types, which are defined after the modules that use them.
SpatialType = Any
# While a processor is made: the type that its values must fit, or None if SQL has yet to convert
# them. It is a context variable because a decorator passes nothing but the dialect to its `impl`.
target_type: ContextVar[Any] = ContextVar("target_type")


@contextmanager
def targeting(type_: SpatialType | None) -> Iterator[None]:
    token = target_type.set(type_)
    try:
        yield
    finally:
        target_type.reset(token)


class _Decorable(ABCMeta):
    """Adds a decorator's `impl` to its cache key, when its body says `impl = GEOMETRY`."""

    def __set_name__(cls, owner: type, name: str) -> None:
        private.add_to_cache_key(owner, name)


# sqlacodegen instantiates the base classes of a column's type, unless they have an underscore.
class _PostGISType(private.Hooks, UserDefinedType[T], metaclass=_Decorable):
    """The base of our types. Their methods return one another, so `result_type` finds by name."""

    cache_ok = True
    render_bind_cast = True
    _by_name: ClassVar[dict[str, Callable[..., Any]]] = {}
    # Whether this is a dialect's copy, as a parameter's type and a decorator's `impl` are.
    _is_adapted = False
    # Whether a parameter of this type takes that of the column that it is used with.
    _of_bare_value = False

    def __init_subclass__(cls, result_of: str = "", **kw: Any) -> None:
        super().__init_subclass__(**kw)
        if result_of:
            cls._by_name[result_of] = cls

    def __set_name__(self, owner: type, name: str) -> None:
        private.add_to_cache_key(owner, name)

    def copy(self, **kw: Any) -> Any:
        """Copy every attribute. SQLAlchemy would guess the arguments for `__init__`."""
        return private.without_cache_key(copy(self))

    def adapt(self, cls: Any, **kw: Any) -> Any:
        adapted = self.copy() if cls is type(self) and not kw else super().adapt(cls, **kw)
        adapted._is_adapted = True
        return adapted

    def dialect_impl(self, dialect: Dialect) -> Any:
        private.check_watches()
        return super().dialect_impl(dialect)

    # A decorator or a subclass may build on these two, and SQLAlchemy's return None: a NULL.
    def bind_expression(self, bindvalue: Any) -> Any:
        return bindvalue

    def column_expression(self, colexpr: Any) -> Any:
        return colexpr

    def _is_unconstrained(self) -> bool:
        """Return whether this type says only "a geometry"."""
        return self._of_bare_value

    def _sql_name(self) -> str:
        """Return the name without a typmod."""
        return str(self.get_col_spec()).partition("(")[0]

    def _literal(self, text: str, dialect: Dialect) -> str:
        if dialect.name == "sqlite":
            return f"X'{text}'"
        return f"'{text}'::{prefix_of(dialect)}{self._sql_name()}"


def result_type(name: str, *arguments: object) -> SpatialType:
    """Make the type of an expression: a "geometry", "geography", "box" or "raster"."""
    return _PostGISType._by_name[name](*arguments)


@compiles(_PostGISType)
def _compile_type(type_: _PostGISType[Any], compiler: Any, **kw: Any) -> str:
    # A parameter need not fit the column yet: a decorator's `bind_expression` may convert it.
    name = type_._sql_name() if private.is_cast_of_parameter(kw) else type_.get_col_spec()
    # This is the first that a type which `load_dialect_impl` imports sees of its column.
    type_._attached_to(kw.get("type_expression"))
    return f"{prefix_of(compiler.dialect)}{name}"


@compiles(_PostGISType, "sqlite")
def _compile_for_sqlite(type_: _PostGISType[Any], compiler: Any, **kw: Any) -> str:
    return "BLOB"
