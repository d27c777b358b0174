"""Rows of little-endian 32-bit sizes, in which -1 stands for NULL."""

from __future__ import annotations

from ewkb._wkb import raw


def at(sizes: bytes, index: int) -> int:
    word = raw.u32(sizes, 4 * index)
    return word - (word >> 31 << 32)


def add(sizes: bytearray, size: int) -> None:
    if size >> 31 > 0:
        raise OverflowError("a value is at most 1 GiB")
    raw.add_u32(sizes, unsigned_word(size))


def unsigned_word(number: int) -> int:
    return number - (number >> 32 << 32)
