"""Move geometries between Python and PostGIS without losing anything.

This module holds the values and the codecs. The integrations are `ewkb.psycopg`,
`ewkb.sqlalchemy`, `ewkb.alembic`, `ewkb.geopandas` and `ewkb.testing`.
"""

from ewkb._core.base import COMPILED, Geometry
from ewkb._core.boxes import Box2D, Box3D
from ewkb._core.codec import dumps, from_wkt, loads
from ewkb._core.jts import WKBReader, WKBWriter
from ewkb._core.shapes import (
    CircularString,
    CompoundCurve,
    CurvePolygon,
    GeometryCollection,
    LinearRing,
    LineString,
    MultiCurve,
    MultiLineString,
    MultiPoint,
    MultiPolygon,
    MultiSurface,
    Point,
    Polygon,
    PolyhedralSurface,
    Tin,
    Triangle,
)
from ewkb._core.streams import dump, iter_load, load
from ewkb._errors import DecodeError, Error, SRIDError
from ewkb._interop.convert import as_geometry
from ewkb._interop.shapely_objects import from_shapely, to_shapely
from ewkb._text.geojson_reader import from_geojson
from ewkb._text.geojson_writer import to_geojson

__all__ = [
    "COMPILED",
    "Box2D",
    "Box3D",
    "CircularString",
    "CompoundCurve",
    "CurvePolygon",
    "DecodeError",
    "Error",
    "Geometry",
    "GeometryCollection",
    "LineString",
    "LinearRing",
    "MultiCurve",
    "MultiLineString",
    "MultiPoint",
    "MultiPolygon",
    "MultiSurface",
    "Point",
    "Polygon",
    "PolyhedralSurface",
    "SRIDError",
    "Tin",
    "Triangle",
    "WKBReader",
    "WKBWriter",
    "as_geometry",
    "dump",
    "dumps",
    "from_geojson",
    "from_shapely",
    "from_wkt",
    "iter_load",
    "load",
    "loads",
    "to_geojson",
    "to_shapely",
]
