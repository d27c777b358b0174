"""Formats that only look like WKB, and bytes that follow a geometry."""

from __future__ import annotations

from ewkb._errors import DecodeError, unexpected
from ewkb._wkb.raster_format import looks_like_raster
from ewkb._wkb.reader import Reader

_GEOPACKAGE = "what looks like a GeoPackage blob; its WKB follows the header and envelope"
_MYSQL = "what looks like MySQL's form; its WKB follows the 4-byte SRID"
_RASTER = "what looks like a raster; read it with Raster.from_wkb"


def explain(data: bytes, error: DecodeError) -> DecodeError:
    """Name the format that `data` has instead of WKB, or return `error`."""
    if data.startswith(b"GP"):
        return unexpected("WKB", _GEOPACKAGE, 0)
    if _is_mysql(data):
        return unexpected("WKB", _MYSQL, 0)
    return unexpected("WKB", _RASTER, 0) if looks_like_raster(data) else error


def name_of(head: bytes) -> str | None:
    """Name a foreign format by the first bytes alone, which is all that a stream shows."""
    if head.startswith(b"GP\0"):
        return _GEOPACKAGE
    if starts_like_mysql(head):
        return _MYSQL
    return _RASTER if looks_like_raster(head) else None


def starts_like_mysql(head: bytes) -> bool:
    """An SRID, and the little-endian header of one of the seven simple types."""
    return head[3:5] == b"\0\1" and head[6:9] == b"\0\0\0" and 1 <= head[5] <= 7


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
