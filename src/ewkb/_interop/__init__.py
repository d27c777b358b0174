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

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ewkb._interop.rasters import arrays as raster_arrays
    from ewkb._interop.rasters import datasets as rasterio_datasets
    from ewkb._interop.rasters import sources as raster_sources
else:

    def __getattr__(name):
        """Import a module of `rasters` on first use, as Python does for this package's own."""
        if name not in ("raster_arrays", "raster_sources", "rasterio_datasets"):
            raise AttributeError(name)
        module = __import__(f"{__name__}.rasters.{name.partition('_')[2]}", fromlist=["*"])
        return globals().setdefault(name, module)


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
__all__ += ["raster_sources", "reference_systems", "reprojection"]
