"""Tables that do not fit one machine, as dask-geopandas frames."""

from ewkb._errors import require as _require

_require("dask_geopandas", "dask")

from ewkb.dask._read import read_frame  # noqa: E402
from ewkb.dask._write import write_frame  # noqa: E402

__all__ = ["read_frame", "write_frame"]
