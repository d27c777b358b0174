"""Parsed GeoJSON and `__geo_interface__` into a buffer."""

from __future__ import annotations

import ewkb._text.geojson_buffer as geojson_buffer
from ewkb._errors import DecodeError, EncodedSRIDError, Error, SRIDError, brief, unexpected
from ewkb._text.geojson_crs import srid_named
from ewkb._wkb import kinds, mixed_srids, raw, reader, rules

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_max_depth = kinds.MAX_DEPTH
_kinds = {kind.name: kind for kind in kinds.KINDS if kind.simple}
_kinds["LinearRing"] = kinds.get(2)  # not GeoJSON, but Shapely's __geo_interface__ has it


def parse_json(text: str | bytes | bytearray) -> Any:
    import json

    try:
        return json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except json.JSONDecodeError as error:
        raise unexpected("JSON", f"an error: {error.msg}", error.pos) from None
    except RecursionError:
        raise DecodeError(f"expected at most {_max_depth} levels of nesting, found more") from None
    except UnicodeDecodeError as error:
        found = "bytes of another encoding; decode them first"
        raise unexpected(f"JSON in {error.encoding.upper()}", found, error.start) from None
    except ValueError:
        raise DecodeError("expected JSON, found an integer of thousands of digits") from None


def read(node: object, default_srid: int, stand_in: int) -> tuple[bytes, bool]:
    """Read a parsed geometry or Feature, and tell whether it is called a LinearRing.

    `default_srid` is for a missing `crs`, and `stand_in`, unless it is -1, for an unreadable one.
    """
    try:
        if _type_name(node) == "Feature":
            default_srid = _srid_of(node, default_srid, stand_in)
            node = _member(node, "geometry")
        buffer = geojson_buffer.new_buffer(default_srid)
        srid = _geometry(buffer, node, default_srid, stand_in, 0)
        if buffer.stale:
            buffer.restart(srid, buffer.width)
            _geometry(buffer, node, default_srid, stand_in, 0)
        data = buffer.finish(srid)
    except DecodeError:
        raise
    except Error as error:
        kind = EncodedSRIDError if isinstance(error, SRIDError) else DecodeError
        raise kind(f"invalid GeoJSON: {error}") from None
    if not reader.is_canonical(data):  # the NaNs of an empty point
        data = reader.Reader(data).read()
    return data, _type_name(node) == "LinearRing"


def _srid_of(node: Any, default_srid: int, stand_in: int) -> int:
    return srid_named(node["crs"], stand_in) if "crs" in node else default_srid


def _member(node: Any, name: str) -> Any:
    if type(node) is not dict and not (hasattr(node, "keys") and hasattr(node, "get")):
        raise DecodeError(f"expected a GeoJSON object, found {brief(node)}")
    value = node.get(name)
    if value is None:
        raise DecodeError(f"expected GeoJSON's {name!r} in {brief(node)}, found none")
    return value


def _type_name(node: Any) -> Any:
    name = _member(node, "type")
    if not isinstance(name, str):
        raise DecodeError(f"expected a GeoJSON geometry type, found {brief(name)}")
    return name


def _geometry(
    buffer: geojson_buffer.Buffer, node: Any, default_srid: int, stand_in: int, depth: int
) -> int:
    """Write a geometry, and return its SRID."""
    name = _type_name(node)
    kind = _kinds.get(name)
    if kind is None:
        hint = "; read its features one by one" if name == "FeatureCollection" else ""
        raise DecodeError(f"expected a GeoJSON geometry type, found {brief(name)}{hint}")
    own_srid = srid = _srid_of(node, default_srid, stand_in)
    start = buffer.open_geometry()
    if kind.plain_member or not kind.has_members:
        _coordinates(buffer, kind, _array(_member(node, "coordinates")))
    elif depth >= _max_depth:
        raise DecodeError(f"expected at most {_max_depth} levels of nesting, found more")
    else:
        members = _array(_member(node, "geometries"))
        raw.add_u32(buffer.out, len(members))
        for member in members:
            found = _geometry(buffer, member, own_srid, stand_in, depth + 1)
            if found and srid and found != srid:
                raise mixed_srids(found, srid)
            srid = srid or found
    buffer.close_geometry(start, kind.code)
    if name == "LinearRing" and not buffer.stale:
        rules.check_linear_ring(bytes(buffer.out[start:]), 0)
    return srid


def _coordinates(buffer: geojson_buffer.Buffer, kind: kinds.Kind, content: Any) -> None:
    if kind.is_point:
        buffer.close_point(_ordinates(buffer, content))
    else:
        _parts(buffer, kind, content)


def _parts(buffer: geojson_buffer.Buffer, kind: kinds.Kind, content: Any) -> None:
    start = buffer.open_list()
    count = 0
    for item in content:
        count += 1
        if kind.is_sequence:
            buffer.close_position(_ordinates(buffer, item))
        elif kind.has_rings:
            _parts(buffer, kinds.get(2), _array(item))
        else:
            member = kinds.get(kind.plain_member)
            member_start = buffer.open_geometry()
            _coordinates(buffer, member, item if member.is_point else _array(item))
            buffer.close_geometry(member_start, member.code)
    if kind.has_rings:
        buffer.close_rings(start, count)
    else:
        buffer.close_list(start, count)


def _array(content: Any) -> Any:
    if isinstance(content, (list, tuple)):
        return content
    if not getattr(content, "ndim", 0):
        raise DecodeError(f"expected an array, found {brief(content)}")
    return content.tolist() if hasattr(content, "tolist") else content


def _ordinates(buffer: geojson_buffer.Buffer, position: Any) -> int:
    """Write the numbers of a position, and return how many there are."""
    if type(position) is not list and type(position) is not tuple:
        position = _listed(buffer, position)
    width = 0
    for value in position:
        raw.add_f64(buffer.out, value if type(value) is float else _as_float(value))
        width += 1
    return width


def _listed(buffer: geojson_buffer.Buffer, position: Any) -> Any:
    if getattr(position, "geom_type", None) == "Point":  # as a constructor takes one
        return next(iter(position.coords), ())
    try:
        iterator = iter(position)
    except TypeError:
        iterator = None
    if iterator is None or isinstance(position, (str, bytes, bytearray, dict, set, frozenset)):
        raise DecodeError(f"expected a sequence of ordinates, found {brief(position)}")
    if iterator is not position:
        return list(iterator)
    if buffer.drained is None:
        buffer.drained = {}
    return buffer.drained.setdefault(position, list(iterator))


def _as_float(value: Any) -> float:
    if type(value) is int or (
        hasattr(type(value), "__float__") and not isinstance(value, (bool, str, bytes))
    ):
        try:
            return float(value)
        except (TypeError, ValueError, OverflowError):
            raise DecodeError(f"expected a number that fits a double, not {brief(value)}") from None
    raise DecodeError(f"expected a number as an ordinate, found {brief(value)}")
