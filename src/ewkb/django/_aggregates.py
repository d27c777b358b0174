"""The aggregates. PostGIS has them only for geometry, so geography is cast."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import django
from django.db.models import Aggregate, Field, Func

from ewkb._core import Box2D, Box3D, parse_box
from ewkb.django._fields import GeometryField
from ewkb.django._operands import leading_field, operands

if TYPE_CHECKING or django.VERSION >= (6,):

    class _Ordered(Aggregate):
        allow_order_by = True

else:
    from django.contrib.postgres.aggregates.mixins import OrderableAggMixin

    class _Ordered(OrderableAggMixin, Aggregate):
        template = "%(function)s(%(distinct)s%(expressions)s %(order_by)s)"


class _GeoAggregate(_Ordered):
    arity = 1
    allow_distinct = True
    applied_first: str | None = None

    def _resolve_output_field(self) -> Any:
        field = leading_field(self.source_expressions)
        return GeometryField(srid=field.srid, dim=None, reproject=field.reproject)

    def as_sql(self, compiler: Any, connection: Any, **context: Any) -> Any:  # type: ignore[override]
        typed = self.copy()
        (each,) = operands(self.source_expressions, False)
        first = self.applied_first
        typed.source_expressions = [Func(each, function=first) if first else each]
        return super(_GeoAggregate, typed).as_sql(compiler, connection, **context)


class _BoxField(Field):
    def __init__(self, box: Any = Box2D, **kwargs: Any) -> None:
        self.box = box
        super().__init__(**kwargs)

    def select_format(self, compiler: Any, sql: str, params: Any) -> Any:
        """Fetch the numbers themselves: the text of a box has only 15 digits."""
        if compiler.query.subquery:
            return sql, params
        sides = [f"ST_{name}({sql})" for name in self.box._fields]
        return f"ARRAY[{', '.join(sides)}]", [*params] * len(sides)

    def from_db_value(self, value: Any, expression: Any, connection: Any) -> Any:
        if isinstance(value, list):
            return None if value[0] is None else self.box(*value)
        return parse_box(value) if isinstance(value, str) else value


class Collect(_GeoAggregate):
    """The geometries as members of one."""

    name, function = "Collect", "ST_Collect"


class MakeLine(_GeoAggregate):
    """The line through the points, in the order of `order_by`."""

    name, function = "MakeLine", "ST_MakeLine"


class Union(_GeoAggregate):
    """The geometries dissolved into one."""

    name, function = "Union", "ST_Union"


class Extent(_GeoAggregate):
    """The `Box2D` around the geometries."""

    name, function, output_field = "Extent", "ST_Extent", _BoxField(Box2D)


class Extent3D(_GeoAggregate):
    """The `Box3D` around the geometries. One without Z lies at 0."""

    name, function, output_field = "Extent3D", "ST_3DExtent", _BoxField(Box3D)
    applied_first = "ST_Force3DZ"  # or the box's Z is whatever was in PostGIS's memory
