"""The values, and the entry points that make them of bytes, text and streams."""

from ewkb._core import base, shapes
from ewkb._core.base import COMPILED, Geometry, expect, make, under_srid
from ewkb._core.boxes import Box2D, Box3D, parse_box
from ewkb._core.codec import dumps, from_wkt, load_binary, load_text, loads, to_binary
from ewkb._core.geojson import dumps_geojson, from_geojson, read_geojson, to_geojson
from ewkb._core.jts import WKBReader, WKBWriter
from ewkb._core.raster import Raster, RasterBand, as_raster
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
    NurbsCurve,
    Point,
    Polygon,
    PolyhedralSurface,
    Tin,
    Triangle,
)
from ewkb._core.streams import dump, iter_load, load

__all__ = [
    "COMPILED",
    "Box2D",
    "Box3D",
    "CircularString",
    "CompoundCurve",
    "CurvePolygon",
    "Geometry",
    "GeometryCollection",
    "LineString",
    "LinearRing",
    "MultiCurve",
    "MultiLineString",
    "MultiPoint",
    "MultiPolygon",
    "MultiSurface",
    "NurbsCurve",
    "Point",
    "Polygon",
    "PolyhedralSurface",
    "Raster",
    "RasterBand",
    "Tin",
    "Triangle",
    "WKBReader",
    "WKBWriter",
    "as_raster",
    "base",
    "dump",
    "dumps",
    "dumps_geojson",
    "expect",
    "from_geojson",
    "from_wkt",
    "iter_load",
    "load",
    "load_binary",
    "load_text",
    "loads",
    "make",
    "parse_box",
    "read_geojson",
    "shapes",
    "to_binary",
    "to_geojson",
    "under_srid",
]
