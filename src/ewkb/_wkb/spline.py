"""Where a NURBS curve runs: its ends, its extremes, and points along it.

Each span between two knots is a rational Bézier curve, taken one axis at a time. Every step is a
weighted mean, so no number overflows, and a clamped curve ends exactly on its control points.
"""

from __future__ import annotations

from heapq import heapify, heappop, heappush
from itertools import pairwise
from math import isfinite, nan

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ewkb._wkb.nurbs import Curve

    Weighted = tuple[float, float]  # an ordinate and its weight


def tip(curve: Curve, last: bool) -> tuple[float, ...]:
    """Return the point at which a curve starts or ends."""
    points = curve[1]
    end = -1 if last else 0
    if not (spans := _spans(curve)):
        return points[end]
    return tuple(_bezier(curve, spans[end], axis)[end][0] for axis in range(len(points[0])))


def trace(curve: Curve, steps: int) -> list[tuple[float, float]]:
    """Return XY along a curve, with `steps` chords to a span."""
    found = []
    for span in _spans(curve):
        xs, ys = _bezier(curve, span, 0), _bezier(curve, span, 1)
        for step in range(steps + 1):
            found.append((_split(xs, step / steps)[1][0][0], _split(ys, step / steps)[1][0][0]))
    return found or [(point[0], point[1]) for point in curve[1]]


def extreme(curve: Curve, axis: int, sign: int) -> float:
    """Return the greatest ordinate on the curve, or with a `sign` of -1 the least.

    A piece lies within its control points, so the one that might reach furthest is halved until
    it cannot pass a point that is known to be on the curve. The work is bounded: where absurd
    weights use it up, the answer is that reach, which is still outside the curve.
    """
    degree, points, _, _ = curve
    values = [sign * point[axis] for point in points]
    spans = _spans(curve)
    reached = [] if spans else values
    pieces: list[tuple[float, int, list[Weighted]]] = []
    for span in spans:
        near = values[span - degree : span + 1]
        if all(map(isfinite, near)):
            pieces.append((-max(near), span, []))
        else:  # there is no curve here to follow
            reached += near
    best = max((value for value in reached if value == value), default=nan)
    heapify(pieces)
    for _ in range(200 + 8 * len(spans)):
        if not pieces or -pieces[0][0] <= best:
            return sign * best
        _, span, piece = heappop(pieces)
        if piece:
            halves = list(_split(piece, 0.5))
        else:
            halves = [[(sign * value, weight) for value, weight in _bezier(curve, span, axis)]]
        for half in halves:
            best = max(half[0][0], half[-1][0], best)
            heappush(pieces, (-max(half)[0], span, half))
    return sign * max(-pieces[0][0], best)


def _spans(curve: Curve) -> list[int]:
    """List the indexes of the knots at which a stretch of the curve begins."""
    degree, points, _, knots = curve
    return [index for index in range(degree, len(points)) if knots[index] < knots[index + 1]]


def _bezier(curve: Curve, span: int, axis: int) -> list[Weighted]:
    """Insert the knots at both ends of a span until its control points are a Bézier curve's."""
    degree, points, weights, knots = curve
    piece = [(points[index][axis], weights[index]) for index in range(span - degree, span + 1)]
    before, after = knots[span - degree + 1 : span + 1], knots[span + 1 : span + degree + 1]
    start, end = before[-1], after[0]
    for level in range(1, degree):
        for index in range(degree - level):
            share = _share(start, before[index + level - 1], after[index])
            piece[index] = _mean(piece[index], piece[index + 1], share)
    for level in range(1, degree):
        for index in range(degree, level, -1):
            share = _share(end, start, after[index - level])
            piece[index] = _mean(piece[index - 1], piece[index], share)
    return piece


def _share(knot: float, low: float, high: float) -> float:
    if isfinite(high - low):
        return (knot - low) / (high - low)
    return (knot / 2 - low / 2) / (high / 2 - low / 2)


def _mean(first: Weighted, second: Weighted, share: float) -> Weighted:
    weight = (1 - share) * first[1] + share * second[1]
    if not (0 < share < 1 and weight and isfinite(weight)):
        return second if share > 0.5 else first
    share = share * second[1] / weight
    value = (1 - share) * first[0] + share * second[0]
    low, high = (first[0], second[0]) if first[0] < second[0] else (second[0], first[0])
    return low if value < low else high if value > high else value, weight


def _split(piece: list[Weighted], share: float) -> tuple[list[Weighted], list[Weighted]]:
    """De Casteljau's construction."""
    left, right = [], []
    while piece:
        left.append(piece[0])
        right.append(piece[-1])
        piece = [_mean(first, second, share) for first, second in pairwise(piece)]
    return left, right[::-1]
