"""The functions of `postgis_raster`. Where a name is also a geometry's, a raster chooses these."""

from typing import Any

from sqlalchemy import ARRAY, Integer

from ewkb.sqlalchemy._expressions.inference import is_raster
from ewkb.sqlalchemy._functions import results as returns
from ewkb.sqlalchemy._functions.methods import Arguments, Chaining, S

_BAND = (
    "pixeltype:text nodatavalue:float isoutdb:bool path:text outdbbandnum:int filesize:bigint"
    " filetimestamp:bigint"
)
_METADATA = (
    "upperleftx:float upperlefty:float width:int height:int scalex:float scaley:float skewx:float"
    " skewy:float srid:int numbands:int"
)
_GEOTRANSFORM = "imag:float jmag:float theta_i:float theta_ij:float xoffset:float yoffset:float"
_STATS = "count:bigint sum:float mean:float stddev:float min:float max:float"
_HISTOGRAM = "min:float max:float count:bigint percent:float"
_PIXEL = "geom:shape val:float x:int y:int"
_GEOMVAL = "geom:shape val:float"


def _arguments(given: Arguments) -> list[Any]:
    return [*given.values, *given.named.values()]


def _has_list(given: Arguments) -> bool:
    kinds = (list, tuple, type(None), ARRAY)
    return any(isinstance(getattr(each, "type", each), kinds) for each in _arguments(given))


def _has_one_band(given: Arguments) -> bool:
    return len(_arguments(given)) > 1 and not _has_list(given)


def _has_one_value(given: Arguments) -> bool:
    """Whether a number follows the raster or its table, the band and the flag for nodata."""
    rest = [each for each in given.values[1:] if not isinstance(each, str)]
    has_band = bool(rest) and _is_integer(rest[0])
    # Without a band the flag has but one overload, which takes one value.
    values = [each for each in rest[1:] if not isinstance(each, bool)] if has_band else rest
    is_named = bool({"searchvalue", "quantile"} & set(given.named))
    return not _has_list(given) and (is_named or bool(values))


def _is_integer(value: object) -> bool:
    return type(value) is int or isinstance(getattr(value, "type", None), Integer)


def _has_two_rasters(given: Arguments) -> bool:
    return sum(map(is_raster, _arguments(given))) > 1


class RasterFunctions(Chaining[S]):
    __slots__ = ()

    ST_AddBand = returns.raster()
    ST_ApproxCount = returns.count()
    ST_ApproxSummaryStats = returns.record(_STATS)
    ST_AsBinary = returns.binary()
    ST_AsGDALRaster = returns.binary()
    ST_AsHexWKB = returns.text()
    ST_AsJPEG = returns.binary()
    ST_Aspect = returns.raster()
    ST_AsPNG = returns.binary()
    ST_AsRaster = returns.raster()
    ST_AsRasterAgg = returns.raster()
    ST_AsTIFF = returns.binary()
    ST_AsWKB = returns.binary()
    ST_Band = returns.raster()
    ST_BandFileSize = returns.count()
    ST_BandFileTimestamp = returns.count()
    ST_BandIsNoData = returns.boolean()
    ST_BandMetaData = returns.either(
        _has_list, returns.record(f"bandnum:int {_BAND}"), returns.record(_BAND)
    )
    ST_BandNoDataValue = returns.number()
    ST_BandPath = returns.text()
    ST_BandPixelType = returns.text()
    ST_Clip = returns.raster()
    ST_ColorMap = returns.raster()
    ST_Contains = returns.boolean()
    ST_ContainsProperly = returns.boolean()
    ST_Contour = returns.record("geom:shape id:int value:float")
    ST_ConvexHull = returns.shape()
    ST_Count = returns.count()
    ST_CountAgg = returns.count()
    ST_CoveredBy = returns.boolean()
    ST_Covers = returns.boolean()
    ST_DFullyWithin = returns.boolean()
    ST_Disjoint = returns.boolean()
    ST_DumpAsPolygons = returns.record(_GEOMVAL)
    ST_DumpValues = returns.either(
        _has_one_band, returns.numbers(), returns.record("nband:int valarray:floats")
    )
    ST_DWithin = returns.boolean()
    ST_Envelope = returns.shape()
    ST_FromGDALRaster = returns.raster(reads=True)
    ST_GeoReference = returns.text()
    ST_Geotransform = returns.record(_GEOTRANSFORM)
    ST_Grayscale = returns.raster()
    ST_HasNoBand = returns.boolean()
    ST_Height = returns.integer()
    ST_HillShade = returns.raster()
    ST_Histogram = returns.record(_HISTOGRAM)
    ST_InterpolateRaster = returns.raster()
    ST_Intersection = returns.either(_has_two_rasters, returns.raster(), returns.record(_GEOMVAL))
    ST_IntersectionFractions = returns.raster()
    ST_Intersects = returns.boolean()
    ST_IsEmpty = returns.boolean()
    ST_MakeEmptyCoverage = returns.raster()
    ST_MakeEmptyRaster = returns.raster()
    ST_MapAlgebra = returns.raster()
    ST_MemSize = returns.integer()
    ST_MetaData = returns.record(_METADATA)
    ST_MinConvexHull = returns.shape()
    ST_NearestValue = returns.number()
    ST_Neighborhood = returns.numbers()
    ST_NotSameAlignmentReason = returns.text()
    ST_NumBands = returns.integer()
    ST_Overlaps = returns.boolean()
    ST_PixelAsCentroid = returns.shape()
    ST_PixelAsCentroids = returns.record(_PIXEL)
    ST_PixelAsPoint = returns.shape()
    ST_PixelAsPoints = returns.record(_PIXEL)
    ST_PixelAsPolygon = returns.shape()
    ST_PixelAsPolygons = returns.record(_PIXEL)
    ST_PixelHeight = returns.number()
    ST_PixelOfValue = returns.either(
        _has_list, returns.record("val:float x:int y:int"), returns.record("x:int y:int")
    )
    ST_PixelWidth = returns.number()
    ST_Polygon = returns.shape()
    ST_Quantile = returns.either(
        _has_one_value, returns.number(), returns.record("quantile:float value:float")
    )
    ST_RasterToWorldCoord = returns.record("longitude:float latitude:float")
    ST_RasterToWorldCoordX = returns.number()
    ST_RasterToWorldCoordY = returns.number()
    ST_RastFromHexWKB = returns.raster(reads=True)
    ST_RastFromWKB = returns.raster(reads=True)
    ST_Reclass = returns.raster()
    ST_ReclassExact = returns.raster()
    ST_Resample = returns.raster()
    ST_Rescale = returns.raster()
    ST_Resize = returns.raster()
    ST_Reskew = returns.raster()
    ST_Rotation = returns.number()
    ST_Roughness = returns.raster()
    ST_SameAlignment = returns.boolean()
    ST_ScaleX = returns.number()
    ST_ScaleY = returns.number()
    ST_SetBandIndex = returns.raster()
    ST_SetBandIsNoData = returns.raster()
    ST_SetBandNoDataValue = returns.raster()
    ST_SetBandPath = returns.raster()
    ST_SetGeoReference = returns.raster()
    ST_SetM = returns.shape()
    ST_SetRotation = returns.raster()
    ST_SetScale = returns.raster()
    ST_SetSkew = returns.raster()
    ST_SetSRID = returns.overloaded_raster()
    ST_SetUpperLeft = returns.raster()
    ST_SetValue = returns.raster()
    ST_SetValues = returns.raster()
    ST_SetZ = returns.shape()
    ST_SkewX = returns.number()
    ST_SkewY = returns.number()
    ST_Slope = returns.raster()
    ST_SnapToGrid = returns.overloaded_raster()
    ST_SRID = returns.integer()
    ST_Summary = returns.text()
    ST_SummaryStats = returns.record(_STATS)
    ST_SummaryStatsAgg = returns.record(_STATS)
    ST_Tile = returns.raster()
    ST_Touches = returns.boolean()
    ST_TPI = returns.raster()
    ST_Transform = returns.overloaded_raster()
    ST_TRI = returns.raster()
    ST_Union = returns.overloaded_raster()
    ST_UpperLeftX = returns.number()
    ST_UpperLeftY = returns.number()
    ST_Value = returns.number()
    ST_ValueCount = returns.either(
        _has_one_value, returns.integer(), returns.record("value:float count:int")
    )
    ST_ValuePercent = returns.either(
        _has_one_value, returns.number(), returns.record("value:float percent:float")
    )
    ST_Width = returns.integer()
    ST_Within = returns.boolean()
    ST_WorldToRasterCoord = returns.record("columnx:int rowy:int")
    ST_WorldToRasterCoordX = returns.integer()
    ST_WorldToRasterCoordY = returns.integer()
