"""Formats that only look like WKB, and bytes that follow a geometry."""

from __future__ import annotations

from ewkb._errors import DecodeError, unexpected
from ewkb._wkb.reader import Reader


def explain(data: bytes, error: DecodeError) -> DecodeError:
    """Name the format that `data` has instead of WKB, or return `error`."""
    if data.startswith(b"GP"):
        found = "what looks like a GeoPackage blob; its WKB follows the header and envelope"
    elif _is_mysql(data):
        found = "what looks like MySQL's form; its WKB follows the 4-byte SRID"
    else:
        return error
    return unexpected("WKB", found, 0)


def check_tail(data: bytes, end: int) -> None:
    """Allow nothing but zero padding after the geometry that ends at `end`."""
    extra = len(data) - end
    error = unexpected(
        "the end of the input", f"{extra} more bytes; iter_load reads geometries in a row", end
    )
    # MySQL's POINT(1 0) is also a big-endian point followed by four zeros.
    if data.count(0, end) != extra or _is_mysql(data):
        raise explain(data, error)


def _is_mysql(data: bytes) -> bool:
    if data[4:5] != b"\1" or data[6:9] != b"\0\0\0":
        return False
    reader = Reader(data[4:])
    try:
        reader.read()
    except DecodeError:
        return False
    return reader.pos == len(data) - 4
