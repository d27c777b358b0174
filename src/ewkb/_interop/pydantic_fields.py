"""Geometry classes as Pydantic field types."""

from __future__ import annotations

from typing import Any

from pydantic_core import (
    CoreSchema,
    PydanticCustomError,
    PydanticSerializationUnexpectedValue,
    SchemaSerializer,
    core_schema,
)

from ewkb._core import Geometry, LinearRing, LineString, make, read_geojson, under_srid
from ewkb._errors import Error, InvalidTypeError
from ewkb._interop.convert import as_geometry
from ewkb._text import geojson_writer, rfc7946
from ewkb._wkb import KINDS, Kind, kinds, walk

_TEXT = {"type": "string", "description": "WKT, EWKT or hex EWKB"}


def _serialise(value: object) -> dict[str, Any] | str:
    if not isinstance(value, Geometry):
        try:
            value = as_geometry(value)  # SQLModel's tables hold whatever was assigned
        except Error as error:
            # This one makes a union try its next choice.
            raise PydanticSerializationUnexpectedValue(str(error)) from None
    try:
        return geojson_writer.geojson(value._data, False)
    except Error:
        rfc7946.check_fits(value._data)
        if _has_curves(value._data):
            raise
        return value.ewkt  # GeoJSON has no triangles or solids, and the field reads this back


def _has_curves(data: bytes) -> bool:
    kind = kinds.get(data[1])
    return any(map(_has_curves, walk.parts(data))) if kind.code == 7 else kind.curved


_AS_GEOJSON = core_schema.plain_serializer_function_ser_schema(_serialise, when_used="json")


def _serialise_anywhere(value: Geometry, info: core_schema.SerializationInfo) -> object:
    return _serialise(value) if info.mode_is_json() else value


# For a value that no annotation describes: inside `Any`, or under `serialize_as_any`.
SERIALISER = SchemaSerializer(
    core_schema.any_schema(
        serialization=core_schema.plain_serializer_function_ser_schema(
            _serialise_anywhere, info_arg=True
        )
    )
)


def field_schema(cls: type[Geometry]) -> CoreSchema:
    check_fits = rfc7946.check_fits

    def validate(value: object) -> Geometry:
        try:
            # A request's body gives dicts, and each call that they are spared shows in its time.
            found = read_geojson(value, 4326) if type(value) is dict else as_geometry(value)
            check_fits(found._data)
            return found if isinstance(found, cls) else _as_instance(found, cls)
        except Error as error:
            raise _invalid(error) from None

    return core_schema.no_info_plain_validator_function(validate, serialization=_AS_GEOJSON)


def with_srid(schema: CoreSchema, srid: int) -> CoreSchema:
    """Apply the SRID rule to what `schema` validates: a geometry, None, or a list of those."""

    def settle(value: object) -> object:
        if type(value) is list or type(value) is tuple:
            return type(value)(map(settle, value))
        if value is None:
            return None
        if not isinstance(value, Geometry):
            found = type(value).__name__
            raise _invalid(InvalidTypeError(f"SRID({srid}) is for geometries, not for {found}"))
        try:
            return under_srid(value, srid, f"the field has SRID {srid}")
        except Error as error:
            raise _invalid(error) from None

    return core_schema.no_info_after_validator_function(settle, schema)


def _invalid(error: Error) -> PydanticCustomError:
    # Unlike a ValueError, this leaves no exception object in errors() for JSON to refuse.
    reason = str(error).encode("utf-8", "backslashreplace").decode()  # it may quote a surrogate
    return PydanticCustomError("geometry", "{reason}", {"reason": reason})


def json_schema(cls: type[Geometry], mode: str) -> dict[str, Any]:
    chosen = [kind for kind in KINDS if kind.simple and cls._code in (0, kind.code)]
    choices = [_geojson_schema(kind) for kind in chosen]
    if mode == "validation" or not choices or cls._code in (0, 7):
        choices.append(dict(_TEXT))
    return choices[0] if len(choices) == 1 else {"anyOf": choices}


def _as_instance(value: Geometry, cls: type[Geometry]) -> Geometry:
    if value._code != cls._code:
        raise InvalidTypeError(f"expected a {cls.__name__}, found a {value.geom_type}")
    if issubclass(cls, LinearRing) and isinstance(value, LineString):
        value = LinearRing(value)
    return make(cls, value.ewkb)


def _geojson_schema(kind: Kind) -> dict[str, Any]:
    if kind.has_members and not kind.plain_member:
        member, content = "geometries", {"type": "array", "items": {"type": "object"}}
    else:
        member, content = "coordinates", _coordinates_schema(kind)
    properties = {
        "type": {"type": "string", "const": kind.name},
        member: content,
        "crs": {"type": "object", "description": "Absent for longitude and latitude (4326)"},
    }
    return {
        "title": kind.name,
        "type": "object",
        "properties": properties,
        "required": ["type", member],
    }


def _coordinates_schema(kind: Kind) -> dict[str, Any]:
    if kind.is_point:
        return {"type": "array", "items": {"type": "number"}, "maxItems": 4}
    part = kinds.get(1 if kind.is_sequence else 2 if kind.has_rings else kind.plain_member)
    return {"type": "array", "items": _coordinates_schema(part)}
