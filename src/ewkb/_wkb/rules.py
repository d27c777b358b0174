"""What PostGIS's text reader demands of a shape. Constructors and text readers demand the same."""

from __future__ import annotations

import ewkb._wkb.header as header
import ewkb._wkb.kinds as kinds
import ewkb._wkb.nurbs as nurbs
import ewkb._wkb.raw as raw
import ewkb._wkb.spline as spline
import ewkb._wkb.walk as walk
from ewkb._errors import InvalidValueError

_max_depth = kinds.MAX_DEPTH
_max_size = kinds.MAX_SIZE


class ShapeError(InvalidValueError):
    """A rule is broken by the ring or geometry that starts at `position` in the buffer."""

    def __init__(self, message: str, position: int = 0) -> None:
        super().__init__(message)
        self.position = position


def check(data: bytes) -> None:
    if len(data) > _max_size:
        raise ShapeError(f"a geometry is at most 1 GiB, but this one is {len(data)} bytes")
    _check(data, 0, False, 0)


def check_linear_ring(data: bytes, start: int) -> None:
    """Check that the LineString at `start` is empty or a ring."""
    pos = header.body_at(data, start)
    if raw.u32(data, pos):
        _check_ring(data, pos, header.dims_at(data, start), False, start)


def check_simple(data: bytes, holder: str, advice: str) -> None:
    """Refuse what GeoJSON and Shapely lack, at any depth, and name what converts it."""
    pos = 0
    while pos < len(data):
        kind = header.kind_at(data, pos)
        if not kind.simple:
            function = "ST_CurveToLine" if kind.curved else "ST_ForceSFS"
            message = f"{holder} has no {kind.name}; convert it with {function}{advice}"
            raise InvalidValueError(message)
        if kind.has_members and not kind.plain_member:
            pos = header.body_at(data, pos) + 4
        else:
            pos = walk.end_of(data, pos) if pos else len(data)


def _check(data: bytes, start: int, solid: bool, depth: int) -> int:
    kind = header.kind_at(data, start)
    dims = header.dims_at(data, start)
    pos = header.body_at(data, start)
    if kind.is_point:
        return pos + 8 * kinds.width(dims)
    if kind.is_nurbs:  # no buffer holds one that breaks its rules
        return walk.end_of(data, start)
    count = raw.u32(data, pos)
    pos += 4
    if kind.is_sequence:
        if kind.arcs and count and (count < 3 or not count & 1):
            message = f"a CircularString needs an odd number of points, 3 or more, but has {count}"
            raise ShapeError(message, start)
        if count == 1:
            raise ShapeError("a LineString needs at least 2 points, but has 1", start)
        return pos + 8 * kinds.width(dims) * count
    if kind.has_rings:
        if kind.triangular and count and (count > 1 or raw.u32(data, pos) != 4):
            raise ShapeError("a Triangle is one ring of 4 points, the last like the first", start)
        for _ in range(count):
            pos = _check_ring(data, pos, dims, solid or kind.solid, pos)
        return pos
    if depth >= _max_depth:
        raise ShapeError(f"collections nest at most {_max_depth} deep", start)
    previous = 0
    for _ in range(count):
        end = _check(data, pos, kind.solid, depth + 1)
        if kind.dense:
            _check_member(data, kind, pos, previous)
        previous = pos
        pos = end
    return pos


def _check_member(data: bytes, parent: kinds.Kind, start: int, previous: int) -> None:
    """`previous` is where the member before this one starts, or 0."""
    runs = walk.runs_at(data, start)
    if not runs.advance():
        raise ShapeError(f"a {parent.name} cannot have an empty part", start)
    dims = header.dims_at(data, start)
    kind = header.kind_at(data, start)
    if parent.ringed and kind.code == 2:
        _check_ring(data, start + 5, dims, True, start)
    elif parent.ringed:
        if kind.is_nurbs and runs.rings_left < 2:
            raise ShapeError("a ring needs at least 3 control points, but has 2", start)
        tips = _tip(data, start, False) + _tip(data, start, True)
        if not (_has_nurbs(data, start) and _meet(tips, 2 + (dims & 1), True)):
            _check_closed(tips, 0, len(tips) // 2, dims, True, start)
    elif parent.chained and previous:
        tips = _tip(data, previous, True) + _tip(data, start, False)
        if not _meet(tips, 2, _has_nurbs(data, previous) or kind.is_nurbs):
            message = "each part of a CompoundCurve must start where the one before it ends"
            raise ShapeError(message, start)


def _tip(data: bytes, start: int, last: bool) -> bytes:
    """Return the ordinates of the point at which a curve starts or ends."""
    runs = walk.runs_at(data, start)
    runs.advance()
    while last and runs.advance():
        pass
    stride = 8 * runs.width
    if not runs.curve:
        pos = runs.start + stride * (runs.count - 1 if last else 0)
        return data[pos : pos + stride]
    out = bytearray()
    for ordinate in spline.tip(nurbs.unpack(data, runs.curve, runs.width), last):
        raw.add_f64(out, ordinate)
    return raw.copy(out)


def _has_nurbs(data: bytes, start: int) -> bool:
    runs = walk.runs_at(data, start)
    while runs.advance():
        if runs.curve:
            return True
    return False


def _meet(tips: bytes, axes: int, computed: bool) -> bool:
    """Compare two points within PostGIS's tolerance, and the rounding of a `computed` one."""
    slack = 1e-12
    for axis in range(axes if computed else 0):
        slack += 1e-14 * min(abs(raw.f64(tips, 8 * axis)), 1e300)
    for axis in range(axes):
        pos = 8 * axis
        other = len(tips) // 2 + pos
        gap = abs(raw.f64(tips, pos) - raw.f64(tips, other))
        if gap > slack or (computed and not gap <= slack and not raw.same(tips, pos, other, 8)):
            return False
    return True


def _check_ring(data: bytes, pos: int, dims: int, solid: bool, blamed: int) -> int:
    count = raw.u32(data, pos)
    if count < 4:
        raise ShapeError(f"a ring needs at least 4 points, but has {count}", blamed)
    stride = 8 * kinds.width(dims)
    end = pos + 4 + count * stride
    _check_closed(data, pos + 4, end - stride, dims, solid, blamed)
    return end


def _check_closed(data: bytes, first: int, last: int, dims: int, solid: bool, blamed: int) -> None:
    size = 24 if solid and dims & 1 else 16
    if not raw.same(data, first, last, size):
        raise ShapeError(
            f"a ring must be closed, but starts at {_vertex(data, first, size)}"
            f" and ends at {_vertex(data, last, size)}",
            blamed,
        )


def _vertex(data: bytes, pos: int, size: int) -> tuple[float, ...]:
    return tuple([raw.f64(data, pos + offset) for offset in range(0, size, 8)])
