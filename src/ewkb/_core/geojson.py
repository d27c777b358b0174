"""The entry points of the GeoJSON codec."""

from __future__ import annotations

import ewkb._core.base as base
import ewkb._core.shapes as shapes
from ewkb._text import geojson_parser, geojson_reader, geojson_writer, parse_json, rfc7946
from ewkb._wkb import raw, srids

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def from_geojson(obj_or_text: object, *, srid: int | None = None) -> base.Geometry:
    """Read a GeoJSON geometry or Feature, parsed or as text. Without a `crs` it is in 4326.

    `srid` stands in for a missing or unreadable `crs`. One that names another is an `SRIDError`.

    >>> from_geojson('{"type": "Point", "coordinates": [1, 2]}')
    <SRID=4326;POINT(1 2)>
    >>> from_geojson({"type": "Point", "coordinates": [1, 2]}, srid=3857)
    <SRID=3857;POINT(1 2)>
    """
    if srid is None:
        return _read(obj_or_text, -1)
    asked = srids.check(srid)
    return base.under_srid(_read(obj_or_text, asked), asked, None)


def _read(source: object, stand_in: int) -> base.Geometry:
    default_srid = 4326 if stand_in < 0 else stand_in
    if isinstance(source, (str, bytes, bytearray)):
        # Interpreted, `json` is the faster parser.
        data = geojson_parser.read(source, default_srid) if raw.compiled() else None
        if data is not None:
            return base.wrap(data)
        source = parse_json(source)
    elif isinstance(source, base.Geometry):
        return source
    elif type(source) is not dict:
        described = getattr(source, "__geo_interface__", None)
        if described is not None:
            return read_geojson(described, 0, stand_in)
    return read_geojson(source, default_srid, stand_in)


def read_geojson(node: object, default_srid: int, stand_in: int = -1) -> base.Geometry:
    """Read a parsed geometry or Feature. `stand_in` is the SRID for an unreadable `crs`."""
    data, is_ring = geojson_reader.read(node, default_srid, stand_in)
    return base.make(shapes.LinearRing, data) if is_ring else base.wrap(data)


def to_geojson(geom: base.Geometry) -> dict[str, Any]:
    """Return a GeoJSON geometry, with a `crs` for a known SRID other than 4326. M is left out.

    >>> to_geojson(Point(1, 2, srid=4326))
    {'type': 'Point', 'coordinates': [1.0, 2.0]}
    """
    return geojson_writer.geojson(base.expect(geom)._data, True)


def dumps_geojson(
    geom: base.Geometry, *, precision: int | None = None, rewind: bool = False, bbox: bool = False
) -> str:
    """Write `to_geojson` as text: exact, or rounded to `precision` decimal places.

    `rewind` turns shells anticlockwise and holes clockwise, as RFC 7946 asks. `bbox` adds one.

    >>> dumps_geojson(Point(13.40495, 52.52001, srid=4326), precision=3)
    '{"type":"Point","coordinates":[13.405,52.52]}'
    """
    data = base.expect(geom)._data
    places = geojson_writer.places_of(precision)
    text = geojson_writer.write(rfc7946.rewound(data) if rewind else data, places)
    return rfc7946.with_box(text, data, places) if bbox else text
