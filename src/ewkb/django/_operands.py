"""The spatial arguments of a lookup or a function: one SRID, and one SQL type."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from django.db.models import Case, Field, Func, Value
from django.db.models.functions import Coalesce

from ewkb._core import Raster
from ewkb._errors import InvalidTypeError, SRIDError
from ewkb._interop import as_geometry
from ewkb._postgis import Column
from ewkb.django._fields import GeometryField, RasterField, SpatialField


def literal(value: Any) -> Any:
    """Make an expression of a geometry in any form. An expression stays as it is."""
    if hasattr(value, "resolve_expression"):
        return value
    return Value(value if isinstance(value, Raster) else as_geometry(value))


def field_of(expression: Any) -> Any:
    """Return the spatial field of an expression; None for a bare value, or SQL of no known type."""
    field = getattr(expression, "_output_field_or_none", None)
    if field is None and not hasattr(expression, "_output_field_or_none"):
        field = getattr(expression, "output_field", None)  # a subquery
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
    found = (as_geometry(value).srid for value in values if value is not None)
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
    srid = leading_field(expressions).srid
    return [_operand(each, srid, geography, of_raster) for each in expressions]


def _operand(expression: Any, srid: int, geography: bool, of_raster: str | None) -> Any:
    field = field_of(expression)
    if field and field.srid and srid and field.srid != srid:
        raise SRIDError(
            f"one side has SRID {srid} and the other {field.srid}; reproject one with Transform"
        )
    is_value = isinstance(expression, Value)
    if isinstance(field, RasterField) or (is_value and isinstance(expression.value, Raster)):
        if of_raster is None:
            raise InvalidTypeError("expected a geometry, not a raster")
        if is_value:
            expression = cast(Value(expression.value, RasterField(srid=srid)), "raster")
        expression = Func(expression, function=of_raster)
    elif is_value and expression.value is not None:
        value = Column(geography, 0, -1, srid, as_geometry, True).fit(expression.value)
        expression = Value(value.ewkb.hex())
    # Whatever its field says, SQL such as a CASE of values may be text. An index sees through this.
    return cast(expression, "geography" if geography else "geometry")


def cast(expression: Any, type_name: str) -> Func:
    return Func(expression, template=f"(%(expressions)s)::{type_name}", output_field=Field())
