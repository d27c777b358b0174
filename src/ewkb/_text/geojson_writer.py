"""GeoJSON and `__geo_interface__` out."""

from __future__ import annotations

from math import isfinite

from ewkb._core.base import Geometry, expect, wrap
from ewkb._core.shapes import GeometryCollection, LineString, Point, Polygon
from ewkb._errors import InvalidValueError
from ewkb._interop.geos_buffers import check_simple
from ewkb._wkb.writer import with_dims

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def to_geojson(geom: Geometry) -> dict[str, Any]:
    """Return a GeoJSON geometry, with a `crs` for a known SRID other than 4326. M is left out.

    >>> to_geojson(Point(1, 2, srid=4326))
    {'type': 'Point', 'coordinates': [1.0, 2.0]}
    """
    described = _describe(_holdable(expect(geom)), _position, list)
    if geom.srid not in (0, 4326):
        described["crs"] = {"type": "name", "properties": {"name": f"EPSG:{geom.srid}"}}
    return described


def geo_interface(geom: Geometry) -> dict[str, Any]:
    """Return the same with tuples, as Shapely does, and no `crs`."""
    return _describe(_holdable(geom), tuple, tuple)


def _holdable(geom: Geometry) -> Geometry:
    check_simple(geom.ewkb, "GeoJSON", "")
    return wrap(with_dims(geom.ewkb, int(geom.has_z)) if geom.has_m else geom.ewkb)


def _position(vertex: tuple[float, ...]) -> list[float]:
    if not all(map(isfinite, vertex)):
        raise InvalidValueError(f"JSON has no NaN or infinity, so GeoJSON cannot hold {vertex}")
    return list(vertex)


def _describe(geom: Any, position: Callable[..., Any], array: Callable[..., Any]) -> dict[str, Any]:
    if not isinstance(geom, GeometryCollection):
        return {"type": geom.geom_type, "coordinates": _coordinates(geom, position, array)}
    members = []
    for member in geom.geoms:
        members.append(_describe(member, position, array))
    return {"type": "GeometryCollection", "geometries": members}


def _coordinates(geom: Any, position: Callable[..., Any], array: Callable[..., Any]) -> Any:
    if isinstance(geom, Point):
        return array() if geom.is_empty else position(geom.coords[0])
    if isinstance(geom, LineString):
        return array(map(position, geom.coords))
    if isinstance(geom, Polygon):
        parts = [] if geom.is_empty else [geom.exterior, *geom.interiors]
    else:
        parts = geom.geoms
    return array([_coordinates(part, position, array) for part in parts])
