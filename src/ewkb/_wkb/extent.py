"""Bounding boxes, of curves themselves and not of their control points."""

from __future__ import annotations

from math import hypot, inf, nan

import ewkb._wkb.nurbs as nurbs
import ewkb._wkb.raw as raw
import ewkb._wkb.spline as spline
import ewkb._wkb.walk as walk

_inf = inf


def bounds(data: bytes) -> tuple[float, float, float, float]:
    xmin = ymin = _inf
    xmax = ymax = -_inf
    runs = walk.runs_at(data, 0)
    stride = 8 * runs.width
    while runs.advance():
        points = data
        pos = runs.start
        count = runs.count
        step = stride
        if runs.arcs:
            points = _arc_extremes(data, pos, count, stride)
            pos, count, step = 0, len(points) // 16, 16
        elif runs.curve and not runs.rings_left:
            points = _nurbs_extremes(data, runs.curve, runs.width)
            pos, count, step = 0, 2, 16
        elif runs.curve:
            continue
        for _ in range(count):
            x = raw.f64(points, pos)
            y = raw.f64(points, pos + 8)
            pos += step
            # A comparison with NaN is false, which leaves NaN out.
            xmin = x if x < xmin else xmin
            xmax = x if x > xmax else xmax
            ymin = y if y < ymin else ymin
            ymax = y if y > ymax else ymax
    if xmin > xmax or ymin > ymax:
        return (nan, nan, nan, nan)
    return (xmin, ymin, xmax, ymax)


def circle(
    ax: float, ay: float, bx: float, by: float, cx: float, cy: float
) -> tuple[float, float, float] | None:
    """Return the centre and radius of the arc from a through b to c; None if it is straight."""
    bx, by, cx, cy = bx - ax, by - ay, cx - ax, cy - ay
    if cx == 0 and cy == 0:  # a whole circle, with b opposite
        x, y = bx / 2, by / 2
    else:
        cross = bx * cy - by * cx
        if not abs(cross) > 1e-12 * hypot(bx, by) * hypot(cx, cy):
            return None
        b_squared, c_squared = bx * bx + by * by, cx * cx + cy * cy
        x = (cy * b_squared - by * c_squared) / (2 * cross)
        y = (bx * c_squared - cx * b_squared) / (2 * cross)
    return (ax + x, ay + y, hypot(x, y))


def _nurbs_extremes(data: bytes, pos: int, width: int) -> bytes:
    curve = nurbs.unpack(data, pos, width)
    out = bytearray()
    for sign in (-1, 1):
        for axis in range(2):
            raw.add_f64(out, spline.extreme(curve, axis, sign))
    return raw.copy(out)


def _arc_extremes(data: bytes, start: int, count: int, stride: int) -> bytes:
    """List the XY of the vertices, and of each compass point that an arc passes."""
    out = bytearray()
    for index in range(count):
        pos = start + index * stride
        raw.add_bytes(out, data, pos, 16)
        if index == 0 or index & 1:
            continue
        ax, ay = raw.f64(data, pos - 2 * stride), raw.f64(data, pos - 2 * stride + 8)
        bx, by = raw.f64(data, pos - stride), raw.f64(data, pos - stride + 8)
        cx, cy = raw.f64(data, pos), raw.f64(data, pos + 8)
        found = circle(ax, ay, bx, by, cx, cy)
        if found is None:
            continue
        ox, oy, radius = found
        bulges_left = (cx - ax) * (by - ay) > (cy - ay) * (bx - ax)
        for x, y in [(ox - radius, oy), (ox + radius, oy), (ox, oy - radius), (ox, oy + radius)]:
            # On a whole circle both sides of each comparison are 0, so every point passes.
            if ((cx - ax) * (y - ay) > (cy - ay) * (x - ax)) == bulges_left:
                raw.add_f64(out, x)
                raw.add_f64(out, y)
    return raw.copy(out)
