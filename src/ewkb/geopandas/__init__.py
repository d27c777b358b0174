"""GeoDataFrames to and from PostGIS."""

from ewkb._errors import require as _require

_require("geopandas", "geopandas")
_require("pyarrow", "geopandas")

from ewkb.geopandas._read import iter_frames, read_frame, read_frame_async  # noqa: E402
from ewkb.geopandas._write import write_frame, write_frame_async  # noqa: E402

__all__ = ["iter_frames", "read_frame", "read_frame_async", "write_frame", "write_frame_async"]
