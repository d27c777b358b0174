"""Arrays of Shapely geometries to and from cells of WKB."""

from __future__ import annotations

import struct
from contextlib import suppress
from typing import Any

import numpy
import shapely
from numpy.typing import NDArray

from ewkb._bulk.wire import geometries, loops
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.errors import BadCellError
from ewkb._core import loads
from ewkb._errors import Error
from ewkb._interop import load_from_geos, read_buffers, shapely_array

_WKB_CODES = numpy.array([1, 2, 2, 3, 4, 5, 6, 7])  # by Shapely's type id
_SIMPLE = 0b1111110  # the codes that Shapely has at any depth; a collection may hold others
_WITH_M = 0b1100
_POINT = numpy.dtype([("head", "V5"), ("xy", "<f8", (2,))])


def to_shapely(buffers: list[bytes | None], srids: set[int]) -> NDArray[Any]:
    """Read EWKB, and add its SRIDs to `srids`."""
    codes, dims = geometries.survey(buffers, srids)
    if not codes & ~_SIMPLE and not dims & _WITH_M:
        with suppress(shapely.errors.GEOSException):
            return numpy.asarray(read_buffers(buffers))
    # This way checks each value, and says what to do about one that Shapely cannot hold.
    return shapely_array([data and loads(data) for data in buffers], "")


def encode_shapely(array: NDArray[Any], with_srid: bool) -> Cells:
    ids = shapely.get_type_id(array)
    if not with_srid and (cells := _of_coordinates(array, ids)) is not None:
        return cells
    buffers = shapely.to_wkb(array, include_srid=with_srid, byte_order=1).tolist()
    for index in numpy.flatnonzero(ids > 3).tolist():  # GEOS lets members differ in dimensions
        try:
            value: Any = load_from_geos([buffers[index]], 0)[0]
        except Error as error:
            raise BadCellError(index, error) from None
        buffers[index] = value.ewkb
    return Cells.of_values(buffers)


def _of_coordinates(array: NDArray[Any], ids: NDArray[Any]) -> Cells | None:
    """Lay out 2D points, lines or polygons without holes, several times as fast as `to_wkb`."""
    if not len(ids) or not 0 <= ids[0] <= 3 or (ids != ids[0]).any() or dims_of(array).any():
        return None
    code, counts = int(_WKB_CODES[ids[0]]), shapely.get_num_coordinates(array)
    if not counts.all() or (code == 3 and shapely.get_num_interior_rings(array).any()):
        return None
    xy, head = shapely.get_coordinates(array), struct.pack("<BI", 1, code)
    if code == 1:
        points = numpy.empty(len(array), _POINT)
        points["head"], points["xy"] = head, xy
        return Cells.of_records(points)
    vertices = Cells.of_records(xy.view("V16").ravel())
    head += b"\1\0\0\0" if code == 3 else b""  # one ring
    return Cells(*loops.nest(*vertices, counts.astype("<i4").tobytes(), head))


def dims_of(array: NDArray[Any]) -> Any:
    dims = shapely.has_z(array).astype("i1")
    return dims + 2 * shapely.has_m(array) if shapely.geos_version >= (3, 12, 0) else dims


def survey_shapely(array: NDArray[Any]) -> tuple[set[int], set[int], set[int]]:
    """Return the type codes, the dimensions and the SRIDs that occur."""
    present = array[~shapely.is_missing(array)]
    ids = shapely.get_type_id(present)
    has_dims = (ids <= 3) | (shapely.get_num_geometries(present) > 0)  # an empty Multi has none
    found = _WKB_CODES[ids], dims_of(present)[has_dims], shapely.get_srid(present)
    codes, dims, srids = (set(numpy.unique(each).tolist()) for each in found)
    return codes, dims, srids
