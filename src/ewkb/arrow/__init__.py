"""Whole tables as Arrow columns, to and from PostGIS, in binary."""

from ewkb._errors import require as _require

_require("pyarrow", "arrow")
_require("pyproj", "arrow")

from ewkb._bulk import geoarrow as _geoarrow  # noqa: E402
from ewkb.arrow._tables import (  # noqa: E402
    read_batches,
    read_table,
    read_table_async,
    write_table,
    write_table_async,
)
from ewkb.arrow._values import from_arrow, to_arrow  # noqa: E402

__all__ = [
    "from_arrow",
    "read_batches",
    "read_table",
    "read_table_async",
    "to_arrow",
    "write_table",
    "write_table_async",
]

_WkbType = _geoarrow.WkbType  # pickled tables name it
