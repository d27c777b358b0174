"""The entry points of the GeoJSON codec."""

from __future__ import annotations

from ewkb._core import shapes
from ewkb._core.base import Geometry, expect, make, wrap
from ewkb._text import geojson_reader, geojson_writer, parse_json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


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


def to_geojson(geom: Geometry) -> dict[str, Any]:
    """Return a GeoJSON geometry, with a `crs` for a known SRID other than 4326. M is left out.

    >>> to_geojson(Point(1, 2, srid=4326))
    {'type': 'Point', 'coordinates': [1.0, 2.0]}
    """
    return geojson_writer.geojson(expect(geom).ewkb)


def dumps_geojson(geom: Geometry, *, precision: int | None = None) -> str:
    """Write a GeoJSON geometry as text."""
    import json

    return json.dumps(to_geojson(geom), separators=(",", ":"))


def read_geojson(node: object, default_srid: int) -> Geometry:
    """Read a parsed geometry or Feature."""
    data, is_ring = geojson_reader.read(node, default_srid, _build)
    return make(shapes.LinearRing, data) if is_ring else wrap(data)


def _build(name: str, content: Any, srid: int) -> bytes:
    if name == "Polygon":
        return shapes.Polygon(content[0] if len(content) else (), content[1:], srid=srid).ewkb
    if name in ("MultiPolygon", "GeometryCollection"):
        content = list(map(wrap, content))
    value: Geometry = getattr(shapes, name)(content, srid=srid)
    return value.ewkb
