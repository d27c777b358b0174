"""What the types of PostGIS share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

from sqlalchemy.engine import Dialect
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.types import UserDefinedType

from ewkb._orm.location import prefix_of
from ewkb._orm.private import KnowsItsColumn, is_cast_of_parameter

T = TypeVar("T")


# sqlacodegen instantiates the base classes of a column's type, unless they have an underscore.
class _PostGISType(KnowsItsColumn, UserDefinedType[T]):
    """A type has methods whose results are of the other types, so those are found by name."""

    cache_ok = True
    render_bind_cast = True
    _by_name: ClassVar[dict[str, Callable[..., Any]]] = {}

    def __init_subclass__(cls, result_of: str = "", **kw: Any) -> None:
        super().__init_subclass__(**kw)
        if result_of:
            cls._by_name[result_of] = cls

    def _sql_name(self) -> str:
        """Return the name without a typmod."""
        return str(self.get_col_spec()).partition("(")[0]

    def _literal(self, text: str, dialect: Dialect) -> str:
        if dialect.name == "sqlite":
            return f"X'{text}'"
        return f"'{text}'::{prefix_of(dialect)}{self._sql_name()}"


def result_type(name: str, *arguments: Any) -> Any:
    """Make the type of an expression: a "geometry", "geography", "box" or "raster"."""
    return _PostGISType._by_name[name](*arguments)


@compiles(_PostGISType)
def _compile_type(type_: _PostGISType[Any], compiler: Any, **kw: Any) -> str:
    # A parameter need not fit the column yet: a decorator's `bind_expression` may convert it.
    name = type_._sql_name() if is_cast_of_parameter(kw) else type_.get_col_spec()
    # This is the first that a type from `load_dialect_impl` sees of its column.
    type_._attached_to(kw.get("type_expression"))
    return f"{prefix_of(compiler.dialect)}{name}"


@compiles(_PostGISType, "sqlite")
def _compile_for_sqlite(type_: _PostGISType[Any], compiler: Any, **kw: Any) -> str:
    return "BLOB"
