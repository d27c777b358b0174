"""Arrays of geometries that any driver can read."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sqlalchemy import ARRAY, Function, TypeCoerce, case, column, func, select
from sqlalchemy.dialects import postgresql
from sqlalchemy.engine import Dialect
from sqlalchemy.types import TypeEngine

from ewkb._errors import InvalidTypeError
from ewkb._orm import decorators, spatial_type, targeting
from ewkb._postgis import array_literal, parse_array
from ewkb.sqlalchemy._expressions.operands import DecoratedOperand

_CODECS = ("st_asewkb", "st_ashexewkb", "st_geomfromewkb")


class GeometryArray(postgresql.ARRAY[Any]):
    """An `ARRAY` that parses its own text: a driver may not know that colons separate the items."""

    render_bind_cast = True

    @classmethod
    def like(cls, array: ARRAY[Any]) -> GeometryArray:
        return cls(array.item_type, array.as_tuple, array.dimensions, array.zero_indexes)

    def __repr__(self) -> str:
        return super().__repr__().replace("GeometryArray", "ARRAY", 1)

    def adapt(self, cls: Any, **kw: Any) -> Any:
        return super().adapt(GeometryArray, **kw)  # not the driver's own array type

    def _skips_conversion(self) -> bool:
        """Return whether the items need a `bind_expression` that nothing would apply."""
        is_operand = isinstance(self.item_type, DecoratedOperand)
        return not is_operand and _changes_value(self.item_type, "bind_expression")

    def bind_expression(self, bindvalue: Any) -> Any:
        """Apply a decorator's SQL to each item of a list that its column is compared with."""
        operand = self.item_type
        if not (isinstance(operand, DecoratedOperand) and decorators.converts_in_sql(operand)):
            return bindvalue
        item = func.unnest(bindvalue, type_=operand.plain).column_valued()
        items = select(operand.converted(item, decorators.POSTGRESQL)).scalar_subquery()
        return case((bindvalue.is_not(None), func.array(items)))

    def bind_processor(self, dialect: Dialect) -> Callable[[Any], Any]:
        if self._skips_conversion():
            return _refuse_unconverted
        with targeting(item := spatial_type(self.item_type)):
            process: Any = super().bind_processor(dialect)
        if dialect.driver == "asyncpg" or not hasattr(item, "srid"):
            return process  # type: ignore[no-any-return]

        def bind(value: Any) -> Any:
            items = process(value)
            # With no item to tell the type by, the drivers would separate NULLs with commas.
            return array_literal(items, str) if items and _only_nulls(items) else items

        return bind

    def literal_processor(self, dialect: Dialect) -> Callable[[Any], str]:
        with targeting(spatial_type(self.item_type)):
            process: Any = super().literal_processor(dialect)
        check = _refuse_unconverted if self._skips_conversion() else list
        return lambda value: f"{process(check(value))}::{self.compile(dialect)}"  # it may be empty

    def result_processor(self, dialect: Dialect, coltype: object) -> Callable[[Any], Any]:
        if _changes_value(self.item_type, "column_expression"):
            raise InvalidTypeError(
                "SQLAlchemy applies no column_expression to the items of an ARRAY, so they would"
                " come unconverted; call the function on each, or type_coerce to GEOMETRY"
            )
        process = super().result_processor(dialect, coltype)
        return lambda value: process(parse_array(value) if isinstance(value, str) else value)


def _changes_value(type_: TypeEngine[Any], method: str) -> bool:
    """Return whether the SQL that this method of a decorator writes does more than carry EWKB."""
    if not decorators.overrides(type_, method):
        return False
    item = column("item", type_)
    sql = getattr(type_.dialect_impl(decorators.POSTGRESQL), method)(item)
    while isinstance(sql, TypeCoerce) or (
        isinstance(sql, Function) and sql.name.lower() in _CODECS
    ):
        sql = sql.clause if isinstance(sql, TypeCoerce) else next(iter(sql.clauses))
    return sql is not item and sql is not None


def _refuse_unconverted(items: Any) -> Any:
    if items:
        raise InvalidTypeError(
            "SQLAlchemy applies no bind_expression to the items of an ARRAY, so they would be"
            " stored unconverted; convert them in process_bind_param"
        )
    return items


def _only_nulls(items: Any) -> bool:
    return all(map(_only_nulls, items)) if isinstance(items, list) else items is None
