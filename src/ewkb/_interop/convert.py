"""The one door for input of any form."""

from __future__ import annotations

import sys

from ewkb._core import Geometry, from_geojson, from_wkt, loads, read_geojson, under_srid
from ewkb._errors import InvalidTypeError, brief
from ewkb._interop.shapely_objects import from_shapely, is_shapely
from ewkb._wkb import as_bytes, looks_like_hex, looks_like_wkt, srids


def as_geometry(value: object, *, srid: int | None = None) -> Geometry:
    """Turn WKB, hex, WKT, GeoJSON, Shapely or a `__geo_interface__` into a geometry.

    A value without an SRID takes `srid`; one with another raises `SRIDError`.

    >>> as_geometry("POINT(1 2)", srid=4326)
    <SRID=4326;POINT(1 2)>
    """
    geometry = _read(value)
    return geometry if srid is None else under_srid(geometry, srids.check(srid), None)


def is_geometry(value: object) -> bool:
    """Return whether this is a geometry object, ours or another library's, not text or bytes."""
    return isinstance(value, Geometry) or is_shapely(value) or bool(_geoalchemy_element(value))


def _read(value: object) -> Geometry:
    if isinstance(value, Geometry):
        return value
    if isinstance(value, str):
        return _read_text(value)
    if isinstance(value, (bytes, bytearray, memoryview)):
        data = value if type(value) is bytes else as_bytes(value)
        start = data[:64].decode("utf-8", "replace").lstrip("\ufeff \t\r\n")
        if looks_like_wkt(start) or start.startswith("{"):
            return _read_text(data.decode("utf-8", "replace"))
        return loads(data)
    if is_shapely(value):  # before __geo_interface__, which has no SRID and shows M as Z
        return from_shapely(value)
    if (described := getattr(value, "__geo_interface__", None)) is not None:
        return read_geojson(described, 0)
    if hasattr(value, "keys"):
        return from_geojson(value)
    if (element := _geoalchemy_element(value)) is not None:
        return as_geometry(element[0], srid=element[1])
    geos = sys.modules.get("django.contrib.gis.geos")
    if geos and isinstance(value, geos.GEOSGeometry):
        return loads(bytes(value.ewkb))
    hint = "; use Point(x, y) for coordinates, or Box2D for bounds"
    hint = hint if isinstance(value, (tuple, list)) else ""
    raise InvalidTypeError(
        f"expected a geometry, WKB, WKT, GeoJSON or a Shapely object, found {brief(value)}{hint}"
    )


def _read_text(text: str) -> Geometry:
    text = text.removeprefix("\ufeff")
    if text.lstrip().startswith("{"):
        return from_geojson(text)
    return loads(text) if looks_like_hex(text) else from_wkt(text)


def _geoalchemy_element(value: object) -> tuple[object, int] | None:
    """Unpack a value from a model that still uses GeoAlchemy2."""
    elements = sys.modules.get("geoalchemy2.elements")
    if elements and isinstance(value, (elements.WKBElement, elements.WKTElement)):
        return value.data, value.srid
    return None
