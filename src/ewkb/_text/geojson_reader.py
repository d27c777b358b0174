"""GeoJSON and `__geo_interface__` into a buffer."""

from __future__ import annotations

from reprlib import repr as brief

from ewkb._errors import DecodeError, EncodedSRIDError, Error, SRIDError, unexpected
from ewkb._wkb import MAX_DEPTH, header, srids, walk, with_dims

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeAlias

    # Makes the buffer of a type's name, its coordinates or its members' buffers, and an SRID.
    Build: TypeAlias = Callable[[str, Any, int], bytes]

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


def read(node: object, default_srid: int, build: Build) -> tuple[bytes, bool]:
    """Read a parsed geometry or Feature, and tell whether it is called a LinearRing."""
    try:
        if _member(node, "type") == "Feature":
            default_srid = crs_of(node, default_srid)
            node = _member(node, "geometry")
        return _geometry(node, default_srid, 0, build), _member(node, "type") == "LinearRing"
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
        return srids.check(name)
    match = re.fullmatch(_CRS_NAME, name) if isinstance(name, str) else None
    if match is None:
        raise DecodeError(f"expected a crs such as 'EPSG:3857', found {brief(name)}")
    return srids.check(int(match[1] or 4326))


def _member(node: Any, name: str) -> Any:
    if not hasattr(node, "keys") or not hasattr(node, "get"):
        raise DecodeError(f"expected a GeoJSON object, found {brief(node)}")
    if node.get(name) is None:
        raise DecodeError(f"expected a value for {name!r} in {brief(node)}, found none")
    return node[name]


def _geometry(node: Any, default_srid: int, depth: int, build: Build) -> bytes:
    name = _member(node, "type")
    srid = crs_of(node, default_srid)
    if name == "GeometryCollection":
        if depth >= MAX_DEPTH:
            raise DecodeError(f"expected at most {MAX_DEPTH} levels of nesting, found more")
        members = []
        for member in _array(_member(node, "geometries")):
            members.append(_geometry(member, srid, depth + 1, build))
        return build(name, _with_like_empties(members), srid)
    if not isinstance(name, str) or name not in _NESTING:
        hint = "; read its features one by one" if name == "FeatureCollection" else ""
        raise DecodeError(f"expected a GeoJSON geometry type, found {brief(name)}{hint}")
    content = _member(node, "coordinates")
    _check_nesting(content, _NESTING[name])
    if name == "MultiPolygon":
        content = _with_like_empties([build("Polygon", rings, srid) for rings in content])
    return build(name, content, srid)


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


def _with_like_empties(members: list[bytes]) -> list[bytes]:
    """Give empty members the dimensions of the others, which GeoJSON cannot say."""
    dims = next((header.dims_at(each, 0) for each in members if not walk.is_empty(each, 0)), 0)
    return [with_dims(each, dims) if dims and walk.is_empty(each, 0) else each for each in members]
