"""The methods that measure in metres, and `in_view`. `ewkb._postgis` lays their SQL out."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from math import isfinite
from numbers import Real
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql
from sqlalchemy.sql.operators import custom_op

from ewkb._core import Box2D, Box3D, Geometry, Point
from ewkb._errors import InvalidTypeError, InvalidValueError, SRIDError, brief
from ewkb._orm import SpatialType, result_type
from ewkb._postgis import Distances, Operand, in_view, parse_view, units_of_code
from ewkb.sqlalchemy._expressions.arguments import ArgumentTypes, as_sql
from ewkb.sqlalchemy._expressions.arrays import GeometryArray
from ewkb.sqlalchemy._expressions.calls import Call, Operation
from ewkb.sqlalchemy._expressions.inference import is_untyped_bind, type_of, without_casts
from ewkb.sqlalchemy._expressions.operands import is_sql

Expression = sa.ColumnElement[Any]

_BOOLEAN, _DOUBLE = sa.Boolean(), sa.Double[float]()
_OVERLAPS = custom_op[bool]("&&", is_comparison=True)
_OPERATORS = {"+": operator.add, "*": operator.mul, "/": operator.truediv}
_CONDITIONS = {"ST_DWithin", "ST_Intersects", "ST_IsEmpty"}
_NUMBERS = {"ST_3DLength", "ST_Area", "ST_Distance", "ST_Length", "ST_MaxDistance", "ST_X", "ST_Y"}


class _Builder:
    """A `SqlBuilder`. Only conditions and numbers get a type, since no shape is handed out."""

    def postgis(self, name: str, *arguments: Expression | float) -> Expression:
        type_: Any = _BOOLEAN if name in _CONDITIONS else _DOUBLE if name in _NUMBERS else None
        return Call(name, *arguments, type_=type_)

    def builtin(self, name: str, *arguments: Expression | float) -> Expression:
        return sa.Function(name, *arguments, type_=None if name == "array_cat" else _DOUBLE)

    def operator(
        self, left: Expression | float, symbol: str, right: Expression | float
    ) -> Expression:
        return _OPERATORS[symbol](left, right)  # type: ignore[no-any-return]

    def cast(self, shape: Expression, geography: bool) -> Expression:
        return Call("geography" if geography else "geometry", shape)

    def value(self, geometry: Geometry) -> Expression:
        return sa.literal(geometry, _plain_type(False, geometry.srid))

    def values(self, geometries: Sequence[Geometry]) -> Expression:
        return sa.literal(list(geometries), _array_type())

    def array(self, *shapes: Expression) -> Expression:
        return postgresql.array(shapes)

    def overlaps(self, left: Expression, right: Expression) -> Expression:
        return Operation(left, right, _OVERLAPS, type_=_BOOLEAN)

    def overlaps_any(self, shape: Expression, array: Expression) -> Expression:
        if isinstance(array, sa.ScalarSelect):  # or ANY would run over its rows
            array = sa.cast(array, _array_type())
        return self.overlaps(shape, sa.any_(array))

    def all_of(self, *conditions: Expression) -> Expression:
        return sa.and_(*conditions)

    def any_of(self, *conditions: Expression) -> Expression:
        return sa.or_(*conditions)


SQL = _Builder()


@lru_cache
def _plain_type(
    geography: bool, srid: int, is_point: bool = False, reproject: bool = False
) -> SpatialType:
    """Return the type of a parameter. One instance works its cache key out once."""
    type_ = result_type("geography" if geography else "geometry", None, srid)
    type_.geometry_type = "Point" if is_point else None
    type_.reproject = reproject
    return type_


@lru_cache
def _array_type() -> GeometryArray:
    return GeometryArray(_plain_type(False, 0), dimensions=1)


class MetricMethods:
    """Metres mean the spheroid for longitude and latitude, and the plane for a projection."""

    __slots__ = ()

    def _receiver(self) -> tuple[Any, ...]:
        raise NotImplementedError

    def dwithin_m(
        self, other: Any, metres: float | Decimal | sa.SQLColumnExpression[Any]
    ) -> sa.ColumnElement[bool]:
        """Return whether `other` is at most this many metres away. It uses the index."""
        pair = Pair.of(self._receiver()[0], other)
        given = _as_expression(metres)
        distance = _checked(metres) if given is None else sa.cast(given, _DOUBLE)
        return pair.distances().within(distance if pair.metres == 1 else distance / pair.metres)

    def distance_m(self, other: Any) -> sa.ColumnElement[float]:
        """Return the shortest distance to `other` in metres. To rank by it, see `nearest`."""
        return Pair.of(self._receiver()[0], other).distance_m()

    def length_m(self) -> sa.ColumnElement[float]:
        """Return the length of lines in metres. In a projection, Z counts."""
        (shape,) = self._receiver()
        type_ = _type_of_shape(shape)
        is_flat = type_.dims in ("XY", "XYM") and not type_._is_operand
        return _measure(shape, "ST_Length", "ST_Length" if is_flat else "ST_3DLength", 1)

    def area_m2(self) -> sa.ColumnElement[float]:
        """Return the area in square metres."""
        (shape,) = self._receiver()
        return _measure(shape, "ST_Area", "ST_Area", 2)

    def in_view(self, view: Box2D | Sequence[float] | str) -> sa.ColumnElement[bool]:
        """Return whether some of it lies in a web map's box, whatever the column's SRID.

        The box is in degrees: a `Box2D`, four numbers, or "west,south,east,north".
        """
        (shape,) = self._receiver()
        if _as_expression(view) is not None:
            raise InvalidTypeError(
                "in_view takes no SQL, nor a variable of a lambda statement: the numbers of the"
                " view decide which SQL it needs"
            )
        type_ = _type_of_shape(shape)
        return in_view(SQL, _operand(shape, type_), type_.srid, parse_view(view))


class Pair:
    """A column and an origin, both typed. All that decides their SQL is in their cache keys."""

    def __init__(
        self, column: Expression, origin: Expression, value: Geometry | None = None
    ) -> None:
        self.column, self.origin, self.value = column, origin, value
        self._types = _type_of_shape(column), type_of(origin)
        known = {getattr(each, "srid", 0) for each in self._types} - {0}
        if len(known) > 1:
            raise SRIDError(
                f"one side has SRID {min(known)} and the other {max(known)}; reproject one with"
                " ST_Transform"
            )
        self.srid = max(known, default=0) or _srid_of(self._types[0])
        self.metres = units_of_code(self.srid).require_metres(self.srid)

    @classmethod
    def of(cls, column: Any, origin: Any) -> Pair:
        """Type an origin that is a value or a parameter, under the column's SRID rule."""
        column = as_sql(column)
        if isinstance(origin, (Box2D, Box3D)):
            raise InvalidTypeError("a distance is to a geometry; for a map's box use in_view()")
        if (given := _as_expression(origin)) is not None:
            if not is_untyped_bind(given):
                return cls.of(given, column) if is_untyped_bind(column) else cls(column, given)
            origin = given
        types, own = ArgumentTypes([column]), _type_of_shape(column)
        if types.decorator is not None or origin is None:
            return cls(column, types.operand(origin))
        # As a geography, it is checked for a latitude that the cast would fold to another place.
        on_globe = own._geography or units_of_code(own.srid).geodetic
        types.common_type = _plain_type(on_globe, own.srid, False, own.reproject)
        if is_sql(origin):
            return cls(column, types.operand(origin))
        value = types.common_type._fit()(origin)
        if not (value.is_empty or all(map(isfinite, value.bounds))):
            raise InvalidValueError(f"there is no distance to {value!r}, which has no finite place")
        type_ = _plain_type(on_globe, own.srid, isinstance(value, Point))
        return cls(column, sa.literal(value, type_), value)

    def distance_m(self) -> Expression:
        return _scaled(self.distances().distance(), self.metres)

    def distances(self) -> Distances[Expression]:
        column, origin = map(_operand, (self.column, self.origin), self._types)
        origin.value = self.value
        return Distances(SQL, column, origin, self.srid, units_of_code(self.srid))


def _as_expression(argument: Any) -> Expression | None:
    """Return None for a Python value. A variable of a lambda statement stands for a parameter."""
    if is_sql(argument):
        return as_sql(argument)  # type: ignore[no-any-return]
    return sa.tuple_(argument).clauses[0] if isinstance(argument, sa.ColumnOperators) else None


def _operand(shape: Expression, type_: SpatialType) -> Operand[Expression]:
    return Operand(
        shape,
        geography=getattr(type_, "_geography", False),
        is_point=getattr(type_, "geometry_type", None) == "Point",
        is_parameter=isinstance(without_casts(shape), sa.BindParameter),
    )


def _type_of_shape(shape: Expression) -> SpatialType:
    type_ = type_of(shape)
    if not hasattr(type_, "srid"):
        raise InvalidTypeError(
            f"metres and views need a geometry or a geography with an SRID, not {shape.type!r}"
        )
    return type_


def _srid_of(type_: SpatialType) -> int:
    return int(type_.srid or (4326 if type_._geography else 0))


def _measure(shape: Expression, on_globe: str, in_plane: str, power: int) -> Expression:
    type_ = _type_of_shape(shape)
    srid = _srid_of(type_)
    units = units_of_code(srid)
    metres = units.require_metres(srid)
    if units.geodetic:
        return SQL.postgis(on_globe, _operand(shape, type_).as_geography(SQL))
    return _scaled(SQL.postgis(in_plane, shape), metres**power)


def _scaled(measure: Expression, factor: float) -> Expression:
    return measure if factor == 1 else measure * factor


def _checked(metres: object) -> float:
    if isinstance(metres, bool) or not isinstance(metres, (Real, Decimal)):
        raise InvalidTypeError(f"a distance is a number of metres, not {brief(metres)}")
    if not (isfinite(metres) and float(metres) >= 0):
        raise InvalidValueError(f"a distance is finite and not negative, but it is {brief(metres)}")
    return float(metres)
