"""A picture of a buffer for notebooks, bounded in pixels and in bytes."""

from __future__ import annotations

import sys
from array import array
from collections.abc import Iterator, Sequence
from html import escape
from math import isfinite

from ewkb._wkb import extent, header, nurbs, spline, walk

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
    shapes = "".join(pen.shape(shape) for shape in pen.thinned(_shapes(data)))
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


def _outline(xs: Sequence[float], ys: Sequence[float], step: int) -> list[int]:
    """Choose about one vertex in `step`: the ends, and the extremes of each group between them."""
    if step == 1:
        return list(range(len(xs)))
    chosen = {0, len(xs) - 1}
    for start in range(0, len(xs), 4 * step):
        for values in (xs, ys):
            group = values[start : start + 4 * step]
            numbers = group if isfinite(sum(group)) else [*filter(isfinite, group)]
            for pick in (min, max) if numbers else ():
                chosen.add(start + group.index(pick(numbers)))
    return sorted(chosen)


class _Pen:
    def __init__(self, bounds: tuple[float, ...], span: float, count: int) -> None:
        self.left, self.top = bounds[0], bounds[3]
        self.span = span
        self.step = -(-count // _MOST_VERTICES)
        self.chords = min(_MOST_VERTICES // count, 32)  # to a span of a NURBS curve
        self.budget = 4 * _MOST_VERTICES

    def place(self, vertex: Sequence[float]) -> XY:
        x, y = (vertex[0] - self.left) / self.span, (self.top - vertex[1]) / self.span
        return _MARGIN + _SIZE * x, _MARGIN + _SIZE * y

    def thinned(self, shapes: list[bytes]) -> list[bytes]:
        """Choose the outermost and largest shapes, any that lie apart, and a spread of the rest.

        They come in that order, since the budget of vertices may end before the last.
        """
        if len(shapes) <= _MOST_SHAPES // 10:
            return shapes
        boxes = {
            index: (*self.place(box[:2]), *self.place(box[2:]))
            for index, box in enumerate(map(extent.bounds, shapes))
            if all(map(isfinite, box))
        }
        chosen = [
            pick(boxes, key=lambda index: boxes[index][side], default=0)
            for side, pick in enumerate((min, max, max, min))
        ]
        sizes = {index: box[2] - box[0] + box[1] - box[3] for index, box in boxes.items()}
        chosen += sorted(sizes, key=sizes.__getitem__, reverse=True)[:100]
        chosen += {(box[0] // 14, box[1] // 14): index for index, box in boxes.items()}.values()
        chosen += range(0, len(shapes), -(-len(shapes) // _MOST_SHAPES))
        return [shapes[index] for index in dict.fromkeys(chosen)]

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
        rings = [shell, *self.thinned(holes)]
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
            if runs.curve and runs.rings_left:
                continue
            xs, ys = self.traced(data, runs) if runs.curve else _ordinates(data, runs)
            indexes = _outline(xs, ys, 1 if len(xs) < 10 else self.step)
            placed = (self.place((xs[index], ys[index])) for index in indexes)
            if points := [point for point in placed if isfinite(sum(point))]:
                self.budget -= len(points)
                yield points, runs.arcs and len(points) == runs.count

    def traced(self, data: bytes, runs: walk.Runs) -> tuple[Sequence[float], Sequence[float]]:
        """Follow a NURBS curve. Among thousands of vertices its control points show as much."""
        curve = nurbs.unpack(data, runs.curve, runs.width)
        points = spline.trace(curve, self.chords) if self.chords else curve[1]
        return [point[0] for point in points], [point[1] for point in points]


def _ordinates(data: bytes, runs: walk.Runs) -> tuple[Sequence[float], Sequence[float]]:
    numbers = array("d", data[runs.start : runs.start + 8 * runs.width * runs.count])
    if sys.byteorder == "big":
        numbers.byteswap()
    return numbers[:: runs.width], numbers[1 :: runs.width]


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
