"""Give the Python values in a call the SQL types that PostGIS's functions and operators take.

This runs as an expression is built. `bind_types` does the same later, for SQLAlchemy's constructs.
The package's docstring defines the terms.
"""

from __future__ import annotations

import json
import numbers
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql
from sqlalchemy.engine import Dialect
from sqlalchemy.types import NullType, UserDefinedType

from ewkb._core import Box2D, Box3D, Raster
from ewkb._errors import InvalidTypeError
from ewkb._interop import as_geometry
from ewkb._orm import (
    SpatialType,
    _PostGISType,
    decorators,
    private,
    result_type,
    spatial_type,
    undecorated,
)
from ewkb.sqlalchemy._expressions.arrays import GeometryArray
from ewkb.sqlalchemy._expressions.calls import Call, Placed
from ewkb.sqlalchemy._expressions.inference import (
    is_unconstrained,
    is_untyped_bind,
    leaf_expressions,
    type_of,
)
from ewkb.sqlalchemy._expressions.operands import (
    DecoratedOperand,
    deferred_type,
    is_sql,
    looks_like_geometry,
)


class Unknown(UserDefinedType[str]):
    """A string without a cast, which PostgreSQL reads as the spheroid or cstring that is wanted."""

    cache_ok = True

    def literal_processor(self, dialect: Dialect) -> Callable[[Any], str]:
        return sa.String().literal_processor(dialect)  # type: ignore[no-untyped-call,no-any-return]


class ArgumentTypes:
    """Types the Python values of one call or comparison after the spatial column among them.

    With `promotes`, as for a comparison, a single geometry becomes a Multi if the column is one.
    """

    def __init__(self, values: Iterable[object], *, promotes: bool = False) -> None:
        self.values = list(map(as_sql, values))
        self.leaves = leaves = list(_flattened(self.values))
        typed = [
            (value, type_)
            for value in leaves
            if isinstance(value, sa.ClauseElement) and not is_untyped_bind(value)
            if (type_ := type_of(value))
        ]
        columns = [(value, type_) for value, type_ in typed if hasattr(type_, "srid")]
        self.has_column = bool(columns)
        # The column's own type if that is a decorator, a variant or a subclass that converts.
        self.decorator: Any = None
        # A type with the SRID of the column, or else of the first value that has one.
        self.common_type: SpatialType
        if columns:
            # Geometry is cast to geography, and never the other way.
            value, type_ = max(columns, key=lambda each: (each[1]._geography, each[1].srid != 0))
            self.common_type = type_._comparand() if promotes else type_._operand()
            self.decorator = _decorator_of(_declared_type(value))
        elif untyped := [each for each in self.values[:2] if _has_no_type_yet(each)]:
            self.common_type = deferred_type(
                untyped[0], lambda: ArgumentTypes(untyped[:1])._types()
            )
        else:
            srid = next(filter(None, map(_srid_of, leaves)), 0)
            self.common_type = result_type("geometry", None, srid)

    def _types(self) -> tuple[SpatialType, SpatialType]:
        return self.common_type, self.operand_type()

    def operand_type(self, operator: Any = None, value: object = None) -> SpatialType:
        """Return the type of a value: `common_type`, after the decorator that the column picks."""
        chosen = self.decorator
        if isinstance(own := decorators.for_postgresql(chosen), sa.TypeDecorator):
            other = type(own).coerce_compared_value(own, operator, value)
            chosen = chosen if other is own else _decorator_of(other)
        plain = getattr(self.common_type, "_awaited_operand", self.common_type)
        return DecoratedOperand(chosen, plain) if chosen else plain

    def array_type(self) -> GeometryArray:
        return GeometryArray(self.operand_type(), dimensions=1)

    def operand(self, value: Any, operator: Any = None) -> Any:
        """Type a value or an untyped parameter as spatial. Other SQL is returned as it is."""
        if is_sql(value):
            value = as_sql(value)
            if not is_untyped_bind(value):
                return value
            if isinstance(value.type, sa.ARRAY):
                return sa.type_coerce(_parameter_in(value), self.array_type())
            value = _parameter_in(value)
        elif isinstance(value, (Box2D, Box3D)):
            if self.common_type._geography:
                raise InvalidTypeError(
                    "a geography's edges are great circles, and a box's are not; for a map's view"
                    " use in_view(), or compare the box with column.cast(GEOMETRY)"
                )
            return sa.type_coerce(value, result_type("box", type(value).__name__.lower()))
        elif isinstance(value, Raster):
            return sa.type_coerce(value, result_type("raster"))
        return sa.type_coerce(value, self.operand_type(operator, value))

    def geometry(self, value: Any) -> Any:
        """Type an argument that can only be a geometry, and the parameters that it may return."""
        typed = self.operand(value)
        if typed is value and any(map(is_untyped_bind, leaf_expressions(value))):
            typed = Placed(value)
            typed.type = self.operand_type()
        if isinstance(value, (Box2D, Box3D)) and self.common_type.srid:  # its cast gives it none
            return Call("ST_SetSRID", typed, self.common_type.srid, type_=self.common_type)
        return typed

    def array(self, values: Iterable[object]) -> sa.ColumnElement[Any]:
        """Return one parameter for a list, or `ARRAY[...]` if each item needs SQL of its own."""
        items = list(values)
        if any(is_sql(each) or isinstance(each, Raster) for each in items) or (
            items and self.decorator is not None
        ):
            return postgresql.array([self.operand(each) for each in items])
        return sa.type_coerce(items, GeometryArray(self.common_type, dimensions=1))

    def argument(self, value: Any) -> Any:
        """Type an argument of a function, which may as well be a number or a string of options."""
        if is_sql(value):
            given = _parameter_in(value) if is_untyped_bind(value) else None
            if given is None or not (
                is_unconstrained(given.type) or looks_like_geometry(given.value)
            ):
                return value
            return self.operand(value)
        if _is_spatial(value):
            return self.operand(value)
        if isinstance(value, (list, tuple)) and any(map(_is_spatial, value)):
            return self.array(value)
        is_plain = value is None or isinstance(value, (str, numbers.Number, list))
        if self.decorator is not None and not is_plain:
            return self.operand(value)  # the application's own kind of value
        return plain_argument(value)


def plain_argument(value: Any) -> Any:
    """Type an argument that is no geometry, even if it looks like one."""
    if is_sql(value):
        return as_sql(value)
    if isinstance(value, dict):
        value = json.dumps(value)
    if isinstance(value, str):
        return sa.type_coerce(value, Unknown())
    if isinstance(value, (bytearray, memoryview)):
        return bytes(value)
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        value = value.tolist()
    if not isinstance(value, (list, tuple)):
        return value
    if any(map(is_sql, value)):
        return postgresql.array(value)
    if not (leaves := [each for each in _flattened(value) if each is not None]):
        return sa.type_coerce("{" + ",".join(["NULL"] * len(value)) + "}", Unknown())
    item: Any = sa.Text() if isinstance(leaves[0], str) else sa.literal(max(leaves, key=abs)).type
    if any(isinstance(each, float) for each in leaves):
        item, value = sa.Double(), _as_floats(value)
    return sa.cast(value, postgresql.ARRAY(item))


def as_sql(value: Any) -> Any:
    """Unwrap an ORM attribute, and let a table, a subquery or a mapped class stand for its row."""
    while not isinstance(value, sa.ClauseElement) and hasattr(value, "__clause_element__"):
        value = value.__clause_element__()
    if isinstance(value, sa.ColumnElement) or not is_sql(value):
        return value
    if not isinstance(value, sa.ClauseElement):
        return _row_of(sa.inspect(value))
    if isinstance(value, sa.Select):
        return value.scalar_subquery()
    if isinstance(value, sa.FromClause):
        return value.table_valued()  # type: ignore[attr-defined]
    return value


def _is_spatial(value: object) -> bool:
    return isinstance(value, (Box2D, Box3D, Raster)) or looks_like_geometry(value)


def _row_of(entity: Any) -> Any:
    if isinstance(entity.selectable, sa.Join):
        raise InvalidTypeError(f"{entity} has several tables; pass select(...).subquery() of it")
    return private.row_of(entity)


def _parameter_in(value: Any) -> sa.BindParameter[Any]:
    """Return the parameter inside casts, and never a copy, which a lambda statement would miss."""
    return value if isinstance(value, sa.BindParameter) else _parameter_in(value.clause)


def _declared_type(value: Any) -> Any:
    """Return the type of the column behind an expression, whose own may be that of a mere value."""
    if not is_unconstrained(value.type) and spatial_type(value.type):
        return value.type
    leaves = (each for each in leaf_expressions(value) if not is_untyped_bind(each))
    return next((each for each in leaves if each is value or type_of(each)), value).type


def _decorator_of(type_: Any) -> Any:
    """Return the type of a column or of its items if it wraps or extends ours, and else None."""
    if isinstance(type_, DecoratedOperand):
        return type_.decorator
    if decorators.is_plain(type_):
        return None
    inner = undecorated(type_)
    if isinstance(inner, sa.ARRAY):
        return _decorator_of(inner.item_type)
    if isinstance(inner, postgresql.DOMAIN):
        return type_ if decorators.converts(type_) else None
    is_spatial = hasattr(inner, "srid") and (isinstance(inner, _PostGISType) or inner is not type_)
    return type_ if is_spatial else None


def _has_no_type_yet(value: object) -> bool:
    return isinstance(value, sa.Column) and value.table is None and type(value.type) is NullType


def _srid_of(value: object) -> int:
    if looks_like_geometry(value):
        return as_geometry(value).srid
    return value.srid if isinstance(value, Raster) else 0


def _flattened(items: Iterable[Any]) -> Iterator[Any]:
    for item in items:
        yield from _flattened(map(as_sql, item)) if type(item) in (list, tuple) else [item]


def _as_floats(item: Any) -> Any:
    if isinstance(item, (list, tuple)):
        return list(map(_as_floats, item))
    return None if item is None else float(item)
