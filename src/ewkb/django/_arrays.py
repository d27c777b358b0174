"""Arrays of values in a result, as `ArrayAgg` and `ArraySubquery` give them.

psycopg does not know these array types, so it gives their text, and `ArrayField` would hand that to
our field a character at a time. Django makes the `ArrayField` itself, and lets its base field have
no say. So this adds a converter to that class, which applies only to arrays of our fields.
"""

from __future__ import annotations

from typing import Any

from django.contrib.postgres.fields import ArrayField

from ewkb._postgis import parse_array
from ewkb.django._fields import SpatialField

_djangos_converters = ArrayField.get_db_converters


def _split(value: object, expression: object, connection: object) -> object:
    return parse_array(value) if isinstance(value, str) else value


def _converters(self: ArrayField[Any, Any], connection: Any) -> list[Any]:
    element = self.base_field
    while isinstance(element, ArrayField):
        element = element.base_field
    found = _djangos_converters(self, connection)
    return [_split, *found] if isinstance(element, SpatialField) else found


ArrayField.get_db_converters = _converters  # type: ignore[method-assign,assignment]
