"""Move geometries between Python and PostGIS without losing anything.

This module holds the values and the codecs. The integrations are `ewkb.psycopg`,
`ewkb.sqlalchemy`, `ewkb.alembic`, `ewkb.geopandas` and `ewkb.testing`.
"""

from ewkb import _pickled_paths
from ewkb._core import (
    COMPILED,
    Box2D,
    Box3D,
    CircularString,
    CompoundCurve,
    CurvePolygon,
    Geometry,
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
    Raster,
    RasterBand,
    Tin,
    Triangle,
    WKBReader,
    WKBWriter,
    dump,
    dumps,
    from_geojson,
    from_wkt,
    iter_load,
    load,
    loads,
    to_geojson,
)
from ewkb._errors import DecodeError, Error, SRIDError
from ewkb._interop import as_geometry, from_shapely, to_shapely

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
    "Raster",
    "RasterBand",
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

# For tracebacks, pickles and generated code. Compiled classes get theirs from `raw.publish`.
for _class in (
    Box2D,
    Box3D,
    DecodeError,
    Error,
    Raster,
    RasterBand,
    SRIDError,
    WKBReader,
    WKBWriter,
):
    _class.__module__ = __name__
_pickled_paths.keep_resolving()
