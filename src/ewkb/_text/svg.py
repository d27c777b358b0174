"""A picture of a buffer for notebooks, bounded in pixels and in bytes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from html import escape
from math import isfinite
from struct import unpack_from
from typing import Any

from ewkb._wkb import extent, header, walk

_SIZE = 280
_MARGIN = 10
_MOST_SHAPES = 1500
_MOST_VERTICES = 6000
_COLOUR = "#2a7fbf"

XY = tuple[float, float]


def draw(data: bytes, caption: str) -> str:
    """Draw a geometry, or show `caption` for one that has no finite extent."""
    bounds = extent.bounds(data)
    span = max(bounds[2] - bounds[0], bounds[3] - bounds[1])
    if not all(map(isfinite, (*bounds, span))):
        caption = escape(caption)
        return _svg(_SIZE, 24, f'<text x="4" y="16" font-size="12" fill="gray">{caption}</text>')
    pen = _Pen(bounds, span or 1, walk.vertex_count(data))
    shapes = "".join(pen.shape(shape) for shape in _thinned(_shapes(data), _MOST_SHAPES))
    width, height = pen.place((bounds[2], bounds[1]))
    style = f'stroke="{_COLOUR}" stroke-width="1.5" stroke-linejoin="round" stroke-linecap="round"'
    return _svg(width + _MARGIN, height + _MARGIN, f"<g {style}>{shapes}</g>")


def _svg(width: float, height: float, body: str) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}"'
        f' viewBox="0 0 {width:.0f} {height:.0f}">{body}</svg>'
    )


def _shapes(data: bytes) -> list[bytes]:
    """Flatten collections to points, curves and surfaces."""
    found = []
    pending = [data]
    while pending:
        part = pending.pop()
        kind = header.kind_at(part, 0)
        if kind.has_members and not (kind.chained or kind.ringed):
            pending += reversed(walk.parts(part))
        elif not walk.is_empty(part, 0):
            found.append(part)
    return found


def _thinned(items: Sequence[Any], most: int) -> Sequence[Any]:
    return items[:: -(-len(items) // most) or 1]


class _Pen:
    def __init__(self, bounds: tuple[float, ...], span: float, count: int) -> None:
        self.left, self.top = bounds[0], bounds[3]
        self.span = span
        self.step = -(-count // _MOST_VERTICES)
        self.budget = 4 * _MOST_VERTICES

    def place(self, vertex: XY) -> XY:
        x, y = (vertex[0] - self.left) / self.span, (self.top - vertex[1]) / self.span
        return _MARGIN + _SIZE * x, _MARGIN + _SIZE * y

    def shape(self, data: bytes) -> str:
        kind = header.kind_at(data, 0)
        if kind.is_point:
            x, y, *_ = walk.vertices(data)[0]
            x, y = self.place((x, y))
            dot = f'<circle cx="{x:.1f}" cy="{y:.1f}" r="2.5" fill="{_COLOUR}"/>'
            return dot if isfinite(x + y) else ""
        if not (kind.has_rings or kind.ringed):
            return f'<path fill="none" d="{self.curve(data)}"/>'
        shell, *holes = walk.parts(data)
        rings = [shell, *_thinned(holes, _MOST_SHAPES)]
        path = "".join(f"{drawn}Z" for drawn in map(self.curve, rings) if drawn)
        return f'<path fill="{_COLOUR}" fill-opacity="0.3" fill-rule="evenodd" d="{path}"/>'

    def curve(self, data: bytes) -> str:
        commands: list[str] = []
        for points, arcs in self.stretches(data):
            commands.append(_line(points[0]) if commands else "M" + _line(points[0])[1:])
            if arcs:
                commands += map(_arc, points[::2], points[1::2], points[2::2])
            else:
                commands += map(_line, points[1:])
        return "".join(commands)

    def stretches(self, data: bytes) -> Iterator[tuple[list[XY], bool]]:
        runs = walk.Runs(data, 0)
        while self.budget > 0 and runs.advance():
            step = 1 if runs.count < 10 else min(self.step, runs.count // 4)
            indexes = [*range(0, runs.count - 1, step), runs.count - 1]
            offsets = (runs.start + 8 * runs.width * index for index in indexes)
            placed = (self.place(unpack_from("<2d", data, offset)) for offset in offsets)
            if points := [point for point in placed if isfinite(sum(point))]:
                self.budget -= len(points)
                yield points, runs.arcs and len(points) == runs.count


def _line(end: XY) -> str:
    return f"L{end[0]:.1f} {end[1]:.1f}"


def _arc(start: XY, middle: XY, end: XY) -> str:
    found = extent.circle(*start, *middle, *end)
    if found is None:
        return _line(middle) + _line(end)
    centre = found[:2]
    sweep = start == end or _turns_clockwise(start, middle, end)
    # One command for each half: SVG cannot draw a whole circle with one.
    return "".join(
        f"A{found[2]:.3f} {found[2]:.3f} 0 {_turns_clockwise(a, b, centre) != sweep:d} {sweep:d}"
        f" {b[0]:.3f} {b[1]:.3f}"
        for a, b in ((start, middle), (middle, end))
    )


def _turns_clockwise(a: XY, b: XY, c: XY) -> bool:
    return (b[0] - a[0]) * (c[1] - b[1]) > (b[1] - a[1]) * (c[0] - b[0])
