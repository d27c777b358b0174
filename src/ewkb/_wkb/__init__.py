"""Binary geometries as bytes: the table of types, the reader, the writer and the rules.

A `.pxd` file beside a module gives Cython its C signatures, here and in the other packages.
Compiled code names a compiled module, not its functions, and the matching `cimport` turns each use
into a direct C call. `raw` alone has two forms: the `.py` file and the inline C of the `.pxd` file.
"""

from ewkb._wkb import (
    extent,
    foreign_formats,
    header,
    kinds,
    nurbs,
    raster_format,
    raw,
    reader,
    rules,
    spline,
    srids,
    walk,
    writer,
)
from ewkb._wkb.foreign_formats import check_tail, explain
from ewkb._wkb.input_forms import (
    Encoded,
    as_bytes,
    hex_digits,
    looks_like_hex,
    looks_like_wkt,
    srid_prefix,
)
from ewkb._wkb.kinds import DIMS, KINDS, MAX_DEPTH, MAX_SIZE, Kind, width
from ewkb._wkb.reader import Reader, split_type
from ewkb._wkb.srids import mixed_srids
from ewkb._wkb.walk import Runs
from ewkb._wkb.writer import with_dims

__all__ = [
    "DIMS",
    "KINDS",
    "MAX_DEPTH",
    "MAX_SIZE",
    "Encoded",
    "Kind",
    "Reader",
    "Runs",
    "as_bytes",
    "check_tail",
    "explain",
    "extent",
    "foreign_formats",
    "header",
    "hex_digits",
    "kinds",
    "looks_like_hex",
    "looks_like_wkt",
    "mixed_srids",
    "nurbs",
    "raster_format",
    "raw",
    "reader",
    "rules",
    "spline",
    "split_type",
    "srid_prefix",
    "srids",
    "walk",
    "width",
    "with_dims",
    "writer",
]
# Imported on first use, for the time that it takes.
__all__ += ["raster_tiles"]
