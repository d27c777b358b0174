"""Other libraries' objects in and out, and `as_geometry`, the one door for input."""

from ewkb._interop.convert import as_geometry
from ewkb._interop.features import feature_collection, json_default
from ewkb._interop.geos_buffers import load_from_geos
from ewkb._interop.load_as import check_load_as, load_shapely
from ewkb._interop.shapely_objects import (
    from_shapely,
    is_shapely,
    read_buffers,
    shapely_array,
    to_shapely,
    without_collection,
)
from ewkb._interop.srid_marker import SRID

__all__ = [
    "SRID",
    "as_geometry",
    "check_load_as",
    "feature_collection",
    "from_shapely",
    "is_shapely",
    "json_default",
    "load_from_geos",
    "load_shapely",
    "read_buffers",
    "shapely_array",
    "to_shapely",
    "without_collection",
]
# Imported on first use, for the time or the packages that they need.
__all__ += ["numpy_arrays", "pydantic_fields", "raster_arrays", "rasterio_datasets"]
__all__ += ["raster_sources", "reference_systems"]
