"""Files of features and of rasters, to and from PostGIS."""

from ewkb._errors import require as _require

_require("pyarrow", "files")
_require("pyproj", "files")

from ewkb.files._dump import dump_file  # noqa: E402
from ewkb.files._load import layers, load_file  # noqa: E402
from ewkb.files._notices import FileWarning  # noqa: E402

__all__ = ["FileWarning", "dump_file", "layers", "load_file"]
