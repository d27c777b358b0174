"""Move geometries between Python and PostGIS without losing anything.

This module holds the values and the codecs. The integrations are `ewkb.psycopg`, `ewkb.asyncpg`,
`ewkb.arrow`, `ewkb.geopandas`, `ewkb.dask`, `ewkb.files`, `ewkb.sqlalchemy`, `ewkb.alembic`,
`ewkb.django` and `ewkb.testing`.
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
    NurbsCurve,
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
    dumps_geojson,
    from_geojson,
    from_wkt,
    iter_load,
    load,
    loads,
    to_geojson,
)
from ewkb._core import hints as _hints
from ewkb._errors import DecodeError, Error, SRIDError
from ewkb._interop import (
    SRID,
    as_geometry,
    feature_collection,
    from_shapely,
    json_default,
    to_shapely,
)

__version__ = "0.4.0"
__all__ = [
    "COMPILED",
    "SRID",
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
    "NurbsCurve",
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
    "dumps_geojson",
    "feature_collection",
    "from_geojson",
    "from_shapely",
    "from_wkt",
    "iter_load",
    "json_default",
    "load",
    "loads",
    "to_geojson",
    "to_shapely",
]

# For tracebacks, pickles and generated code. Compiled classes get theirs from `raw.publish`.
for _class in (
    SRID,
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
_pickled_paths.keep_resolving(__name__)

TYPE_CHECKING = False
if not TYPE_CHECKING:  # a type checker would take every name for good

    def __getattr__(name: str) -> object:
        raise _hints.missing_from_package(name)


del TYPE_CHECKING
