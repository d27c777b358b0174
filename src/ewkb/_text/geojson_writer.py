"""GeoJSON and `__geo_interface__` out of a buffer."""

from __future__ import annotations

from math import isfinite

from ewkb._errors import InvalidValueError
from ewkb._wkb import header, rules, walk, writer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def geojson(data: bytes) -> dict[str, Any]:
    """Return a GeoJSON geometry, with a `crs` for a known SRID other than 4326."""
    described = _describe(_holdable(data), _position, list)
    if (srid := header.srid_of(data)) not in (0, 4326):
        described["crs"] = {"type": "name", "properties": {"name": f"EPSG:{srid}"}}
    return described


def geo_interface(data: bytes) -> dict[str, Any]:
    """Return the same with tuples, as Shapely does, and no `crs`."""
    return _describe(_holdable(data), tuple, tuple)


def _holdable(data: bytes) -> bytes:
    rules.check_simple(data, "GeoJSON", "")
    dims = header.dims_at(data, 0)
    return writer.with_dims(data, dims & 1) if dims & 2 else data


def _position(vertex: tuple[float, ...]) -> list[float]:
    if not all(map(isfinite, vertex)):
        raise InvalidValueError(f"JSON has no NaN or infinity, so GeoJSON cannot hold {vertex}")
    return list(vertex)


def _describe(
    data: bytes, position: Callable[..., Any], array: Callable[..., Any]
) -> dict[str, Any]:
    kind = header.kind_at(data, 0)
    if kind.plain_member or not kind.has_members:
        return {"type": kind.name, "coordinates": _coordinates(data, position, array)}
    members = []
    for member in walk.parts(data):
        members.append(_describe(member, position, array))
    return {"type": kind.name, "geometries": members}


def _coordinates(data: bytes, position: Callable[..., Any], array: Callable[..., Any]) -> Any:
    kind = header.kind_at(data, 0)
    if kind.is_point:
        return position(found[0]) if (found := walk.vertices(data)) else array()
    if kind.is_sequence:
        return array(map(position, walk.vertices(data)))
    return array([_coordinates(part, position, array) for part in walk.parts(data)])
