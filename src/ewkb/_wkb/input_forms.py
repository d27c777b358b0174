"""Tell WKB, hex and WKT apart, and get the bytes out of a buffer or of hex with trimmings."""

from __future__ import annotations

from ewkb._errors import InvalidTypeError, InvalidValueError, unexpected
from ewkb._wkb.kinds import BY_KEYWORD, MAX_SIZE

Encoded = bytes | bytearray | memoryview | str

_HEX = "0123456789abcdefABCDEF"
_SPACE = " \t\n\r\f\v"
_WKT_STARTS = (*BY_KEYWORD, "LINEARRING", "SRID")


def looks_like_wkt(text: str) -> bool:
    return text.lstrip()[:20].upper().startswith(_WKT_STARTS)


def looks_like_hex(text: str) -> bool:
    start = text.lstrip()[:18]
    # The hex of a foreign format starts with other digits, and `loads` can name it.
    is_digits = len(start) == 18 and not start.strip(_HEX)
    return is_digits or start.startswith(("00", "01", "\\x", "\\X", "0x", "0X"))


def as_bytes(data: bytes | bytearray | memoryview) -> bytes:
    """Copy any buffer, unless it is too large to be a geometry."""
    try:
        view = memoryview(data)
    except TypeError:
        raise InvalidTypeError(f"expected bytes or hex, not {type(data).__name__}") from None
    except ValueError as error:
        raise InvalidValueError(f"the buffer cannot be read: {error}") from None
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

    match = re.fullmatch(r"(?ia)\s*+(?:SRID=(-?\d{1,18})\s*+;\s*+)?(0[01][0-9a-f]++)\s*+", text)
    return match and (int(match[1] or 0), match[2])
