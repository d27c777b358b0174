"""GeoJSON for Django REST framework: a field, and a serializer of Features."""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from rest_framework import exceptions, serializers
from rest_framework.settings import api_settings
from rest_framework.utils.serializer_helpers import ReturnDict

from ewkb._core import Geometry, dumps_geojson, to_geojson
from ewkb._errors import Error, InvalidValueError
from ewkb._interop import as_geometry
from ewkb.django import models
from ewkb.django._columns import column_of, fit_input

__all__ = ["FeatureModelSerializer", "GeometryField"]


class GeometryField(serializers.Field[Any, Any, Any, Any]):
    """Gives GeoJSON, rounded to `precision` places if asked, and takes GeoJSON, WKT or hex.

    What GeoJSON cannot hold is a 400 coming in, and a 406 going out. `drop_m` leaves M out instead.
    The other arguments are a model field's, and refuse what that would.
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
        **kwargs: Any,
    ) -> None:
        self.precision = precision
        self.drop_m = drop_m
        self._column = column_of(geom_type, srid, dim, geography)
        super().__init__(**{"style": {"base_template": "textarea.html"}, **kwargs})

    def bind(self, field_name: str, parent: Any) -> None:
        """Hold to the column of the model, also where the field is declared by hand."""
        super().bind(field_name, parent)
        model = getattr(getattr(parent, "Meta", None), "model", None)
        for field in model._meta.fields if model else ():
            if field.name == self.source and isinstance(field, models.GeometryField):
                self._stored = field._column

    def _geojson(self, value: Geometry) -> Any:
        if value.has_m and not self.drop_m:
            raise InvalidValueError("GeoJSON has no M, and this field does not have drop_m=True")
        if self.precision is None:
            return to_geojson(value)
        return json.loads(dumps_geojson(value, precision=self.precision))

    def to_representation(self, value: Any) -> Any:
        geometry = as_geometry(value)
        try:
            return self._geojson(geometry)
        except Error as error:
            raise exceptions.NotAcceptable(f"Cannot give {self.field_name}: {error}.") from error

    def to_internal_value(self, data: Any) -> Geometry:
        try:
            value = fit_input(self._column, data)
            value = fit_input(self._stored, value) if hasattr(self, "_stored") else value
            if not self.write_only:
                self._geojson(value)  # or the row would be stored, and then fail every answer
        except Error as error:
            self.fail("invalid", reason=error)
        return value


def _expect(data: Any, kind: str) -> None:
    if not isinstance(data, Mapping) or data.get("type") != kind:
        _refuse(f"Expected a GeoJSON {kind}.")


def _refuse(message: str) -> None:
    raise serializers.ValidationError({api_settings.NON_FIELD_ERRORS_KEY: [message]}, "invalid")


def _with_crs(member: Any, parent: Mapping[str, Any]) -> Any:
    """Hand down a `crs`, or the coordinates would be taken for longitude and latitude."""
    if isinstance(member, Mapping) and parent.get("crs") and not member.get("crs"):
        return {**member, "crs": parent["crs"]}
    return member


class _FeatureCollectionSerializer(serializers.ListSerializer[Any]):
    @property
    def data(self) -> Any:
        found = super(serializers.ListSerializer, self).data
        return ReturnDict(found, serializer=self) if isinstance(found, dict) else found

    def to_representation(self, data: Any) -> Any:
        return {"type": "FeatureCollection", "features": super().to_representation(data)}

    def to_internal_value(self, data: Any) -> Any:
        _expect(data, "FeatureCollection")
        features = data.get("features")
        if isinstance(features, list):
            features = [_with_crs(each, data) for each in features]
        return super().to_internal_value(features)


class FeatureModelSerializer(serializers.ModelSerializer[Any]):
    """An instance as a Feature, and with `many=True` a FeatureCollection, out and in.

    `Meta.geo_field` names the geometry, if there are several. `Meta.id_field` names the Feature's
    id, which is otherwise the primary key; None leaves it out. The other fields are properties.
    """

    serializer_field_mapping = {  # noqa: RUF012
        **serializers.ModelSerializer.serializer_field_mapping,
        models.GeometryField: GeometryField,
    }

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        meta = getattr(cls, "Meta", None)
        if meta and not hasattr(meta, "list_serializer_class"):
            members = {"list_serializer_class": _FeatureCollectionSerializer}
            cls.Meta = type("Meta", (meta,), members)  # type: ignore[misc,assignment]

    @cached_property
    def _names(self) -> tuple[str, str | None]:
        """The fields that are the geometry and the id."""
        spatial = [name for name, each in self.fields.items() if isinstance(each, GeometryField)]
        geometry = getattr(self.Meta, "geo_field", spatial[0] if len(spatial) == 1 else None)
        if geometry is None or geometry not in self.fields:
            raise ImproperlyConfigured(
                f"{type(self).__name__}.Meta.geo_field must name one of its fields; it has the"
                f" geometries {spatial}"
            )
        model: Any = self.Meta.model
        key = model._meta.pk.name
        identifier = getattr(self.Meta, "id_field", key if key in self.fields else None)
        if identifier and identifier not in self.fields:
            raise ImproperlyConfigured(f"{type(self).__name__} has no field {identifier!r}")
        return geometry, identifier

    def to_representation(self, instance: Any) -> dict[str, Any]:
        geometry, identifier = self._names
        properties = super().to_representation(instance)
        feature: dict[str, Any] = {"type": "Feature"}
        if identifier and (found := properties.pop(identifier, None)) is not None:
            feature["id"] = found
        return {**feature, "geometry": properties.pop(geometry, None), "properties": properties}

    def to_internal_value(self, data: Any) -> Any:
        if hasattr(data, "getlist"):  # an HTML form has no nesting
            return super().to_internal_value(data)
        geometry, identifier = self._names
        _expect(data, "Feature")
        properties = {} if data.get("properties") is None else data["properties"]
        if not isinstance(properties, Mapping):
            _refuse("The properties of a Feature are an object.")
        flat = dict(properties)
        if "geometry" in data:
            flat[geometry] = _with_crs(data["geometry"], data)
        if identifier and "id" in data:
            flat[identifier] = data["id"]
        return super().to_internal_value(flat)
