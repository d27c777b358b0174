"""All of `django.forms`, with fields that take WKT, EWKT, hex or GeoJSON, and their widgets."""

from __future__ import annotations

import re
from typing import Any

from django.core.exceptions import ValidationError
from django.forms import *  # noqa: F403
from django.forms import BaseForm, BoundField, Field, Widget

from ewkb._core import Geometry
from ewkb._errors import Error
from ewkb.django._columns import column_of, exact_text, is_blank
from ewkb.django._exchange import Exchange
from ewkb.django._widgets import GeometryWidget, MapWidget

__all__ = [
    "GeometryCollectionField",
    "GeometryField",
    "GeometryWidget",
    "LineStringField",
    "MapWidget",
    "MultiLineStringField",
    "MultiPointField",
    "MultiPolygonField",
    "PointField",
    "PolygonField",
]

_NUMBER = r"([-+]?\d+(?:\.\d+)?)"
_PAIR = re.compile(rf"(?:\(\s*)?{_NUMBER}(?:\s*[,;]\s*|\s+){_NUMBER}(?:\s*\))?")
_POSITION = re.compile(r"\s*[-+]?\d{1,3}[.,\xb0]")  # as in 52.5 N or 52,5; hex has no such start
_EXAMPLE = "expected WKT such as POINT(13.4 52.5), with the longitude first and decimal points"


class GeometryField(Field):
    """A geometry of any type. Given a model field's arguments, it refuses what that would.

    With `reproject`, it shows a value in `srid`, and converts one that is typed in another. In a
    `ModelForm`, the result is then in the SRID of the model's field.
    """

    widget: Any = GeometryWidget
    geom_type = "GEOMETRY"
    default_error_messages = {  # noqa: RUF012
        "invalid_geom": "Invalid geometry: %(reason)s.",
        "ambiguous": "Which of these is the longitude, or x? Put that one first:"
        " POINT(%(first)s %(second)s) or POINT(%(second)s %(first)s).",
    }

    def __init__(
        self,
        *,
        srid: int | None = None,
        geom_type: str | None = None,
        dim: int | str | None = None,
        geography: bool = False,
        reproject: bool = False,
        **kwargs: Any,
    ) -> None:
        self.geom_type = geom_type or self.geom_type
        self.srid = srid
        self.dim = dim
        self._exchange = Exchange(column_of(self.geom_type, srid or 0, dim, geography), reproject)
        self._stored_srid = 0
        self._current: object = None
        super().__init__(**kwargs)

    def widget_attrs(self, widget: Widget) -> dict[str, Any]:
        attrs = super().widget_attrs(widget)
        if isinstance(widget, MapWidget):
            attrs["data-geom-type"] = self.geom_type.upper()
            attrs["data-srid"] = self._exchange.column.srid
            attrs["data-dim"] = self.dim or 2
        return attrs

    def get_bound_field(self, form: BaseForm, field_name: str) -> BoundField:
        """Learn what the form's instance holds. Each form has its own copy of the field."""
        instance = getattr(form, "instance", None)
        if self._exchange.reproject and hasattr(instance, "_meta"):
            for field in instance._meta.fields:  # type: ignore[union-attr]
                if field.name == field_name:
                    self._stored_srid = getattr(field, "srid", 0)
                    self._current = field.value_from_object(instance)
        return super().get_bound_field(form, field_name)

    def prepare_value(self, value: Any) -> Any:
        if value is None or isinstance(value, str):
            return value
        if hasattr(value, "resolve_expression"):  # such as a `db_default` that is not saved yet
            return None
        try:
            return exact_text(self._exchange.outgoing(value))
        except Error:  # an empty box would be saved as NULL
            return exact_text(value) if isinstance(value, Geometry) else None

    def to_python(self, value: Any) -> Geometry | None:
        if value is None or is_blank(value):
            return None
        self._refuse_bare_pair(value)
        try:
            return self._exchange.incoming(value, self._stored_srid, self._current)
        except Error as error:
            message = self.error_messages["invalid_geom"]
            is_position = isinstance(value, str) and _POSITION.match(value)
            reason = _EXAMPLE if is_position else str(error)
            raise ValidationError(message, "invalid_geom", {"reason": reason}) from None

    def _refuse_bare_pair(self, value: object) -> None:
        """Web maps give the latitude first, and GIS the longitude, so neither is assumed."""
        takes_points = self.geom_type.upper() in ("GEOMETRY", "POINT", "MULTIPOINT")
        if takes_points and isinstance(value, str) and (pair := _PAIR.fullmatch(value.strip())):
            numbers = {"first": pair[1], "second": pair[2]}
            raise ValidationError(self.error_messages["ambiguous"], "invalid_geom", numbers)

    def has_changed(self, initial: Any, data: Any) -> bool:
        try:
            return not self.disabled and self.to_python(initial) != self.to_python(data)
        except ValidationError:
            return True


class PointField(GeometryField):
    """A `Point`."""

    geom_type = "POINT"


class LineStringField(GeometryField):
    """A `LineString`."""

    geom_type = "LINESTRING"


class PolygonField(GeometryField):
    """A `Polygon`."""

    geom_type = "POLYGON"


class MultiPointField(GeometryField):
    """A `MultiPoint`."""

    geom_type = "MULTIPOINT"


class MultiLineStringField(GeometryField):
    """A `MultiLineString`."""

    geom_type = "MULTILINESTRING"


class MultiPolygonField(GeometryField):
    """A `MultiPolygon`."""

    geom_type = "MULTIPOLYGON"


class GeometryCollectionField(GeometryField):
    """A `GeometryCollection`."""

    geom_type = "GEOMETRYCOLLECTION"
