"""The WKT and EWKT reader: text in, the canonical buffer out."""

from __future__ import annotations

import ewkb._text.wkt_scanner as wkt_scanner
from ewkb._errors import DecodeError, InvalidValueError, unexpected
from ewkb._wkb import header, kinds, nurbs, raw, rules, srids

_max_depth = kinds.MAX_DEPTH
_kinds = kinds.KINDS


def read(source: str) -> tuple[bytes, bool]:
    """Return the buffer, and whether the text called it a LINEARRING."""
    parser = Parser(source, -1)
    data = parser.read()
    try:
        rules.check(data)
        for start in parser.linear_rings:
            rules.check_linear_ring(data, start)
    except rules.ShapeError as error:
        # Rules speak of the buffer. Read again to find the text that made that part of it.
        parser = Parser(source, error.position)
        parser.read()
        offset = parser.watched_offset
        raise DecodeError(f"{error}, at offset {offset}", offset) from None
    return data, 0 in parser.linear_rings


class Parser:
    """Recursive descent over one geometry. The first tag or vertex settles the dimensions."""

    def __init__(self, source: str, watched: int) -> None:
        self.scanner = wkt_scanner.Scanner(source)
        self.out = bytearray()
        self.dims = -1
        self.linear_rings: list[int] = []
        self.watched = watched
        self.watched_offset = 0

    def read(self) -> bytes:
        scanner = self.scanner
        srid = 0
        if scanner.accept_word(b"SRID"):
            scanner.expect(ord("="), "'='")
            start = scanner.pos
            srid = srids.check_encoded(scanner.integer("an SRID"), start)
            scanner.expect(ord(";"), "';'")
        self.geometry(None, srid, -1, False, 0)
        if not scanner.at_end():
            raise scanner.error("the end of the text")
        return raw.copy(self.out)

    def geometry(
        self, parent: kinds.Kind | None, srid: int, label: int, under_tag: bool, depth: int
    ) -> None:
        """Read a geometry. `label` is the tag that its vertices inherit, or -1."""
        scanner = self.scanner
        offset = scanner.pos
        start = self.mark()
        kind = self.keyword(parent)
        tag = self.tag() if scanner.pos > offset else -1
        if tag >= 0:
            label = tag
        header.add_header(self.out, kind.code, 0, srid)
        if kind.has_members and depth >= _max_depth:
            raise unexpected(f"at most {_max_depth} levels of nesting", "more", offset)

        if scanner.accept_word(b"EMPTY"):
            if not under_tag:  # as in PostGIS, a parent's tag overrules an empty member's
                self.settle(max(tag, 0), offset)
            header.add_empty_body(self.out, kind, self.dims)
        else:
            if tag >= 0:
                self.settle(tag, offset)
            if kind.is_point:
                self.point(label, scanner.pos == offset)
            elif kind.is_sequence:
                self.sequence(label)
            elif kind.is_nurbs:
                self.curve(label, offset)
            else:
                position = self.open_list()
                count = 0
                while not count or scanner.accept(ord(",")):
                    count += 1
                    if kind.has_rings:
                        self.mark()
                        self.sequence(label)
                    else:
                        inherited = label if kind.plain_member else -1
                        self.geometry(kind, 0, inherited, under_tag or tag >= 0, depth + 1)
                self.close_list(position, count)
        raw.set_u32(self.out, start + 1, header.type_word(kind.code, self.dims, srid != 0))

    def mark(self) -> int:
        if len(self.out) == self.watched:
            self.watched_offset = self.scanner.pos
        return len(self.out)

    def keyword(self, parent: kinds.Kind | None) -> kinds.Kind:
        scanner = self.scanner
        offset = scanner.pos
        if parent is not None and parent.plain_member:
            # Only the lists that mix curved and straight parts name their members.
            if not parent.curved or scanner.peek() == ord("(") or scanner.peek() & 0xDF == ord("E"):
                return kinds.get(parent.plain_member)
        elif scanner.accept_word(b"LINEARRING"):
            self.linear_rings.append(len(self.out))
            return kinds.get(2)
        for kind in _kinds:
            if scanner.accept_word(kind.keyword):
                if parent is None or parent.members >> kind.code & 1:
                    return kind
                wanted = f"{kinds.member_names(parent)} in a {parent.name}"
                raise unexpected(wanted, kind.name, offset)
        raise scanner.error("a geometry type such as POINT")

    def tag(self) -> int:
        if self.scanner.accept_word(b"ZM"):
            return 3
        if self.scanner.accept_word(b"Z"):
            return 1
        return 2 if self.scanner.accept_word(b"M") else -1

    def settle(self, dims: int, offset: int) -> None:
        if self.dims >= 0 and dims != self.dims:
            wanted = f"{kinds.DIMS[self.dims]} (dimensions cannot be mixed)"
            raise unexpected(wanted, kinds.DIMS[dims], offset)
        self.dims = dims

    def open_list(self) -> int:
        self.scanner.expect(ord("("), "'('")
        raw.add_u32(self.out, 0)
        return len(self.out) - 4

    def close_list(self, position: int, count: int) -> None:
        self.scanner.expect(ord(")"), "',' or ')'")
        raw.set_u32(self.out, position, count)

    def point(self, label: int, in_multipoint: bool) -> None:
        if in_multipoint and self.scanner.peek() != ord("("):
            self.vertex(label)
        else:
            self.scanner.expect(ord("("), "'('")
            self.vertex(label)
            self.scanner.expect(ord(")"), "')'")

    def sequence(self, label: int) -> None:
        position = self.open_list()
        count = 0
        while not count or self.scanner.accept(ord(",")):
            count += 1
            self.vertex(label)
        self.close_list(position, count)

    def vertex(self, label: int) -> None:
        scanner = self.scanner
        offset = scanner.pos
        width = 0
        while width < 2 or (width < 4 and not _ends_vertex(scanner.peek())):
            raw.add_f64(self.out, scanner.number())
            width += 1
        if width == 3:
            self.settle(2 if label == 2 else 1, offset)
        else:
            self.settle(0 if width == 2 else 3, offset)

    def curve(self, label: int, offset: int) -> None:
        """Read a NURBS curve in the short form, or in the long one that PostGIS writes."""
        scanner = self.scanner
        scanner.expect(ord("("), "'('")
        is_long = scanner.accept_word(b"DEGREE")
        degree = scanner.whole_number("a degree from 1 to 10", 10)
        scanner.expect(ord(","), "','")
        start = len(self.out)
        weights: list[float] | None = None
        knots: list[float] | None = None
        if is_long:
            weights = self.weighted_points(label)
            scanner.expect(ord(","), "','")
            knots = self.repeated_knots(len(weights) + degree + 1)
        else:
            self.sequence(label)
            weights = self.numbers() if scanner.accept(ord(",")) else None
            knots = self.numbers() if scanner.accept(ord(",")) else None
        scanner.expect(ord(")"), "')'")
        vertices = raw.copy(self.out[start:])
        del self.out[start:]
        try:
            nurbs.add_body(self.out, degree, vertices, kinds.width(self.dims), weights, knots)
        except InvalidValueError as error:
            raise DecodeError(f"{error}, at offset {offset}", offset) from None

    def numbers(self) -> list[float]:
        self.scanner.expect(ord("("), "'('")
        found = [self.scanner.number()]
        while self.scanner.accept(ord(",")):
            found.append(self.scanner.number())
        self.scanner.expect(ord(")"), "',' or ')'")
        return found

    def tagged_word(self, word: bytes, label: int) -> int:
        offset = self.scanner.pos
        self.scanner.expect_word(word)
        tag = self.tag()
        if tag >= 0:
            self.settle(tag, offset)
        return label if tag < 0 else tag

    def weighted_points(self, label: int) -> list[float]:
        scanner = self.scanner
        label = self.tagged_word(b"CONTROLPOINTS", label)
        position = self.open_list()
        weights: list[float] = []
        while not weights or scanner.accept(ord(",")):
            scanner.expect_word(b"NURBSPOINT")
            scanner.expect(ord("("), "'('")
            self.point(self.tagged_word(b"WEIGHTEDPOINT", label), False)
            scanner.expect(ord(","), "','")
            scanner.expect_word(b"WEIGHT")
            weights.append(scanner.number())
            scanner.expect(ord(")"), "')'")
        self.close_list(position, len(weights))
        return weights

    def repeated_knots(self, wanted: int) -> list[float]:
        scanner = self.scanner
        scanner.expect_word(b"KNOTS")
        scanner.expect(ord("("), "'('")
        knots: list[float] = []
        while not knots or scanner.accept(ord(",")):
            scanner.expect_word(b"KNOT")
            scanner.expect(ord("("), "'('")
            knot = scanner.number()
            scanner.expect(ord(","), "','")
            left = wanted - len(knots)
            knots += [knot] * scanner.whole_number("repeats that the control points allow", left)
            scanner.expect(ord(")"), "')'")
        scanner.expect(ord(")"), "',' or ')'")
        return knots


def _ends_vertex(symbol: int) -> bool:
    return symbol == ord(",") or symbol == ord(")") or symbol == 0
