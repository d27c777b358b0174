"""Form fields that take WKT, EWKT, hex or GeoJSON, and a widget that draws the value."""

from __future__ import annotations

from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.utils.html import format_html
from django.utils.safestring import SafeString, mark_safe

from ewkb._core import Geometry
from ewkb._errors import Error
from ewkb._interop import as_geometry
from ewkb.django._columns import column_of, exact_text, fit_input

__all__ = [
    "GeometryCollectionField",
    "GeometryField",
    "GeometryWidget",
    "LineStringField",
    "MultiLineStringField",
    "MultiPointField",
    "MultiPolygonField",
    "PointField",
    "PolygonField",
]


class GeometryWidget(forms.Textarea):
    """The text of a geometry, beside a picture of it. It needs no script and no static file."""

    def __init__(self, attrs: dict[str, Any] | None = None) -> None:
        super().__init__({"cols": 60, "rows": 6, "spellcheck": "false", **(attrs or {})})

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        text = super().render(name, value, attrs, renderer)
        try:
            picture = mark_safe(as_geometry(value)._repr_svg_())  # which escapes its caption
        except Error:
            return text
        return format_html(
            '<div class="ewkb-geometry"'
            ' style="display:flex;flex-wrap:wrap;gap:1em;align-items:flex-start">{}{}</div>',
            text,
            picture,
        )


class GeometryField(forms.Field):
    """A geometry of any type. Given a model field's arguments, it refuses what that would."""

    widget = GeometryWidget
    geom_type = "GEOMETRY"
    default_error_messages = {"invalid_geom": "Invalid geometry: %(reason)s."}  # noqa: RUF012

    def __init__(
        self,
        *,
        srid: int | None = None,
        geom_type: str | None = None,
        dim: int | str | None = None,
        geography: bool = False,
        **kwargs: Any,
    ) -> None:
        self.geom_type = geom_type or self.geom_type
        self.srid = srid
        self._column = column_of(self.geom_type, srid or 0, dim, geography)
        super().__init__(**kwargs)

    def prepare_value(self, value: Any) -> Any:
        if value is None or isinstance(value, str):
            return value
        try:
            return exact_text(as_geometry(value))
        except Error:
            return None  # an expression, such as a `db_default` that is not saved yet

    def to_python(self, value: Any) -> Geometry | None:
        if value is None or (isinstance(value, str) and not value.strip()):
            return None
        try:
            return fit_input(self._column, value)
        except Error as error:
            message = self.error_messages["invalid_geom"]
            raise ValidationError(message, "invalid_geom", {"reason": str(error)}) from None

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
