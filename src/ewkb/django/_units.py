"""The unit in which PostGIS measures under an SRID, and the fields of measured results."""

from __future__ import annotations

from typing import Any

from django.core.exceptions import FieldError
from django.db.models import FloatField, Variance
from django.db.models.functions import Exp, Ln, Log, Power, Sign, Sqrt

from ewkb._errors import InvalidTypeError, InvalidValueError, SRIDError
from ewkb._postgis import KNOWN_UNITS, UNITS_QUERY, Units, units_of_row
from ewkb.django.measure import A, D

# Django gives these the field of their argument, though they do not keep its unit.
_UNITLESS = (Exp, Ln, Log, Power, Sign, Sqrt, Variance)
_found: dict[tuple[str, int], Units] = {}


def units_of(srid: int, connection: Any) -> Units:
    """Ask `spatial_ref_sys`, once for each database."""
    if units := KNOWN_UNITS.get(srid) or _found.get((connection.alias, srid)):
        return units
    with connection.cursor() as cursor:
        cursor.execute(UNITS_QUERY, [srid])
        row = cursor.fetchone()
    if row is None:
        return Units()
    return _found.setdefault((connection.alias, srid), units_of_row(*row))


class DistanceField(FloatField):
    """A result that is a `D` where the unit is known, and otherwise a float."""

    measure: Any = D
    power = 1

    def __init__(self, srid: int = 0, **kwargs: Any) -> None:
        self.srid = srid
        super().__init__(**kwargs)

    def deconstruct(self) -> Any:
        name, path, args, kwargs = super().deconstruct()
        return name, path, args, {**kwargs, "srid": self.srid}

    def from_db_value(self, value: Any, expression: Any, connection: Any) -> Any:
        metres = units_of(self.srid, connection).metres
        if value is None or metres is None or not self._is_kept_by(expression):
            return value
        return self.measure(**{self.measure.STANDARD_UNIT: float(value) * metres**self.power})

    def _is_kept_by(self, expression: Any) -> bool:
        for source in expression.get_source_expressions():
            if _measure_of(source) is self and not self._is_kept_by(source):
                return False
        return not isinstance(expression, _UNITLESS)

    def get_prep_value(self, value: Any) -> Any:
        if not isinstance(value, (D, A)):
            return super().get_prep_value(value)
        if not isinstance(value, self.measure):
            raise InvalidTypeError(f"expected {self.measure.__name__}(...), not {value!r}")
        return value

    def get_db_prep_value(self, value: Any, connection: Any, prepared: bool = False) -> Any:
        value = self.get_prep_value(value)
        if not isinstance(value, self.measure):
            return value
        metres = units_of(self.srid, connection).metres
        if metres is None:
            raise InvalidValueError(
                f"the unit of SRID {self.srid} is not known, so {value!r} cannot be compared;"
                " give a number in the unit of the coordinates"
            )
        return value.standard / metres**self.power


class AreaField(DistanceField):
    """The same for an `A`."""

    measure = A
    power = 2


def _measure_of(expression: Any) -> DistanceField | None:
    try:
        field = expression.output_field
    except (AttributeError, FieldError):  # not every part of an expression has a type
        return None
    return field if isinstance(field, DistanceField) else None


def in_unit(distance: Any, units: Units, connection: Any) -> Any:
    """Convert an expression that was measured under another SRID."""
    field = _measure_of(distance)
    metres = field and units_of(field.srid, connection).metres
    if not metres or not units.metres or metres == units.metres:
        return distance
    return distance * metres / units.metres


def check_units(query: Any, connection: Any) -> None:
    """Refuse a query that compares or combines measures in different units.

    To SQL they are bare numbers, and Django tells no field what it is combined with.
    """
    orders = [each for each in query.order_by if hasattr(each, "resolve_expression")]
    pending = [each.resolve_expression(query.clone()) for each in orders]
    pending += [query.where, *query.annotations.values()]
    while pending:
        sources: list[Any] = getattr(pending.pop(), "get_source_expressions", list)()
        pending += sources
        srids = {field.srid for field in map(_measure_of, sources) if field}
        if len({units_of(srid, connection).metres for srid in srids} - {None}) > 1:
            raise SRIDError(
                f"measures under the SRIDs {sorted(srids)} are in different units; reproject one"
                " geometry with Transform"
            )
