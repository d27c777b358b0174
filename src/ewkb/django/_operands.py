"""The spatial arguments of a lookup or a function: one SRID, and one SQL type."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from django.db.models import Case, Field, Func, Value
from django.db.models.expressions import Col
from django.db.models.functions import Coalesce

from ewkb._core import Box2D, Box3D, Geometry, Raster
from ewkb._errors import InvalidTypeError, SRIDError
from ewkb._interop import as_geometry
from ewkb._postgis import Column, Distances, Operand, Units, box_geometry
from ewkb.django._fields import GeometryField, RasterField, SpatialField
from ewkb.django._private import known_output_field
from ewkb.django._sql_builder import SQL


def literal(value: Any) -> Any:
    """Make an expression of a geometry in any form. An expression stays as it is."""
    if hasattr(value, "resolve_expression"):
        return value
    return Value(value if isinstance(value, (Raster, Box2D, Box3D)) else as_geometry(value))


def field_of(expression: Any) -> Any:
    """Return the spatial field of an expression; None for a bare value, or SQL of no known type."""
    field = known_output_field(expression)
    if isinstance(field, SpatialField):
        return field
    if field is None or type(field) is Field or isinstance(expression, Value):
        return None
    raise InvalidTypeError(f"expected a geometry, but {expression} is a {type(field).__name__}")


def leading_field(expressions: Sequence[Any]) -> Any:
    """Return the field that gives the SRID, and says if it is geography: the first with one."""
    if fields := list(filter(None, map(field_of, expressions))):
        return next((field for field in fields if field.srid), fields[0])
    values = [each.value for each in expressions if isinstance(each, Value)]
    shapes = (each for each in values if each is not None and not isinstance(each, (Box2D, Box3D)))
    found = (as_geometry(each).srid for each in shapes)
    return GeometryField(srid=next(filter(None, found), 0), dim=None)


def check_branches(expression: Any) -> None:
    """Refuse a choice among SRIDs, where a unit is needed: Django would report the first."""
    if isinstance(expression, (Case, Coalesce)):
        found = {getattr(field, "srid", 0) for field in expression.get_source_fields()} - {0}
        if len(found) > 1:
            raise SRIDError(
                f"a measure needs one SRID, but {type(expression).__name__} chooses among"
                f" {sorted(found)}; reproject with Transform"
            )


def operands(
    expressions: Sequence[Any], geography: bool, of_raster: str | None = None
) -> list[Any]:
    """Apply the SRID rule, and cast. The function `of_raster` makes a geometry of a raster."""
    leader = leading_field(expressions)
    found = [operand(each, leader, geography, of_raster) for each in expressions]
    return [
        cast(each.expression, "geography") if geography and not each.geography else each.expression
        for each in found
    ]


def distances(sides: Sequence[Any], units: Units) -> Distances[Any]:
    """Prepare to measure from one expression to another."""
    leader = leading_field(sides)
    on_globe = leader.geography or units.geodetic
    column, origin = (operand(each, leader, on_globe, "ST_Polygon") for each in sides)
    return Distances(SQL, column, origin, leader.srid, units)


def operand(expression: Any, leader: Any, on_globe: bool, of_raster: str | None) -> Operand[Any]:
    """Bring an expression under the SRID of the field `leader`.

    For use `on_globe`, a geography stays one and a value becomes one. All else is a geometry.
    """
    field, srid = field_of(expression), leader.srid
    if field and field.srid and srid and field.srid != srid:
        raise SRIDError(
            f"one side has SRID {srid} and the other {field.srid}; reproject one with Transform"
        )
    is_value = isinstance(expression, Value)
    value = None
    geography = on_globe and (field is None or field.geography)
    if isinstance(field, RasterField) or (is_value and isinstance(expression.value, Raster)):
        if of_raster is None:
            raise InvalidTypeError("expected a geometry, not a raster")
        if is_value:
            expression = cast(Value(expression.value, RasterField(srid=srid)), "raster")
        expression, geography = Func(expression, function=of_raster), False
    elif is_value and expression.value is not None:
        value, geography = _fitted(expression.value, leader, on_globe), on_globe
        expression = Value(value.ewkb.hex())
    # Whatever its field says, SQL such as a CASE of values may be text. A column is left bare: an
    # index on its cast to geography would not be recognised behind a second cast.
    if not (isinstance(expression, Col) and field and field.geography == geography):
        expression = cast(expression, "geography" if geography else "geometry")
    return Operand(expression, geography, bool(field and field.geom_type == "POINT"), value)


def _fitted(value: Any, leader: Any, on_globe: bool) -> Geometry:
    if isinstance(value, (Box2D, Box3D)):
        if on_globe:
            raise InvalidTypeError(
                "on the globe a polygon's edges are great circles, and a box's are not; for a"
                " map's view use the lookup in_view"
            )
        value = box_geometry(value)
    return Column(on_globe, 0, -1, leader.srid, as_geometry, True, leader.reproject).fit(value)


def cast(expression: Any, type_name: str) -> Func:
    return Func(expression, template=f"(%(expressions)s)::{type_name}", output_field=Field())
