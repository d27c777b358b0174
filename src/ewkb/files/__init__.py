"""Files of features and of rasters, to and from PostGIS."""

from importlib.util import find_spec as _find_spec

from ewkb._errors import require as _require

_require("pyarrow", "files")
if not _find_spec("pyproj"):  # it is imported when a file has a CRS
    _require("pyproj", "files")

from ewkb._textfiles import FileWarning  # noqa: E402
from ewkb.files._dump import dump_file  # noqa: E402
from ewkb.files._input import FileInput, source  # noqa: E402
from ewkb.files._load import layers, load_file  # noqa: E402

__all__ = ["FileInput", "FileWarning", "dump_file", "layers", "load_file", "source"]
