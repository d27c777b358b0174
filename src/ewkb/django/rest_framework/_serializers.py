"""Model instances as GeoJSON Features."""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple, NoReturn

from django.core.exceptions import ImproperlyConfigured
from rest_framework import serializers
from rest_framework.settings import api_settings
from rest_framework.utils.serializer_helpers import ReturnDict

from ewkb._core import from_geojson
from ewkb._errors import warn
from ewkb.django import models
from ewkb.django.rest_framework._fields import GeometryField, GeometrySerializerMethodField

_FEATURE_MEMBERS = {"id", "geometry", "properties", "bbox", "crs"}


class Members(NamedTuple):
    """The fields that are a Feature's own members, and so are not among its properties."""

    geometry: str | None
    id: str | None
    bbox: str | None


def _refuse(message: str) -> NoReturn:
    raise serializers.ValidationError({api_settings.NON_FIELD_ERRORS_KEY: [message]}, "invalid")


def _with_crs(member: Any, parent: Mapping[str, Any]) -> Any:
    """Hand down a `crs`, or the coordinates would be taken for longitude and latitude."""
    if isinstance(member, Mapping) and parent.get("crs") and not member.get("crs"):
        return {**member, "crs": parent["crs"]}
    return member


class FeatureCollectionSerializer(serializers.ListSerializer[Any]):
    @property
    def data(self) -> Any:
        found = super(serializers.ListSerializer, self).data
        return ReturnDict(found, serializer=self) if isinstance(found, dict) else found

    def to_representation(self, data: Any) -> Any:
        return {"type": "FeatureCollection", "features": super().to_representation(data)}

    def to_internal_value(self, data: Any) -> Any:
        if not isinstance(data, Mapping) or data.get("type") != "FeatureCollection":
            _refuse("Expected a GeoJSON FeatureCollection.")
        features = data.get("features")
        if isinstance(features, list):
            features = [_with_crs(each, data) for each in features]
        return super().to_internal_value(features)


class FeatureModelSerializer(serializers.ModelSerializer[Any]):
    """An instance as a Feature, and with `many=True` a FeatureCollection, out and in.

    `Meta.geo_field` names the geometry, if there are several; None gives a null one.
    `Meta.id_field` names the Feature's id, which is otherwise the primary key; None leaves it out.
    `Meta.auto_bbox` adds the geometry's bounds, and `Meta.bbox_geo_field` names a polygon that is
    given and taken as the `bbox`. The other fields are properties.
    """

    serializer_field_mapping = {  # noqa: RUF012
        **serializers.ModelSerializer.serializer_field_mapping,
        models.GeometryField: GeometryField,
    }

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        meta = getattr(cls, "Meta", None)
        if meta and not hasattr(meta, "list_serializer_class"):
            members = {"list_serializer_class": FeatureCollectionSerializer}
            cls.Meta = type("Meta", (meta,), members)  # type: ignore[misc,assignment]

    def _option(self, name: str, default: Any = None) -> Any:
        return getattr(self.Meta, name, default)

    def get_field_names(self, declared_fields: Any, info: Any) -> list[str]:
        """Add the geometries that `Meta` names, as djangorestframework-gis does."""
        named = [name for name in map(self._option, ("geo_field", "bbox_geo_field")) if name]
        for name in named:
            if name in (self._option("exclude") or ()):
                raise ImproperlyConfigured(f"{type(self).__name__} cannot exclude {name!r}")
        listed = self._option("fields")
        if isinstance(listed, (list, tuple)):  # each declared field would have to be listed
            unlisted = set(named) - set(listed)
            declared_fields = {k: v for k, v in declared_fields.items() if k not in unlisted}
        names = super().get_field_names(declared_fields, info)
        return [*names, *(name for name in named if name not in names)]

    def get_fields(self) -> dict[str, Any]:
        """Make GeoJSON of a geometry that a method or a property of the model gives."""
        fields = super().get_fields()
        for name in map(self._option, ("geo_field", "bbox_geo_field")):
            field = fields.get(name)
            if type(field) is serializers.SerializerMethodField:
                fields[name] = GeometrySerializerMethodField(field.method_name)
            elif type(field) is serializers.ReadOnlyField:
                fields[name] = GeometryField(source=field.source, read_only=True, allow_null=True)
        return fields

    @cached_property
    def _members(self) -> Members:
        owner = type(self).__name__
        box = self._option("bbox_geo_field")
        kinds = (GeometryField, GeometrySerializerMethodField)
        spatial = [k for k, field in self.fields.items() if isinstance(field, kinds) and k != box]
        if len(spatial) != 1 and not hasattr(self.Meta, "geo_field"):
            raise ImproperlyConfigured(
                f"{owner}.Meta.geo_field must name one of its fields; it has the geometries"
                f" {spatial}"
            )
        if box and self._option("auto_bbox"):
            raise ImproperlyConfigured(f"{owner}.Meta has both auto_bbox and bbox_geo_field")
        if hasattr(self, "get_properties") and "properties" not in self.fields:
            warn(f"{owner}.get_properties is never called; override to_representation instead")
        key = self._option("model")._meta.pk.name
        members = Members(
            self._option("geo_field", spatial[0] if spatial else None),
            self._option("id_field", key if key in self.fields else None),
            box,
        )
        for name in filter(None, members):
            if name not in self.fields:
                raise ImproperlyConfigured(f"{owner} has no field {name!r}")
        return members

    def to_representation(self, instance: Any) -> dict[str, Any]:
        members = self._members
        properties = super().to_representation(instance)
        geometry, identifier, box = (properties.pop(k, None) if k else None for k in members)
        feature: dict[str, Any] = {"type": "Feature"}
        if identifier is not None:
            feature["id"] = identifier
        feature["geometry"] = geometry
        if members.bbox:
            feature["bbox"] = _bounds(box)
        elif self._option("auto_bbox") and (bounds := _bounds(geometry)):
            feature["bbox"] = bounds
        return {**feature, "properties": properties}

    def __getitem__(self, key: str) -> Any:
        """Fill an HTML form from the Feature. A blank one would erase the row when it is sent."""
        bound = super().__getitem__(key)
        if self.data.get("type") == "Feature" and "properties" in self.data:
            bound.value = self.unformat_geojson(self.data).get(key)
            if isinstance(self.fields[key], GeometryField) and bound.value is not None:
                bound.value = json.dumps(bound.value)
        return bound

    def to_internal_value(self, data: Any) -> Any:
        """Take a Feature, some members of one, or the fields side by side as a form has them."""
        if hasattr(data, "getlist"):
            return super().to_internal_value(data)
        if isinstance(data, Mapping):
            if data.get("type") == "Feature" or data.keys() <= _FEATURE_MEMBERS:
                return super().to_internal_value(self.unformat_geojson(data))
            if data.keys() <= self.fields.keys():
                return super().to_internal_value(data)
        _refuse("Expected a GeoJSON Feature.")

    def unformat_geojson(self, feature: Mapping[str, Any]) -> dict[str, Any]:
        """Return the data of each field, by its name."""
        members = self._members
        properties = {} if feature.get("properties") is None else feature["properties"]
        if not isinstance(properties, Mapping):
            _refuse("The properties of a Feature are an object.")
        flat = dict(properties)
        if members.geometry and "geometry" in feature:
            flat[members.geometry] = _with_crs(feature["geometry"], feature)
        if members.id and "id" in feature:
            flat[members.id] = feature["id"]
        if members.bbox and "bbox" in feature:
            # A bbox is in the system of the geometry, which may be the one to name it.
            geometry = _with_crs(feature.get("geometry"), feature)
            named = geometry if isinstance(geometry, Mapping) else feature
            flat[members.bbox] = _with_crs(_rectangle(feature["bbox"]), named)
        return flat


def _bounds(geojson: object) -> list[float] | None:
    geometry = None if geojson is None else from_geojson(geojson)
    return None if geometry is None or geometry.is_empty else list(geometry.bounds)


def _rectangle(bbox: object) -> dict[str, Any] | None:
    if bbox is None:
        return None
    if not isinstance(bbox, (list, tuple)) or len(bbox) != 4:
        _refuse("The bbox of a Feature is four numbers.")
    west, south, east, north = bbox
    if isinstance(west, Real) and isinstance(east, Real) and east < west:
        # The same corners would make the polygon that goes the other way round the globe.
        _refuse("The west of a bbox cannot exceed its east; one rectangle cannot cross 180°.")
    ring = [[west, south], [west, north], [east, north], [east, south], [west, south]]
    return {"type": "Polygon", "coordinates": [ring]}
