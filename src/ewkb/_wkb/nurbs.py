"""The body of a NURBS curve: a degree, a count of control points, those, a count of knots, those.

A control point is a byte order, its ordinates, and a flag that says if a weight follows. In a
canonical buffer a weight of 1 is left out, and an empty curve has the degree 1.
"""

from __future__ import annotations

from math import inf

import ewkb._wkb.raw as raw
from ewkb._errors import InvalidValueError, brief

TYPE_CHECKING = False
if TYPE_CHECKING:
    # The degree, the control points, the weights and the knots.
    Curve = tuple[int, list[tuple[float, ...]], list[float], list[float]]

_max_degree = 10
_inf = inf


def good_degree(degree: int) -> bool:
    return 1 <= degree <= _max_degree


def good_weight(weight: float) -> bool:
    return 0 < weight < _inf


def good_knot(knot: float, before: float) -> bool:
    return knot >= before and abs(knot) < _inf


def after_point(data: bytes, pos: int, width: int) -> int:
    """Step over the control point at `pos`."""
    pos += 2 + 8 * width
    return pos + 8 * raw.u8(data, pos - 1)


def weight_at(data: bytes, pos: int, width: int) -> float:
    pos += 2 + 8 * width
    return raw.f64(data, pos) if raw.u8(data, pos - 1) else 1.0


def add_weight(out: bytearray, weight: float) -> None:
    raw.add_u8(out, weight != 1)
    if weight != 1:
        raw.add_f64(out, weight)


def unpack(data: bytes, pos: int, width: int) -> Curve:
    degree = raw.u32(data, pos)
    count = raw.u32(data, pos + 4)
    pos += 8
    points = []
    weights = []
    for _ in range(count):
        points.append(tuple([raw.f64(data, pos + 1 + 8 * axis) for axis in range(width)]))
        weights.append(weight_at(data, pos, width))
        pos = after_point(data, pos, width)
    knots = [raw.f64(data, pos + 4 + 8 * index) for index in range(raw.u32(data, pos))]
    return degree, points, weights, knots


def add_body(
    out: bytearray,
    degree: int,
    vertices: bytes,
    width: int,
    weights: list[float] | None,
    knots: list[float] | None,
) -> None:
    """Check a curve and append it. `vertices` is a count and ordinates, as a LineString has."""
    count = raw.u32(vertices, 0)
    if not 1 <= degree <= _max_degree:
        raise InvalidValueError(f"a NurbsCurve's degree is 1 to 10, not {brief(degree)}")
    if 0 < count <= degree:
        raise InvalidValueError(
            f"a NurbsCurve of degree {degree} needs more than {degree} control points,"
            f" but has {count}"
        )
    if weights is not None and len(weights) != count:
        raise InvalidValueError(
            f"{count} control points need {count} weights, not {_more(weights, count)}"
        )
    wanted = count + degree + 1 if count else 0
    if knots is None:
        spans = count - degree
        knots = [min(max(index - degree, 0), spans) / spans for index in range(wanted)]
    if len(knots) != wanted:
        raise InvalidValueError(
            f"{count} control points of degree {degree} need {wanted} knots,"
            f" not {_more(knots, wanted)}"
        )

    raw.add_u32(out, degree if count else 1)
    raw.add_u32(out, count)
    for index in range(count):
        weight = 1.0 if weights is None else weights[index]
        if not good_weight(weight):
            raise InvalidValueError(f"a weight is finite and above 0, not {weight}")
        raw.add_u8(out, 1)
        raw.add_bytes(out, vertices, 4 + 8 * width * index, 8 * width)
        add_weight(out, weight)
    raw.add_u32(out, wanted)
    before = -_inf
    for knot in knots:
        if not good_knot(knot, before):
            raise InvalidValueError(f"knots are finite and never decrease, but one is {knot}")
        before = knot
        raw.add_f64(out, knot)


def _more(numbers: list[float], wanted: int) -> object:
    """Callers stop collecting once there are too many."""
    return "more" if len(numbers) > wanted else len(numbers)
