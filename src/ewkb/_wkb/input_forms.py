"""Input that is not plain WKB: hex with trimmings, padding, and formats that only look like it."""

from __future__ import annotations

from ewkb._errors import DecodeError, InvalidTypeError, unexpected
from ewkb._wkb.kinds import BY_KEYWORD, MAX_SIZE
from ewkb._wkb.reader import Reader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeAlias

    Encoded: TypeAlias = bytes | bytearray | memoryview | str

_HEX = "0123456789abcdefABCDEF"
_SPACE = " \t\n\r\f\v"
_WKT_STARTS = (*BY_KEYWORD, "LINEARRING", "SRID")


def looks_like_wkt(text: str) -> bool:
    return text.lstrip()[:20].upper().startswith(_WKT_STARTS)


def looks_like_hex(text: str) -> bool:
    return text.lstrip().startswith(("00", "01", "\\x", "\\X", "0x", "0X"))


def as_bytes(data: bytes | bytearray | memoryview) -> bytes:
    """Copy any buffer, unless it is too large to be a geometry."""
    try:
        view = memoryview(data)
    except TypeError:
        raise InvalidTypeError(f"expected bytes or hex, not {type(data).__name__}") from None
    with view:
        is_hex = view.c_contiguous and view.nbytes and view.cast("B")[0] > 1
        if view.nbytes > MAX_SIZE * (2 if is_hex else 1):
            raise unexpected("a geometry of at most 1 GiB", f"{view.nbytes} bytes", 0)
        return view.tobytes()


def hex_digits(data: str | bytes) -> bytes:
    """Decode hex behind a prefix or white space, or say what the input is instead."""
    text = data if isinstance(data, str) else data.decode("latin-1")
    digits = text.lstrip(_SPACE)
    if digits[:2].lower() in ("\\x", "0x"):
        digits = digits[2:]
    start = len(text) - len(digits)
    digits = digits.rstrip(_SPACE)
    good = len(digits) - len(digits.lstrip(_HEX))
    if good == len(digits) and not good % 2:
        return bytes.fromhex(digits)
    if looks_like_wkt(text):
        raise unexpected("WKB", "what looks like WKT; read it with from_wkt", 0)
    if digits.startswith("{"):
        raise unexpected("WKB", "what looks like GeoJSON; read it with from_geojson", 0)
    if isinstance(data, bytes) and not (good and text.isascii() and "\0" not in text):
        return data  # not text at all: the binary reader says what is wrong
    found = repr(digits[good]) if good < len(digits) else "an odd number of digits"
    raise unexpected("a hex digit", found, start + good)


def srid_prefix(text: str) -> tuple[int, str] | None:
    """Split hex, with or without `SRID=n;` before it, into the two; None for other text."""
    import re

    match = re.fullmatch(r"(?ia)\s*(?:SRID=(-?\d{1,18})\s*;)?\s*(0[01][0-9a-f]+)\s*", text)
    return match and (int(match[1] or 0), match[2])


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
