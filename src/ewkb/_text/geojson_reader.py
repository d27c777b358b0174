"""GeoJSON and `__geo_interface__` in."""

from __future__ import annotations

from reprlib import repr as brief

from ewkb._core import shapes
from ewkb._core.base import Geometry, wrap
from ewkb._errors import DecodeError, EncodedSRIDError, Error, SRIDError, unexpected
from ewkb._wkb.kinds import MAX_DEPTH, parse_dims
from ewkb._wkb.srids import check
from ewkb._wkb.writer import with_dims

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# How many arrays stand around an ordinate.
_NESTING = {
    "Point": 1,
    "LineString": 2,
    "LinearRing": 2,  # not GeoJSON, but Shapely's __geo_interface__ has it
    "MultiPoint": 2,
    "Polygon": 3,
    "MultiLineString": 3,
    "MultiPolygon": 4,
}
_CRS_NAME = (
    r"(?ia)(?:urn:(?:x-)?ogc:def:crs:|https?://www\.opengis\.net/def/crs/)?"
    r"(?:(?:EPSG|ESRI)[:/](?:[\d.]*[:/])?(\d{1,18})|(?:OGC[:/](?:[\d.]*[:/])?)?CRS:?84h?)"
)


def from_geojson(obj_or_text: object) -> Geometry:
    """Read a GeoJSON geometry or Feature, parsed or as text. Without a `crs` it is in 4326.

    >>> from_geojson('{"type": "Point", "coordinates": [1, 2]}')
    <SRID=4326;POINT(1 2)>
    """
    if isinstance(obj_or_text, Geometry):
        return obj_or_text
    if isinstance(obj_or_text, (str, bytes, bytearray)):
        return read_geojson(parse_json(obj_or_text), 4326)
    if (described := getattr(obj_or_text, "__geo_interface__", None)) is not None:
        return read_geojson(described, 0)
    return read_geojson(obj_or_text, 4326)


def parse_json(text: str | bytes | bytearray) -> Any:
    import json

    try:
        return json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except json.JSONDecodeError as error:
        raise unexpected("JSON", f"an error: {error.msg}", error.pos) from None
    except RecursionError:
        raise DecodeError(f"expected at most {MAX_DEPTH} levels of nesting, found more") from None
    except ValueError as error:
        raise DecodeError(f"expected JSON, found an error: {error}") from None


def read_geojson(node: object, default_srid: int) -> Geometry:
    """Read a parsed geometry or Feature."""
    try:
        if _member(node, "type") == "Feature":
            default_srid = crs_of(node, default_srid)
            node = _member(node, "geometry")
        return _geometry(node, default_srid, 0)
    except DecodeError:
        raise
    except Error as error:
        kind = EncodedSRIDError if isinstance(error, SRIDError) else DecodeError
        raise kind(f"invalid GeoJSON: {error}") from None


def crs_of(node: Any, default_srid: int) -> int:
    """Return the SRID that an object's `crs` member names. A null one means unknown."""
    if "crs" not in node:
        return default_srid
    if node["crs"] is None:
        return 0
    import re

    name = node["crs"]
    if hasattr(name, "keys"):
        key = "code" if _member(name, "type") == "EPSG" else "name"
        name = _member(_member(name, "properties"), key)
    if type(name) is int:
        return check(name)
    match = re.fullmatch(_CRS_NAME, name) if isinstance(name, str) else None
    if match is None:
        raise DecodeError(f"expected a crs such as 'EPSG:3857', found {brief(name)}")
    return check(int(match[1] or 4326))


def _member(node: Any, name: str) -> Any:
    if not hasattr(node, "keys") or not hasattr(node, "get"):
        raise DecodeError(f"expected a GeoJSON object, found {brief(node)}")
    if node.get(name) is None:
        raise DecodeError(f"expected a value for {name!r} in {brief(node)}, found none")
    return node[name]


def _geometry(node: Any, default_srid: int, depth: int) -> Geometry:
    name = _member(node, "type")
    srid = crs_of(node, default_srid)
    if name == "GeometryCollection":
        if depth >= MAX_DEPTH:
            raise DecodeError(f"expected at most {MAX_DEPTH} levels of nesting, found more")
        members = []
        for member in _array(_member(node, "geometries")):
            members.append(_geometry(member, srid, depth + 1))
        return shapes.GeometryCollection(_with_like_empties(members), srid=srid)
    if not isinstance(name, str) or name not in _NESTING:
        hint = "; read its features one by one" if name == "FeatureCollection" else ""
        raise DecodeError(f"expected a GeoJSON geometry type, found {brief(name)}{hint}")
    content = _member(node, "coordinates")
    _check_nesting(content, _NESTING[name])
    if name == "Polygon":
        return _polygon(content, srid)
    if name == "MultiPolygon":
        content = _with_like_empties([_polygon(rings, srid) for rings in content])
    value: Geometry = getattr(shapes, name)(content, srid=srid)
    return value


def _polygon(rings: Any, srid: int) -> Geometry:
    return shapes.Polygon(rings[0] if len(rings) else (), rings[1:], srid=srid)


def _array(content: Any) -> Any:
    if not isinstance(content, (list, tuple)) and not getattr(content, "ndim", 0):
        raise DecodeError(f"expected an array, found {brief(content)}")
    return content


def _check_nesting(content: Any, levels: int) -> None:
    # The constructors check positions; the levels above them they would take in other forms too.
    _array(content)
    if levels > 2:
        for item in content:
            _check_nesting(item, levels - 1)


def _with_like_empties(members: list[Geometry]) -> list[Geometry]:
    """Give empty members the dimensions of the others, which GeoJSON cannot say."""
    dims = next((member.dims for member in members if not member.is_empty), "XY")
    if dims == "XY":
        return members
    index = parse_dims(dims)
    return [wrap(with_dims(each.ewkb, index)) if each.is_empty else each for each in members]
