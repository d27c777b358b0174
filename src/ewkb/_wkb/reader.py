"""The binary reader: any WKB in, the canonical buffer out."""

from __future__ import annotations

from math import inf

import ewkb._wkb.header as header
import ewkb._wkb.kinds as kinds
import ewkb._wkb.nurbs as nurbs
import ewkb._wkb.raw as raw
import ewkb._wkb.srids as srids
import ewkb._wkb.walk as walk
from ewkb._errors import DecodeError, EncodedSRIDError, unexpected

_max_depth = kinds.MAX_DEPTH
_max_size = kinds.MAX_SIZE


class Reader:
    """Reads one geometry from `data`, or explains why it cannot.

    A subclass can feed it from a stream through `refill`, or watch each field through `take`.
    """

    def __init__(self, data: bytes, bare_multipoints: bool = False) -> None:
        self.data = data
        self.pos = 0  # within `data`
        self.offset = 0  # within the whole input
        self.limit = min(len(data), _max_size)  # the offset that no field may pass
        self.bare_multipoints = bare_multipoints
        self.big = False
        self.dims = self.srid = 0
        self.out = bytearray()

    def read(self) -> bytes:
        self.geometry(None, 0)
        return raw.copy(self.out)

    def refill(self, size: int, what: str) -> None:
        """Make `data[pos:]` at least `size` bytes long, or raise."""
        raise self.truncated(size, what, len(self.data) - self.pos)

    def truncated(self, size: int, what: str, left: int) -> DecodeError:
        found = f"only {left}" if left else "the end of the input"
        return unexpected(f"{size} byte{'s' if size > 1 else ''} of {what}", found, self.offset)

    def take(self, size: int, what: str) -> int:
        """Step over the next field and return where it is in `data`."""
        if size > len(self.data) - self.pos:
            self.refill(size, what)
        if size > self.limit - self.offset:
            raise unexpected("a geometry of at most 1 GiB", "a larger one", self.offset)
        self.pos += size
        self.offset += size
        return self.pos - size

    def word(self, what: str) -> int:
        pos = self.take(4, what)
        value = raw.u32(self.data, pos)
        return header.swap32(value) if self.big else value

    def count(self, what: str, least_size: int) -> int:
        """Read and copy a count, unless that many items of `least_size` bytes cannot follow."""
        value = self.word(what)
        room = self.limit - self.offset
        if value * least_size > room:
            raise unexpected(
                f"a {what} of at most {room // least_size} (no more than {room} bytes can follow)",
                value,
                self.offset - 4,
            )
        raw.add_u32(self.out, value)
        return value

    def geometry(self, parent: kinds.Kind | None, depth: int) -> None:
        start = self.offset
        kind = self.read_header(parent)
        if kind.is_point:
            self.point()
        elif kind.is_sequence:
            self.sequence()
        elif kind.has_rings:
            self.rings(kind)
        elif kind.is_nurbs:
            self.curve()
        elif depth >= _max_depth:
            raise unexpected(f"at most {_max_depth} levels of nesting", "more", start)
        elif self.bare_multipoints and kind.plain_member == 1:
            for _ in range(self.count("point count", 8 * kinds.width(self.dims))):
                header.add_header(self.out, 1, self.dims, 0)
                self.point()
        else:
            for _ in range(self.count("member count", 9)):
                self.geometry(kind, depth + 1)

    def byte_order(self) -> None:
        pos = self.take(1, "byte order")
        order = raw.u8(self.data, pos)
        if order > 1:
            raise unexpected("a byte order of 0 or 1", order, self.offset - 1)
        self.big = order == 0

    def read_header(self, parent: kinds.Kind | None) -> kinds.Kind:
        self.byte_order()
        start = self.offset
        word = self.word("type")
        kind, dims = split_type(word, start)
        if parent is None:
            self.dims = dims
        elif not parent.binary_members >> kind.code & 1:
            raise unexpected(f"{kinds.member_names(parent)} in a {parent.name}", kind.name, start)
        elif dims != self.dims:
            wanted = f"an {kinds.DIMS[self.dims]} member, like its {parent.name},"
            raise unexpected(wanted, kinds.DIMS[dims], start)
        srid = self.read_srid() if word >> 29 & 1 else 0
        if parent is None:
            self.srid = srid
        elif srid and srid != self.srid:
            raise EncodedSRIDError(
                f"expected the {parent.name}'s SRID {self.srid} at offset {start + 4},"
                f" found a member with SRID {srid}",
                start + 4,
            )
        header.add_header(self.out, kind.code, dims, srid if parent is None else 0)
        return kind

    def read_srid(self) -> int:
        word = self.word("SRID")
        return 0 if word >> 31 else srids.check_encoded(word, self.offset - 4)

    def point(self) -> None:
        width = kinds.width(self.dims)
        pos = self.take(8 * width, "coordinates")
        ordinates = self.data
        if self.big:
            swapped = bytearray()
            raw.add_doubles(swapped, ordinates, pos, width, True)
            ordinates, pos = raw.copy(swapped), 0
        if walk.all_nan(ordinates, pos, width):
            header.add_nans(self.out, width, False)
        else:
            raw.add_bytes(self.out, ordinates, pos, 8 * width)

    def sequence(self) -> int:
        width = kinds.width(self.dims)
        count = self.count("point count", 8 * width)
        pos = self.take(8 * width * count, "coordinates")
        raw.add_doubles(self.out, self.data, pos, width * count, self.big)
        return count

    def rings(self, kind: kinds.Kind) -> None:
        start = len(self.out)
        count = self.count("ring count", 4)
        if kind.triangular and count > 1:
            raise unexpected("one ring in a Triangle", count, self.offset - 4)
        points = 0
        for _ in range(count):
            points += self.sequence()
        if not points:  # PostGIS writes a polygon without points as one without rings
            del self.out[start:]
            raw.add_u32(self.out, 0)

    def curve(self) -> None:
        degree = self.word("degree")
        if not nurbs.good_degree(degree):
            raise unexpected("a degree from 1 to 10", degree, self.offset - 4)
        raw.add_u32(self.out, degree)
        count = self.count("control point count", 2 + 8 * kinds.width(self.dims))
        if not count:
            raw.set_u32(self.out, len(self.out) - 8, 1)
        elif count <= degree:
            raise unexpected(f"more than {degree} control points", count, self.offset - 4)
        big = self.big
        for _ in range(count):
            self.control_point()
        self.big = big
        wanted = count + degree + 1 if count else 0
        knots = self.count("knot count", 8)
        if knots != wanted:
            raise unexpected(f"a knot count of {wanted}", knots, self.offset - 4)
        before = -inf
        for _ in range(knots):
            knot = self.number("knot")
            if not nurbs.good_knot(knot, before):
                raise unexpected("a finite knot, not below the last,", knot, self.offset - 8)
            raw.add_f64(self.out, knot)
            before = knot

    def control_point(self) -> None:
        self.byte_order()
        raw.add_u8(self.out, 1)
        width = kinds.width(self.dims)
        pos = self.take(8 * width, "coordinates")
        raw.add_doubles(self.out, self.data, pos, width, self.big)
        pos = self.take(1, "weight flag")
        flag = raw.u8(self.data, pos)
        if flag > 1:
            raise unexpected("a weight flag of 0 or 1", flag, self.offset - 1)
        weight = self.number("weight") if flag else 1.0
        if not nurbs.good_weight(weight):
            raise unexpected("a finite weight above 0", weight, self.offset - 8)
        nurbs.add_weight(self.out, weight)

    def number(self, what: str) -> float:
        pos = self.take(8, what)
        ordered = bytearray()
        raw.add_doubles(ordered, self.data, pos, 1, self.big)
        return raw.f64(raw.copy(ordered), 0)


def split_type(word: int, offset: int) -> tuple[kinds.Kind, int]:
    """Split an EWKB or ISO type word into the type and the dimensions."""
    number = word & 0x1FFFFFFF
    kind = kinds.find(number % 1000) if number < 4000 else None
    if kind is None:
        raise unexpected("a geometry type", f"type {number}", offset)
    return kind, number // 1000 | header.dims_of_flags(word >> 24)


def is_canonical(data: bytes) -> bool:
    """Tell, without allocating, that `Reader` would return `data` unchanged.

    This is all the work that a row from PostGIS needs. It gives no reasons: on False, ask `Reader`.
    NURBS curves are always left to `Reader`, so that the other types pay nothing for them.
    """
    if not 9 <= len(data) <= _max_size:
        return False
    flags = raw.u8(data, 4)
    body = 5
    if flags & 0x20:
        body = 9
        if not 0 < raw.u32(data, 5) <= 999999:
            return False
    if len(data) == body + 16 and raw.u32(data, 0) == 0x0101 and not flags & 0xDF:
        return _canonical_point(data, body, 16)  # the commonest value of all
    allowed = 0x1FFFFF  # every code below a NURBS curve's
    return not flags & 0x1F and _canonical_end(data, 0, body, flags & 0xC0, allowed, 0) == len(data)


def _canonical_end(data: bytes, start: int, pos: int, flags: int, allowed: int, depth: int) -> int:
    """Return the end of the geometry with its header at `start` and body at `pos`, or 0."""
    size = len(data)
    if pos + 4 > size or raw.u8(data, start) != 1:
        return 0
    kind = kinds.find(raw.u32(data, start + 1) & 0xFFFFFF)
    if kind is None or not allowed >> kind.code & 1:
        return 0
    stride = 16 + (flags >> 4 & 8) + (flags >> 3 & 8)
    if kind.is_point:
        return pos + stride if pos + stride <= size and _canonical_point(data, pos, stride) else 0
    count = raw.u32(data, pos)
    pos += 4
    if kind.is_sequence:
        return pos + count * stride if count * stride <= size - pos else 0
    if kind.has_rings:
        return _canonical_rings(data, pos, count, stride) if count < 2 or not kind.triangular else 0
    if depth >= _max_depth:
        return 0
    allowed = kind.binary_members & 0x1FFFFF
    for _ in range(count):
        if pos + 5 > size or raw.u8(data, pos + 4) != flags:
            return 0
        pos = _canonical_end(data, pos, pos + 5, flags, allowed, depth + 1)
        if not pos:
            return 0
    return pos


def _canonical_point(data: bytes, pos: int, stride: int) -> bool:
    x = raw.f64(data, pos)
    if x == x or not walk.all_nan(data, pos, stride >> 3):
        return True
    usual_nan = raw.u32(data, pos) == 0 and raw.u32(data, pos + 4) == 0x7FF80000
    return usual_nan and raw.same(data, pos, pos + 8, stride - 8)


def _canonical_rings(data: bytes, pos: int, count: int, stride: int) -> int:
    without_points = pos + 4 * count
    for _ in range(count):
        if pos + 4 > len(data):
            return 0
        size = 4 + raw.u32(data, pos) * stride
        if size > len(data) - pos:
            return 0
        pos += size
    return 0 if count and pos == without_points else pos
