"""GeoDataFrames to and from PostGIS."""

from ewkb._errors import require as _require

_require("geopandas", "geopandas")

from ewkb.geopandas._read import iter_frames, read_frame  # noqa: E402
from ewkb.geopandas._write import write_frame  # noqa: E402

__all__ = ["iter_frames", "read_frame", "write_frame"]
