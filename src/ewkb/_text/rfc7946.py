"""What RFC 7946 adds to the writing of GeoJSON: the winding of rings, and bounding boxes."""

from __future__ import annotations

import sys
from math import inf

import ewkb._text.digits as digits
from ewkb._errors import InvalidValueError
from ewkb._wkb import header, kinds, raw, rules, walk

_inf = inf
# Each level is two in JSON, of which Pydantic reads 200 and writes 255, or on Windows 99.
_MOST_LEVELS = 40 if sys.platform == "win32" else 64


def rewound(data: bytes) -> bytes:
    """Return the buffer with its shells anticlockwise and its holes clockwise."""
    rules.check_simple(data, "GeoJSON", "")
    out = bytearray()
    _add_rewound(out, data, 0)
    return raw.copy(out)


def _add_rewound(out: bytearray, data: bytes, pos: int) -> int:
    kind = header.kind_at(data, pos)
    if not (kind.has_rings or kind.has_members):
        end = walk.end_of(data, pos)
        raw.add_bytes(out, data, pos, end - pos)
        return end
    stride = 8 * kinds.width(header.dims_at(data, pos))
    end = header.body_at(data, pos) + 4
    raw.add_bytes(out, data, pos, end - pos)
    for number in range(raw.u32(data, end - 4)):
        if kind.has_rings:
            end = _add_ring(out, data, end, stride, number == 0)
        else:
            end = _add_rewound(out, data, end)
    return end


def _add_ring(out: bytearray, data: bytes, pos: int, stride: int, is_shell: bool) -> int:
    count = raw.u32(data, pos)
    raw.add_u32(out, count)
    pos += 4
    area = 0.0
    for index in range(1, count - 1):  # from the first vertex, so that far places lose no digit
        here = pos + index * stride
        across = raw.f64(data, here) - raw.f64(data, pos)
        area += across * (raw.f64(data, here + stride + 8) - raw.f64(data, here - stride + 8))
    if area < 0 if is_shell else area > 0:
        for index in range(count):
            raw.add_bytes(out, data, pos + (count - 1 - index) * stride, stride)
    else:
        raw.add_bytes(out, data, pos, count * stride)
    return pos + count * stride


class Box:
    """The extent of some geometries. It has heights if they all have."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.west = self.south = self.low = _inf
        self.east = self.north = self.high = -_inf
        self.has_z = True

    def take(self, data: bytes) -> None:
        has_z = header.dims_at(data, 0) & 1 != 0
        runs = walk.runs_at(data, 0)
        while runs.advance():
            for index in range(runs.count):
                pos = runs.start + 8 * runs.width * index
                x = raw.f64(data, pos)
                if x == x:  # an empty point may have a measure
                    self.reach(x, raw.f64(data, pos + 8), raw.f64(data, pos + 16) if has_z else 0)
                    self.has_z = self.has_z and has_z

    def join(self, other: Box) -> None:
        if other.west <= other.east:
            self.reach(other.west, other.south, other.low)
            self.reach(other.east, other.north, other.high)
            self.has_z = self.has_z and other.has_z

    def reach(self, x: float, y: float, z: float) -> None:
        self.west, self.east = min(self.west, x), max(self.east, x)
        self.south, self.north = min(self.south, y), max(self.north, y)
        self.low, self.high = min(self.low, z), max(self.high, z)

    def add_member(self, out: bytearray, places: int) -> None:
        """Append a comma and the `bbox`, unless there is no vertex."""
        if self.west <= self.east:
            raw.add_bytes(out, b',"bbox":', 0, 8)
            digits.add_json_number(out, b"[", self.west, places)
            digits.add_json_number(out, b",", self.south, places)
            if self.has_z:
                digits.add_json_number(out, b",", self.low, places)
            digits.add_json_number(out, b",", self.east, places)
            digits.add_json_number(out, b",", self.north, places)
            if self.has_z:
                digits.add_json_number(out, b",", self.high, places)
            raw.add_u8(out, ord("]"))


def with_box(text: str, data: bytes, places: int) -> str:
    """Give the GeoJSON of a buffer its `bbox`."""
    box = Box()
    box.take(data)
    out = bytearray()
    box.add_member(out, places)
    return f"{text[:-1]}{out.decode('ascii')}}}"


def check_fits(data: bytes) -> None:
    """Refuse what no JSON document can carry, whatever the type of the geometry."""
    axes = 2 + (header.dims_at(data, 0) & 1)
    runs = walk.runs_at(data, 0)
    while runs.advance():
        for index in range(runs.count):
            for axis in range(axes):
                value = raw.f64(data, runs.start + 8 * (runs.width * index + axis))
                if value - value != 0:
                    raise InvalidValueError(f"expected a finite coordinate, found {value}")
    if raw.u8(data, 1) == 7:
        _check_levels(data, 0, 1)


def _check_levels(data: bytes, pos: int, level: int) -> int:
    if raw.u8(data, pos + 1) != 7:
        return walk.end_of(data, pos)
    if level > _MOST_LEVELS:
        raise InvalidValueError(f"expected at most {_MOST_LEVELS} levels of nesting, found more")
    pos = header.body_at(data, pos) + 4
    for _ in range(raw.u32(data, pos - 4)):
        pos = _check_levels(data, pos, level + 1)
    return pos
