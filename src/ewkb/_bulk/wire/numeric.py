"""`numeric` between its binary form and decimal text.

The binary form is four 16-bit words (how many groups follow, the power of 10,000 of the first, a
sign, and how many decimals to show), then the groups of four figures.
"""

from __future__ import annotations

import ewkb._bulk.wire.sizes as sizes_of
from ewkb._bulk.wire.errors import BadCellError, malformed
from ewkb._wkb import raw

_names = {0xC000: b"NaN", 0xD000: b"Infinity", 0xF000: b"-Infinity"}
_signs = {b"nan": 0xC000, b"infinity": 0xD000, b"-infinity": 0xF000}


def to_text(data: bytes, sizes: bytes) -> tuple[bytes, bytes]:
    out, out_sizes = bytearray(), bytearray()
    pos = 0
    for index in range(len(sizes) >> 2):
        size = sizes_of.at(sizes, index)
        start = len(out)
        if size >= 0:
            if size < 8 or size != 8 + 2 * _word(data, pos):
                raise malformed("a numeric")
            _format(out, data, pos)
            pos += size
        sizes_of.add(out_sizes, -1 if size < 0 else len(out) - start)
    return raw.copy(out), raw.copy(out_sizes)


def _format(out: bytearray, data: bytes, pos: int) -> None:
    weight = _word(data, pos + 2)
    weight -= weight >> 15 << 16
    sign = _word(data, pos + 4)
    if sign == 0x4000:
        raw.add_u8(out, ord("-"))
    elif sign:
        if sign not in _names:
            raise malformed("a numeric's sign")
        out += _names[sign]
        return
    started = False
    decimals = _word(data, pos + 6)
    for power in range(max(weight, 0), -((decimals + 3) >> 2) - 1, -1):
        group = 0
        if 0 <= weight - power < _word(data, pos):
            group = _word(data, pos + 8 + 2 * (weight - power))
        if group > 9999:
            raise malformed("a numeric's figures")
        if power == -1:
            raw.add_u8(out, ord("."))
        for place in range(4 * power + 3, max(4 * power, -decimals) - 1, -1):
            figure = group // 1000
            group = (group - 1000 * figure) * 10
            started = started or figure > 0 or place == 0
            if started:
                raw.add_u8(out, ord("0") + figure)


def from_text(data: bytes, sizes: bytes) -> tuple[bytes, bytes]:
    out, out_sizes = bytearray(), bytearray()
    pos = 0
    for index in range(len(sizes) >> 2):
        size = sizes_of.at(sizes, index)
        start = len(out)
        if size >= 0 and not _parse(out, data, pos, pos + size):
            text = data[pos : pos + size]
            if text.lower() not in _signs:
                found = text[:40].decode(errors="replace")
                raise BadCellError(index, f"expected a number that numeric holds, found {found!r}")
            out += _signs[text.lower()].to_bytes(6, "big") + b"\0\0"
        pos += max(size, 0)
        sizes_of.add(out_sizes, -1 if size < 0 else len(out) - start)
    return raw.copy(out), raw.copy(out_sizes)


def _parse(out: bytearray, text: bytes, pos: int, end: int) -> bool:
    negative = pos < end and raw.u8(text, pos) == ord("-")
    if negative:
        pos += 1
    point = stop = _skip_figures(text, pos, end)
    if stop < end and raw.u8(text, stop) == ord("."):
        stop = _skip_figures(text, stop + 1, end)
    decimals = max(stop - point - 1, 0)
    exponent = 0
    if stop < end:
        first = stop + 2 if end - stop > 2 and raw.u8(text, stop + 1) in b"+-" else stop + 1
        if (
            raw.u8(text, stop) | 32 != ord("e")
            or not first < _skip_figures(text, first, end) == end
        ):
            return False
        if end - first > 6:
            return False
        exponent = int(text[stop + 1 : end])
    place = point - pos - 1 + exponent  # the power of ten of the next figure
    last = exponent - decimals
    if point - pos + decimals == 0 or place >= 131072 or last < -16383:
        return False
    _add_word(out, (place >> 2) - (last >> 2) + 1)
    _add_word(out, place >> 2)
    _add_word(out, 0x4000 if negative else 0)
    _add_word(out, max(-last, 0))
    group = 0
    while place >= last & -4:
        if pos == point:
            pos += 1
        group = 10 * group + (raw.u8(text, pos) - ord("0") if pos < stop else 0)
        if not place & 3:
            _add_word(out, group)
            group = 0
        pos += 1
        place -= 1
    return True


def _skip_figures(text: bytes, pos: int, end: int) -> int:
    while pos < end and ord("0") <= raw.u8(text, pos) <= ord("9"):
        pos += 1
    return pos


def _word(data: bytes, pos: int) -> int:
    return raw.u8(data, pos) << 8 | raw.u8(data, pos + 1)


def _add_word(out: bytearray, word: int) -> None:
    raw.add_u8(out, word >> 8 & 255)
    raw.add_u8(out, word & 255)
