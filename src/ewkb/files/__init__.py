"""Files of features and of rasters, to and from PostGIS."""

from ewkb.files import _rasters
from ewkb.files._notices import FileWarning
from ewkb.files._replacing import replacing

__all__ = ["FileWarning", "_rasters", "replacing"]
