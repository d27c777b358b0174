"""Questions about a canonical buffer, answered without building anything from it."""

from __future__ import annotations

import ewkb._wkb.header as header
import ewkb._wkb.kinds as kinds
import ewkb._wkb.nurbs as nurbs
import ewkb._wkb.raw as raw


class Runs:
    """A cursor over the non-empty stretches of contiguous vertices in the geometry at `pos`.

    Each control point of a NURBS curve is a stretch. `curve` is then where that curve's body is,
    and `rings_left` counts its further points.
    """

    def __init__(self, data: bytes, pos: int) -> None:
        self.open(data, pos)

    def open(self, data: bytes, pos: int) -> None:
        self.data = data
        self.pos = pos
        self.width = kinds.width(header.dims_at(data, pos))
        self.geometries_left = 1
        self.rings_left = self.start = self.count = self.curve = 0
        self.arcs = False

    def advance(self) -> bool:
        """Set `start`, `count` and `arcs` to the next stretch. After the last, `pos` is the end."""
        while self.rings_left or self.geometries_left:
            if self.rings_left:
                self.rings_left -= 1
                if self.curve:
                    self.control_point()
                    return True
                self.count = self.read_count()
            else:
                self.enter()
            self.start = self.pos
            self.pos += 8 * self.width * self.count
            if self.count:
                return True
        return False

    def enter(self) -> None:
        kind = header.kind_at(self.data, self.pos)
        self.pos = header.body_at(self.data, self.pos)
        self.geometries_left -= 1
        self.arcs = kind.arcs
        self.count = self.curve = 0
        if kind.has_members:
            self.geometries_left += self.read_count()
        elif kind.has_rings:
            self.rings_left = self.read_count()
        elif kind.is_sequence:
            self.count = self.read_count()
        elif kind.is_nurbs:
            self.curve = self.pos
            self.rings_left = raw.u32(self.data, self.pos + 4)
            self.pos += 8 if self.rings_left else 12
        elif all_nan(self.data, self.pos, self.width):
            self.pos += 8 * self.width
        else:
            self.count = 1

    def control_point(self) -> None:
        self.start = self.pos + 1
        self.count = 1
        self.pos = nurbs.after_point(self.data, self.pos, self.width)
        if not self.rings_left:
            knots = self.read_count()
            self.pos += 8 * knots

    def read_count(self) -> int:
        self.pos += 4
        return raw.u32(self.data, self.pos - 4)


def runs_at(data: bytes, pos: int) -> Runs:
    runs = Runs.__new__(Runs)  # compiled, this is several times as fast as calling the class
    runs.open(data, pos)
    return runs


def all_nan(data: bytes, pos: int, count: int) -> bool:
    for index in range(count):
        value = raw.f64(data, pos + 8 * index)
        if value == value:
            return False
    return True


def is_empty(data: bytes, pos: int) -> bool:
    return not runs_at(data, pos).advance()


def end_of(data: bytes, pos: int) -> int:
    runs = runs_at(data, pos)
    while runs.advance():
        pass
    return runs.pos


def vertex_count(data: bytes) -> int:
    runs = runs_at(data, 0)
    total = 0
    while runs.advance():
        total += runs.count
    return total


def vertices(data: bytes) -> list[tuple[float, ...]]:
    found: list[tuple[float, ...]] = []
    runs = runs_at(data, 0)
    while runs.advance():
        for index in range(runs.count):
            pos = runs.start + 8 * runs.width * index
            x = raw.f64(data, pos)
            y = raw.f64(data, pos + 8)
            if runs.width == 2:
                found.append((x, y))
            elif runs.width == 3:
                found.append((x, y, raw.f64(data, pos + 16)))
            else:
                found.append((x, y, raw.f64(data, pos + 16), raw.f64(data, pos + 24)))
    return found


def parts(data: bytes) -> list[bytes]:
    """Cut the rings or members out as buffers of their own, with the parent's SRID."""
    rings = header.kind_at(data, 0).has_rings
    dims = header.dims_at(data, 0)
    srid = header.srid_of(data)
    end = header.body_at(data, 0) + 4
    found = []
    for _ in range(raw.u32(data, end - 4)):
        start = end
        if rings:
            end += 4 + 8 * kinds.width(dims) * raw.u32(data, start)
            found.append(header.rehead(data, start, end, 2, dims, srid))
        else:
            end = end_of(data, start)
            code = header.kind_at(data, start).code
            found.append(header.rehead(data, start + 5, end, code, dims, srid))
    return found
