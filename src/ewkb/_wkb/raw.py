"""Access to bytes, interpreted. `raw.pxd` holds the compiled form of each function."""

from __future__ import annotations

from array import array
from binascii import a2b_hex
from struct import Struct

_DOUBLE = Struct("<d")


def compiled() -> bool:
    return False


def publish(cls: type) -> None:
    """Make a class show `ewkb` as its module."""
    cls.__module__ = "ewkb"


def with_room(size: int) -> bytearray:
    """Return an empty buffer, for which `size` bytes are expected."""
    return bytearray()


def u8(data: bytes, pos: int) -> int:
    return data[pos]


def u32(data: bytes, pos: int) -> int:
    return int.from_bytes(data[pos : pos + 4], "little")


def f64(data: bytes, pos: int) -> float:
    value: float = _DOUBLE.unpack_from(data, pos)[0]
    return value


def same(data: bytes, first: int, second: int, size: int) -> bool:
    return data[first : first + size] == data[second : second + size]


def add_u8(out: bytearray, value: int) -> None:
    out.append(value)


def add_u32(out: bytearray, value: int) -> None:
    out += value.to_bytes(4, "little")


def set_u32(out: bytearray, pos: int, value: int) -> None:
    out[pos : pos + 4] = value.to_bytes(4, "little")


def add_f64(out: bytearray, value: float) -> None:
    out += _DOUBLE.pack(value)


def add_bytes(out: bytearray, data: bytes, pos: int, size: int) -> None:
    out += memoryview(data)[pos : pos + size]


def add_doubles(out: bytearray, data: bytes, pos: int, count: int, swap: bool) -> None:
    if swap:
        words = array("Q", data[pos : pos + 8 * count])
        words.byteswap()
        out += words
    else:
        add_bytes(out, data, pos, 8 * count)


def behind_header(word: int, srid: int, data: bytes, pos: int, size: int) -> bytes:
    """Put a little-endian header, with `srid` unless it is 0, before a piece of `data`."""
    head = b"\1" + (word | srid << 32).to_bytes(8 if srid else 4, "little")
    return head + data[pos : pos + size]


def copy(buffer: bytes | bytearray | memoryview) -> bytes:
    return bytes(buffer)


def unhex(digits: str | bytes | bytearray | memoryview) -> bytes | None:
    """Decode hex digits, or return None if there is anything else."""
    try:
        return a2b_hex(digits)
    except ValueError:
        return None
