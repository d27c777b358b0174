"""Give the Python values in a call the SQL types that PostGIS's functions and operators take."""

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
from ewkb._interop import as_geometry
from ewkb._orm import decorators, result_type, undecorated
from ewkb.sqlalchemy._expressions.arrays import GeometryArray
from ewkb.sqlalchemy._expressions.calls import Call
from ewkb.sqlalchemy._expressions.inference import is_raster, type_of
from ewkb.sqlalchemy._expressions.operands import (
    DecoratedOperand,
    awaiting,
    is_sql,
    spells_geometry,
)


class Unknown(UserDefinedType[str]):
    """A string without a cast, which PostgreSQL reads as the spheroid or cstring that is wanted."""

    cache_ok = True

    def literal_processor(self, dialect: Dialect) -> Callable[[Any], str]:
        return sa.String().literal_processor(dialect)  # type: ignore[no-untyped-call,no-any-return]


class Company:
    """The spatial arguments of one call, which decide the type and SRID of its plain values.

    Where the call `compares` for equality, a value is also promoted as its Multi column would.
    """

    def __init__(self, values: Iterable[Any], *, compares: bool = False) -> None:
        self.values = [as_sql(value) if is_sql(value) else value for value in values]
        members = [as_sql(each) if is_sql(each) else each for each in _leaves(self.values)]
        typed = [
            (value, type_)
            for value in members
            if is_sql(value) and not _is_bare(value)
            if (type_ := type_of(value))
        ]
        self.has_raster = any(map(is_raster, members))
        shapes = [(value, type_) for value, type_ in typed if hasattr(type_, "srid")]
        self.decorator: Any = None
        # The type of a result in the same SRID.
        self.shape: Any
        if shapes:
            # Geometry is cast to geography, and never the other way.
            value, type_ = max(shapes, key=lambda each: (each[1]._geography, each[1].srid != 0))
            self.shape = type_._comparand() if compares else type_._operand()
            if isinstance(outer := decorators.for_postgresql(value.type), sa.TypeDecorator):
                self.decorator = None if isinstance(undecorated(outer), sa.ARRAY) else outer
        elif untyped := [each for each in self.values[:2] if _awaits_its_type(each)]:
            self.shape = awaiting(untyped[0], lambda: Company(untyped[:1])._types())
        else:
            self.shape = result_type(
                "geometry", None, next(filter(None, map(_srid_of, members)), 0)
            )

    def _types(self) -> tuple[Any, Any]:
        return self.shape, self._operand_type(None, None)

    def _operand_type(self, operator: Any, value: object) -> Any:
        if self.decorator is not None:
            chosen = self.decorator.coerce_compared_value(operator, value)
            if isinstance(chosen, sa.TypeDecorator):
                return DecoratedOperand(chosen, self.shape)
        return getattr(self.shape, "_awaited_operand", self.shape)

    def operand(self, value: Any, operator: Any = None) -> Any:
        """Type `value` as a geometry, unless it is SQL with a type of its own."""
        if is_sql(value):
            value = as_sql(value)
            is_open = isinstance(value, sa.BindParameter) and isinstance(value.type, NullType)
            if not is_open and not _is_bare(value):
                return value
        elif isinstance(value, (Box2D, Box3D)):
            return sa.type_coerce(value, result_type("box", type(value).__name__.lower()))
        elif isinstance(value, Raster):
            return sa.type_coerce(value, result_type("raster"))
        return sa.type_coerce(value, self._operand_type(operator, value))

    def geometry(self, value: Any) -> Any:
        """Type an argument that can only be a geometry. PostGIS's cast gives a box no SRID."""
        typed = self.operand(value)
        if isinstance(value, (Box2D, Box3D)) and self.shape.srid and not self.shape._geography:
            return Call("ST_SetSRID", typed, self.shape.srid, type_=self.shape)
        return typed

    def array(self, values: Iterable[Any]) -> sa.ColumnElement[Any]:
        items = list(values)
        if any(is_sql(each) or isinstance(each, Raster) for each in items) or (
            items and self.decorator is not None
        ):
            return postgresql.array([self.operand(each) for each in items])
        return sa.type_coerce(items, GeometryArray(self.shape, dimensions=1))

    def argument(self, value: Any) -> Any:
        """Type an argument of a function, which may as well be a number or a string of options."""
        if is_sql(value):
            return self.operand(value) if _is_bare(value) else value
        if _is_spatial(value):
            return self.operand(value)
        if isinstance(value, (list, tuple)) and any(map(_is_spatial, value)):
            return self.array(value)
        is_plain = value is None or isinstance(value, (str, numbers.Number, list))
        if self.decorator is not None and not is_plain:
            return self.operand(value)  # the application's own kind of value
        return plain_argument(value)


def plain_argument(value: Any) -> Any:
    """Type an argument that is no geometry, even if it spells one."""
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
    if not (leaves := [each for each in _leaves(value) if each is not None]):
        return sa.type_coerce("{" + ",".join(["NULL"] * len(value)) + "}", Unknown())
    item: Any = sa.Text() if isinstance(leaves[0], str) else sa.literal(max(leaves, key=abs)).type
    if any(isinstance(each, float) for each in leaves):
        item, value = sa.Double(), _as_floats(value)
    return sa.cast(value, postgresql.ARRAY(item))


def as_sql(value: Any) -> Any:
    """Unwrap an ORM attribute, and let a table or a subquery stand for its row."""
    while not isinstance(value, sa.ClauseElement):
        value = value.__clause_element__()
    if isinstance(value, sa.Select):
        return value.scalar_subquery()
    if isinstance(value, sa.FromClause) and not isinstance(value, sa.ColumnElement):
        return value.table_valued()  # type: ignore[attr-defined]
    return value


def _is_spatial(value: object) -> bool:
    return isinstance(value, (Box2D, Box3D, Raster)) or spells_geometry(value)


def _is_bare(value: Any) -> bool:
    """Tell a parameter whose type comes from its value alone."""
    return isinstance(value, sa.BindParameter) and getattr(value.type, "_of_bare_value", False)


def _awaits_its_type(value: object) -> bool:
    return isinstance(value, sa.Column) and value.table is None and type(value.type) is NullType


def _srid_of(value: Any) -> int:
    if spells_geometry(value):
        return as_geometry(value).srid
    return value.srid if isinstance(value, Raster) else 0


def _leaves(items: Any) -> Iterator[Any]:
    for item in items:
        yield from _leaves(item) if type(item) in (list, tuple) else [item]


def _as_floats(item: Any) -> Any:
    if isinstance(item, (list, tuple)):
        return list(map(_as_floats, item))
    return None if item is None else float(item)
