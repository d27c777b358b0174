"""What drf-spectacular publishes for our fields and serializers. Defining these registers them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from drf_spectacular.extensions import OpenApiSerializerExtension, OpenApiSerializerFieldExtension
from drf_spectacular.plumbing import ResolvedComponent, append_meta
from drf_spectacular.utils import Direction

from ewkb._wkb import kinds
from ewkb.django._fields import SpatialField
from ewkb.django._private import MatchesSomeInstances, flat_schema, schema_name
from ewkb.django.rest_framework._fields import GeometryField, GeometrySerializerMethodField
from ewkb.django.rest_framework._serializers import (
    FeatureCollectionSerializer,
    FeatureModelSerializer,
)

if TYPE_CHECKING:  # it imports the generic views, which may be importing our filters
    from drf_spectacular.openapi import AutoSchema

Schema = dict[str, Any]

# How many arrays lie around a position, by the code of the type.
_DEPTHS = {1: 0, 2: 1, 3: 2, 4: 1, 5: 2, 6: 3}
_COLLECTION = 7
_BBOX = {"type": "array", "items": {"type": "number"}, "minItems": 4, "maxItems": 4}


def _named(generator: AutoSchema, name: str, schema: Schema) -> Schema:
    """Publish a schema as a component, and return a reference to it."""
    component = ResolvedComponent(name, ResolvedComponent.SCHEMA, schema, name)  # type: ignore[no-untyped-call]
    generator.registry.register_on_missing(component)
    return component.ref


def _object(generator: AutoSchema, kind: str, members: Schema, required: list[str]) -> Schema:
    """Describe a GeoJSON object. Left inline, the enums of `type` would collide by name."""
    constant = _named(generator, f"GeoJSON{kind}Type", {"type": "string", "enum": [kind]})
    schema = {"type": "object", "properties": {"type": constant, **members}}
    return {**schema, "required": required} if required else schema


def _geometry(generator: AutoSchema, code: int) -> Schema:
    if code not in _DEPTHS and code != _COLLECTION:
        choices = [_geometry(generator, each) for each in (*_DEPTHS, _COLLECTION)]
        return _named(generator, "GeoJSONGeometry", {"oneOf": choices})
    if code == _COLLECTION:
        member, content = "geometries", {"type": "array", "items": {"type": "object"}}
    else:
        member = "coordinates"
        content = {"type": "array", "items": {"type": "number"}}
        for _ in range(_DEPTHS[code]):
            content = {"type": "array", "items": content}
    crs = {"type": "object", "description": "Absent for longitude and latitude (4326)"}
    kind = kinds.get(code).name
    schema = _object(generator, kind, {member: content, "crs": crs}, ["type", member])
    return _named(generator, f"GeoJSON{kind}", schema)


class _GeometrySchema(OpenApiSerializerFieldExtension):  # type: ignore[no-untyped-call]
    target_class, match_subclasses, priority = GeometryField, True, -1

    def map_serializer_field(self, auto_schema: AutoSchema, direction: Direction) -> Schema:
        return _geometry(auto_schema, self.target._type_code)


class _MethodSchema(OpenApiSerializerFieldExtension):  # type: ignore[no-untyped-call]
    target_class, match_subclasses, priority = GeometrySerializerMethodField, True, -1

    def map_serializer_field(self, auto_schema: AutoSchema, direction: Direction) -> Schema:
        return append_meta(_geometry(auto_schema, 0), {"nullable": True})


class _TextSchema(MatchesSomeInstances, OpenApiSerializerFieldExtension):  # type: ignore[no-untyped-call]
    """What a plain `ModelSerializer` makes of a spatial field."""

    priority = -1

    @classmethod
    def accepts(cls, target: Any) -> bool:
        return isinstance(getattr(target, "model_field", None), SpatialField)

    def map_serializer_field(self, auto_schema: AutoSchema, direction: Direction) -> Schema:
        return {"type": "string", "description": "EWKT or hex"}


class _FeatureSchema(OpenApiSerializerExtension):  # type: ignore[no-untyped-call]
    target_class, match_subclasses, priority = FeatureModelSerializer, True, -1

    def map_serializer(self, auto_schema: AutoSchema, direction: Direction) -> Schema:
        serializer = self.target
        flat = flat_schema(auto_schema, serializer, direction)
        fields, needed = flat.pop("properties", {}), flat.pop("required", [])
        names = {name: member for member, name in serializer._members._asdict().items() if name}
        members = {member: fields.pop(name) for name, member in names.items() if name in fields}
        members.setdefault("geometry", append_meta({"type": "object"}, {"nullable": True}))
        if "bbox" in members:
            members["bbox"] = append_meta(dict(_BBOX), {"nullable": True})
        elif serializer._option("auto_bbox"):
            members["bbox"] = {**_BBOX, "readOnly": True}

        required = [names[name] for name in needed if name in names]
        properties: Schema = {"type": "object", "properties": fields}
        if needed := [name for name in needed if name not in names]:
            properties["required"] = needed
            required.append("properties")
        if not (serializer.partial and direction == "request"):
            required.insert(0, "type")
        name = f"{schema_name(auto_schema, serializer, direction)}Properties"
        members["properties"] = _named(auto_schema, name, properties)
        return {**flat, **_object(auto_schema, "Feature", members, required)}


def _collection(generator: AutoSchema, serializer: Any, direction: Direction) -> Schema:
    feature = generator.resolve_serializer(serializer.child, direction).ref
    members = {"features": {"type": "array", "items": feature}}
    return _object(generator, "FeatureCollection", members, ["type", "features"])


class _CollectionSchema(OpenApiSerializerExtension):  # type: ignore[no-untyped-call]
    target_class, priority = FeatureCollectionSerializer, -1

    def map_serializer(self, auto_schema: AutoSchema, direction: Direction) -> Schema:
        return _collection(auto_schema, self.target, direction)


class _NestedCollectionSchema(OpenApiSerializerFieldExtension):  # type: ignore[no-untyped-call]
    target_class, priority = FeatureCollectionSerializer, -1

    def map_serializer_field(self, auto_schema: AutoSchema, direction: Direction) -> Schema:
        return _collection(auto_schema, self.target, direction)
