"""Vertices to and from NumPy arrays, with no Python loop over them."""

from __future__ import annotations

from typing import Any

from ewkb._errors import InvalidTypeError, InvalidValueError, require
from ewkb._wkb import Runs

require("numpy", "shapely")

import numpy  # noqa: E402
from numpy.typing import NDArray  # noqa: E402


def as_vertices(content: Any) -> NDArray[Any]:
    """Return an array of numbers with a row for each vertex, without copying it."""
    if numpy.ma.is_masked(content):  # type: ignore[no-untyped-call,unused-ignore]
        raise InvalidValueError("the array has masked ordinates; fill or drop them")
    array = numpy.asarray(content)
    if array.dtype.kind not in "fiu":
        raise InvalidTypeError(f"ordinates are floats or integers, not {array.dtype.name}")
    if array.shape == (0,):
        array = array.reshape(0, 0)
    if array.ndim != 2:
        raise InvalidValueError(f"expected a row for each vertex, found the shape {array.shape}")
    return array


def pack_points(vertices: NDArray[numpy.float64], type_word: int) -> bytes:
    """Lay vertices out as the members of a MultiPoint."""
    layout = [("order", "u1"), ("type", "<u4"), ("vertex", "<f8", (vertices.shape[1],))]
    points = numpy.empty(len(vertices), layout)
    points["order"], points["type"], points["vertex"] = 1, type_word, vertices
    return points.tobytes()


def vertex_array(data: bytes) -> NDArray[numpy.float64]:
    runs = Runs(data, 0)
    view = memoryview(data)
    stretches = []
    while runs.advance():
        stretches.append(view[runs.start : runs.start + 8 * runs.width * runs.count])
    ordinates = stretches[0] if len(stretches) == 1 else b"".join(stretches)
    return numpy.frombuffer(ordinates, "<f8").reshape(-1, runs.width)
