"""The WKT writer, which spells geometries as `ST_AsText` does."""

from __future__ import annotations

import ewkb._text.digits as digits
from ewkb._wkb import header, kinds, nurbs, raw, walk

_tags = (b"", b" Z ", b" M ", b" ZM ")


def write(data: bytes, limit: int) -> str:
    """Return the WKT, or stop soon after `limit` characters if that is not 0."""
    out = bytearray()
    _add_geometry(out, data, 0, 0, limit)
    return out.decode("ascii")


def _add(out: bytearray, text: bytes) -> None:
    raw.add_bytes(out, text, 0, len(text))


def _add_geometry(out: bytearray, data: bytes, pos: int, plain_code: int, limit: int) -> int:
    kind = header.kind_at(data, pos)
    dims = header.dims_at(data, pos)
    width = kinds.width(dims)
    pos = header.body_at(data, pos)
    tagged = kind.code != plain_code
    if tagged:
        _add(out, kind.keyword)
        _add(out, _tags[dims])
    if kind.is_nurbs and raw.u32(data, pos + 4):
        return _add_nurbs(out, data, pos, dims, limit)
    if walk.all_nan(data, pos, width) if kind.is_point else kind.is_nurbs or not raw.u32(data, pos):
        _add(out, b" EMPTY" if tagged and not dims else b"EMPTY")
        return pos + (8 * width if kind.is_point else 12 if kind.is_nurbs else 4)
    if kind.is_point:
        return _add_vertices(out, data, pos, 1, width, limit)
    count = raw.u32(data, pos)
    pos += 4
    if kind.is_sequence:
        return _add_vertices(out, data, pos, count, width, limit)
    for index in range(count):
        if 0 < limit < len(out):
            break
        _add(out, b"," if index else b"(")
        if kind.has_rings:
            pos = _add_vertices(out, data, pos + 4, raw.u32(data, pos), width, limit)
        else:
            pos = _add_geometry(out, data, pos, kind.plain_member, limit)
    _add(out, b")")
    return pos


def _add_nurbs(out: bytearray, data: bytes, pos: int, dims: int, limit: int) -> int:
    width = kinds.width(dims)
    _add(out, b"(DEGREE %d,CONTROLPOINTS%b" % (raw.u32(data, pos), _tags[dims]))
    count = raw.u32(data, pos + 4)
    pos += 8
    for index in range(count):
        if 0 < limit < len(out):
            return pos
        _add(out, b",NURBSPOINT(WEIGHTEDPOINT" if index else b"(NURBSPOINT(WEIGHTEDPOINT")
        _add(out, _tags[dims])
        _add_vertices(out, data, pos + 1, 1, width, 0)
        _add(out, b",WEIGHT")
        digits.add_number(out, ord(" "), nurbs.weight_at(data, pos, width))
        _add(out, b")")
        pos = nurbs.after_point(data, pos, width)
    end = pos + 4 + 8 * raw.u32(data, pos)
    pos += 4
    _add(out, b"),KNOTS (")
    while pos < end:
        first = pos
        while pos < end and raw.same(data, first, pos, 8):
            pos += 8
        _add(out, b"KNOT")
        digits.add_number(out, ord("("), raw.f64(data, first))
        _add(out, b",%d)%b" % ((pos - first) // 8, b"," if pos < end else b"))"))
    return pos


def _add_vertices(out: bytearray, data: bytes, pos: int, count: int, width: int, limit: int) -> int:
    for index in range(count):
        for axis in range(width):
            separator = ord(" ") if axis else ord(",") if index else ord("(")
            digits.add_number(out, separator, raw.f64(data, pos))
            pos += 8
        if 0 < limit < len(out):
            break
    _add(out, b")" if count else b"()")
    return pos
