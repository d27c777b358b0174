"""Headers of canonical buffers: a byte order, a type word, and on the outermost an SRID."""

from __future__ import annotations

import ewkb._wkb.kinds as kinds
import ewkb._wkb.raw as raw

# The flags are the top byte of the type word: 0x80 is Z, 0x40 is M, 0x20 says an SRID follows.
# A NURBS curve has no Z or M flag: PostGIS adds ISO's thousands to its code, 21, instead.


def kind_at(data: bytes, pos: int) -> kinds.Kind:
    return kinds.get(raw.u8(data, pos + 1))


def dims_at(data: bytes, pos: int) -> int:
    return dims_of_flags(raw.u8(data, pos + 4)) | (raw.u8(data, pos + 2) + 1) >> 2


def body_at(data: bytes, pos: int) -> int:
    return pos + (9 if raw.u8(data, pos + 4) & 0x20 else 5)


def srid_of(data: bytes) -> int:
    return raw.u32(data, 5) if raw.u8(data, 4) & 0x20 else 0


def dims_of_flags(flags: int) -> int:
    return (flags >> 7 & 1) | (flags >> 5 & 2)


def type_word(code: int, dims: int, has_srid: bool) -> int:
    if code == 21:
        code += 1000 * dims
        dims = 0
    flags = (dims & 1) << 7 | (dims & 2) << 5 | (0x20 if has_srid else 0)
    return flags << 24 | code


def swap32(word: int) -> int:
    return (word & 255) << 24 | (word >> 8 & 255) << 16 | (word >> 16 & 255) << 8 | word >> 24


def add_header(out: bytearray, code: int, dims: int, srid: int) -> None:
    raw.add_u8(out, 1)
    raw.add_u32(out, type_word(code, dims, srid != 0))
    if srid:
        raw.add_u32(out, srid)


def add_nans(out: bytearray, count: int, swap: bool) -> None:
    """Append the NaN that PostGIS uses for the ordinates of an empty point."""
    for _ in range(count):
        raw.add_doubles(out, b"\x00\x00\x00\x00\x00\x00\xf8\x7f", 0, 1, swap)


def add_empty_body(out: bytearray, kind: kinds.Kind, dims: int) -> None:
    if kind.is_point:
        add_nans(out, kinds.width(dims), False)
    elif kind.is_nurbs:  # a degree, no control points and no knots
        raw.add_bytes(out, b"\1" + bytes(11), 0, 12)
    else:
        raw.add_u32(out, 0)


def rehead(data: bytes, start: int, end: int, code: int, dims: int, srid: int) -> bytes:
    """Make a buffer of a new header and the body at `data[start:end]`."""
    return raw.behind_header(type_word(code, dims, srid != 0), srid, data, start, end - start)


def relabel(data: bytes, srid: int) -> bytes:
    return rehead(data, body_at(data, 0), len(data), kind_at(data, 0).code, dims_at(data, 0), srid)
