"""The serializer fields that give a geometry as GeoJSON."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from rest_framework import exceptions, serializers

from ewkb._core import Geometry, dumps_geojson, from_geojson, to_geojson
from ewkb._errors import Error, InvalidValueError, MissingExtraError
from ewkb._interop import as_geometry
from ewkb.django import models
from ewkb.django._columns import column_of, is_blank
from ewkb.django._exchange import Exchange


class GeometryField(serializers.Field[Any, Any, Any, Any]):
    """Gives GeoJSON, rounded to `precision` places if asked, and takes GeoJSON, WKT or hex.

    What GeoJSON cannot hold is a 400 coming in, and a 406 going out. `drop_m` leaves M out instead.
    With `reproject`, it speaks `srid`, or else 4326, whichever SRID the model's field has. The
    other arguments are a model field's, and refuse what that would.
    """

    default_error_messages = {"invalid": "Invalid geometry: {reason}."}  # noqa: RUF012

    def __init__(
        self,
        *,
        precision: int | None = None,
        drop_m: bool = False,
        srid: int = 0,
        geom_type: str = "GEOMETRY",
        dim: int | str | None = None,
        geography: bool = False,
        reproject: bool = False,
        **kwargs: Any,
    ) -> None:
        self.precision = precision
        self.drop_m = drop_m
        srid = srid or (4326 if reproject else 0)
        self._exchange = Exchange(column_of(geom_type, srid, dim, geography), reproject)
        self._stored: Exchange | None = None
        super().__init__(**{"style": {"base_template": "textarea.html"}, **kwargs})

    def bind(self, field_name: str, parent: Any) -> None:
        """Hold to the column of the model, also where the field is declared by hand."""
        super().bind(field_name, parent)
        model = getattr(getattr(parent, "Meta", None), "model", None)
        for field in model._meta.fields if model else ():
            if field.name == self.source and isinstance(field, models.GeometryField):
                self._stored = Exchange(field._column, field.reproject)

    @property
    def _type_code(self) -> int:
        """The type of the values that it gives; 0 for any."""
        return (self._stored.column.code if self._stored else 0) or self._exchange.column.code

    def _geojson(self, value: object) -> Any:
        geometry = self._exchange.outgoing(value)
        if geometry.has_m and not self.drop_m:
            raise InvalidValueError("GeoJSON has no M, and this field does not have drop_m=True")
        if self.precision is None:
            return to_geojson(geometry)
        return json.loads(dumps_geojson(geometry, precision=self.precision))

    def to_representation(self, value: Any) -> Any:
        geometry = as_geometry(value)
        try:
            return self._geojson(geometry)
        except MissingExtraError:
            raise
        except Error as error:
            raise exceptions.NotAcceptable(f"Cannot give {self.field_name}: {error}.") from error

    def validate_empty_values(self, data: Any) -> Any:
        return super().validate_empty_values(None if is_blank(data) else data)

    def _is_rounded(self, current: Geometry, data: object) -> bool:
        """Return whether `data` is `current` as a client got it, reprojected and rounded."""
        if self.precision is None or not self._exchange.reproject:
            return False
        try:
            return from_geojson(self._geojson(current)) == as_geometry(data)
        except Error:  # the row's value was never given
            return False

    def to_internal_value(self, data: Any) -> Geometry:
        try:
            if self._stored is None:
                value = self._exchange.incoming(data)
            else:
                current = getattr(getattr(self.parent, "instance", None), str(self.source), None)
                if isinstance(current, Geometry) and self._is_rounded(current, data):
                    return current
                value = self._exchange.incoming(data, self._stored.column.srid, current)
                value = self._stored.incoming(value)
            if not self.write_only:
                self._geojson(value)  # or the row would be stored, and then fail every answer
        except MissingExtraError:
            raise
        except Error as error:
            self.fail("invalid", reason=error)
        return value


class GeometrySerializerMethodField(serializers.SerializerMethodField):
    """A `SerializerMethodField` whose method returns a geometry, or None."""

    def to_representation(self, value: Any) -> Any:
        found = super().to_representation(value)
        if found is None or isinstance(found, Mapping):
            return found
        field = GeometryField()
        field.field_name = self.field_name
        return field.to_representation(found)
