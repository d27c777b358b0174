"""The binary writer: a canonical buffer in, any WKB out."""

from __future__ import annotations

import ewkb._wkb.header as header
import ewkb._wkb.kinds as kinds
import ewkb._wkb.nurbs as nurbs
import ewkb._wkb.raw as raw
import ewkb._wkb.walk as walk


def write(data: bytes, iso: bool, big: bool, dims: int, with_srid: bool) -> bytes:
    """Rewrite `data` with `dims`, padding with NaN. `with_srid` writes even an SRID of 0."""
    out = bytearray()
    pos = 0
    # Members follow their parent's count directly, so one flat pass visits them all.
    while pos < len(data):
        start = pos
        kind = header.kind_at(data, start)
        held = header.dims_at(data, start)
        pos = header.body_at(data, start)
        has_srid = with_srid and start == 0
        raw.add_u8(out, 0 if big else 1)
        if iso:
            _add_word(out, kind.code + 1000 * dims, big)
        else:
            _add_word(out, header.type_word(kind.code, dims, has_srid), big)
            if has_srid:
                _add_word(out, header.srid_of(data), big)

        if kind.is_point:
            pos = _add_vertices(out, data, pos, 1, held, dims, big)
            continue
        if kind.is_nurbs:
            pos = _add_nurbs(out, data, pos, held, dims, big)
            continue
        count = raw.u32(data, pos)
        pos += 4
        if iso and kind.has_members and walk.is_empty(data, start):
            # ST_AsBinary writes a collection of nothing but empties without its members.
            count, pos = 0, walk.end_of(data, start)
        _add_word(out, count, big)
        if kind.is_sequence:
            pos = _add_vertices(out, data, pos, count, held, dims, big)
        elif kind.has_rings:
            for _ in range(count):
                points = raw.u32(data, pos)
                _add_word(out, points, big)
                pos = _add_vertices(out, data, pos + 4, points, held, dims, big)
    return raw.copy(out)


def with_dims(data: bytes, dims: int) -> bytes:
    """Return the canonical buffer with other dimensions."""
    return write(data, False, False, dims, header.srid_of(data) != 0)


def _add_word(out: bytearray, word: int, big: bool) -> None:
    raw.add_u32(out, header.swap32(word) if big else word)


def _add_nurbs(out: bytearray, data: bytes, pos: int, held: int, dims: int, big: bool) -> int:
    _add_word(out, raw.u32(data, pos), big)
    count = raw.u32(data, pos + 4)
    _add_word(out, count, big)
    pos += 8
    for _ in range(count):
        raw.add_u8(out, 0 if big else 1)
        flag = _add_vertices(out, data, pos + 1, 1, held, dims, big)
        raw.add_u8(out, raw.u8(data, flag))
        raw.add_doubles(out, data, flag + 1, raw.u8(data, flag), big)
        pos = nurbs.after_point(data, pos, kinds.width(held))
    knots = raw.u32(data, pos)
    _add_word(out, knots, big)
    raw.add_doubles(out, data, pos + 4, knots, big)
    return pos + 4 + 8 * knots


def _add_vertices(
    out: bytearray, data: bytes, pos: int, count: int, held: int, dims: int, big: bool
) -> int:
    width = kinds.width(held)
    if held == dims:
        raw.add_doubles(out, data, pos, width * count, big)
        return pos + 8 * width * count
    for _ in range(count):
        raw.add_doubles(out, data, pos, 2, big)
        for axis in range(1, 3):  # the bits of Z and M
            if dims & held & axis:
                raw.add_doubles(out, data, pos + (16 if axis == 1 else 8 * width - 8), 1, big)
            elif dims & axis:
                header.add_nans(out, 1, big)
        pos += 8 * width
    return pos
