"""Geometry classes as Pydantic field types."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pydantic import Tag
from pydantic_core import (
    CoreSchema,
    PydanticCustomError,
    PydanticSerializationUnexpectedValue,
    SchemaSerializer,
    core_schema,
)

from ewkb._core import Geometry, LinearRing, LineString, make, read_geojson, under_srid
from ewkb._errors import Error, InvalidTypeError, warn
from ewkb._interop.convert import as_geometry, is_geometry
from ewkb._text import geojson_writer, rfc7946
from ewkb._wkb import KINDS, Kind, kinds

TEXT_SCHEMA = {"type": "string", "description": "WKT, EWKT or hex EWKB"}


def to_json(value: Geometry) -> dict[str, Any] | str:
    """Return GeoJSON, or EWKT for what that cannot hold, such as a curve or NaN."""
    try:
        if value._data[1] == 7:  # only a collection can nest too deep
            rfc7946.check_fits(value._data)
        return geojson_writer.geojson(value._data, False)
    except Error:
        return value.ewkt


def serializer(write: Callable[[Geometry], object] = to_json) -> core_schema.SerSchema:
    """Return a serializer that gives JSON what `write` returns, and Python the value itself."""

    def serialize(value: object, info: core_schema.SerializationInfo) -> object:
        if value is None or not (info.mode_is_json() or _is_ninja_response(info.context)):
            return value
        try:
            # SQLModel's tables hold whatever was assigned.
            return write(value if isinstance(value, Geometry) else as_geometry(value))
        except Error as error:
            # This one makes a union try its next choice.
            raise PydanticSerializationUnexpectedValue(str(error)) from None

    return core_schema.plain_serializer_function_ser_schema(serialize, info_arg=True)


def _is_ninja_response(context: object) -> bool:
    """Return whether django-ninja is dumping, which uses Python mode and then `json.dumps`."""
    return isinstance(context, dict) and "request" in context and "response_status" in context


# For a value that no annotation describes: inside `Any`, or under `serialize_as_any`.
SERIALISER = SchemaSerializer(core_schema.any_schema(serialization=serializer()))


def field_schema(cls: type[Geometry]) -> CoreSchema:
    check_fits = rfc7946.check_fits

    def validate(value: object, unused_handler: object) -> Geometry:
        try:
            # A request's body gives dicts, and each call that they are spared shows in its time.
            found = read_geojson(value, 4326) if type(value) is dict else as_geometry(value)
            found = found if isinstance(found, cls) else _as_instance(found, cls)
        except Error as error:
            raise invalid(error) from None
        try:
            check_fits(found._data)
        except Error as error:
            if not is_geometry(value):  # a client's input, unlike the application's own object
                raise invalid(error) from None
            warn(f"{error}; GeoJSON cannot hold that, so the field writes EWKT")
        return found

    # This inner schema never runs. `Field(discriminator="type")` reads the names from it.
    tag = core_schema.literal_schema([kind.name for kind in _kinds_of(cls)])
    inner = core_schema.typed_dict_schema({"type": core_schema.typed_dict_field(tag)})
    # With a `ref`, a JSON schema defines the type once, however many fields have it.
    ref = f"{cls.__module__}.{cls.__qualname__}:{id(cls)}"
    schema = core_schema.no_info_wrap_validator_function(
        validate, inner, ref=ref, serialization=serializer()
    )
    reference = labelled(core_schema.definition_reference_schema(ref), cls)
    return core_schema.definitions_schema(reference, [schema])


def labelled(schema: CoreSchema, cls: type) -> CoreSchema:
    """Make a union report this choice's errors under the name of its class, as for a model."""
    handler: Any = lambda source: schema  # noqa: E731
    return Tag(cls.__name__).__get_pydantic_core_schema__(cls, handler)


def with_srid(schema: CoreSchema, source: object, srid: int) -> CoreSchema:
    """Apply the SRID rule to what `schema` validates: a geometry, None, or a list of those."""

    def apply(value: object) -> object:
        if type(value) is list or type(value) is tuple:
            return type(value)(map(apply, value))
        if value is None:
            return None
        if not isinstance(value, Geometry):
            found = type(value).__name__
            raise invalid(InvalidTypeError(f"SRID({srid}) is for geometries, not for {found}"))
        try:
            return under_srid(value, srid, f"the field has SRID {srid}")
        except Error as error:
            raise invalid(error) from None

    checked = core_schema.no_info_after_validator_function(apply, schema)
    return labelled(checked, source) if isinstance(source, type) else checked


def invalid(error: Error) -> PydanticCustomError:
    """Return a validation error. A `ValueError` would stay in `errors()`, which JSON refuses."""
    reason = str(error).encode("utf-8", "backslashreplace").decode()  # it may quote a surrogate
    reason = reason.replace("reproject it with ST_Transform", "reproject it")  # a client has no SQL
    return PydanticCustomError("geometry", "{reason}", {"reason": reason})


def _as_instance(value: Geometry, cls: type[Geometry]) -> Geometry:
    if value._code != cls._code:
        raise InvalidTypeError(f"expected a {cls.__name__}, found a {value.geom_type}")
    if issubclass(cls, LinearRing) and isinstance(value, LineString):
        value = LinearRing(value)
    return make(cls, value.ewkb)


def _kinds_of(cls: type[Geometry]) -> list[Kind]:
    return [kind for kind in KINDS if cls._code in (0, kind.code)]


def json_schema(cls: type[Geometry], mode: str) -> dict[str, Any]:
    choices = [geojson_schema(kind) for kind in _kinds_of(cls) if kind.simple]
    if mode == "validation" or not choices or cls._code in (0, 7):
        choices.append(dict(TEXT_SCHEMA))
    return choices[0] if len(choices) == 1 else {"anyOf": choices}


def geojson_schema(kind: Kind) -> dict[str, Any]:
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
    position = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 4}
    if kind.is_point:  # an empty one has no position
        return {"anyOf": [position, {"type": "array", "items": {"type": "number"}, "maxItems": 0}]}
    if kind.is_sequence:
        return {"type": "array", "items": position}
    part = kinds.get(2 if kind.has_rings else kind.plain_member)
    return {"type": "array", "items": _coordinates_schema(part)}
