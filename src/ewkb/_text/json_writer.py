"""Plain Python values as JSON, for the properties of a feature."""

from __future__ import annotations

import ewkb._text.digits as digits
import ewkb._text.geojson_writer as geojson_writer
from ewkb._errors import InvalidTypeError, InvalidValueError, brief
from ewkb._wkb import raw

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def add_value(out: bytearray, value: Any, simplify: Callable[[Any], Any], depth: int) -> None:
    """Append a value. `simplify` makes a plain one of any other, or bytes that are JSON."""
    if depth > 200:
        raise InvalidValueError("a value nests more than 200 deep, or holds itself")
    if type(value) is str:
        add_string(out, value)
    elif type(value) is int:
        _add_integer(out, value)
    elif type(value) is float:
        _add_float(out, value)
    elif value is None:
        geojson_writer.add(out, b"null")
    elif type(value) is bool:
        geojson_writer.add(out, b"true" if value else b"false")
    elif type(value) is dict:
        _add_object(out, value, simplify, depth)
    elif type(value) is list or type(value) is tuple:
        raw.add_u8(out, ord("["))
        for number, item in enumerate(value):
            if number:
                raw.add_u8(out, ord(","))
            add_value(out, item, simplify, depth + 1)
        raw.add_u8(out, ord("]"))
    else:
        simple = simplify(value)
        if type(simple) is bytes:
            geojson_writer.add(out, simple)
        else:
            add_value(out, simple, simplify, depth + 1)


def add_string(out: bytearray, text: str) -> None:
    # A lone surrogate has no UTF-8, and its Python escape is also JSON's.
    encoded = text.encode("utf-8", "backslashreplace")
    if _needs_escapes(encoded):
        from json.encoder import encode_basestring

        geojson_writer.add(out, encode_basestring(text).encode("utf-8", "backslashreplace"))
    else:
        raw.add_u8(out, ord('"'))
        geojson_writer.add(out, encoded)
        raw.add_u8(out, ord('"'))


def _needs_escapes(encoded: bytes) -> bool:
    for index in range(len(encoded)):
        symbol = raw.u8(encoded, index)
        if symbol < ord(" ") or symbol == ord('"') or symbol == ord("\\"):
            return True
    return False


def _add_integer(out: bytearray, value: int) -> None:
    if raw.compiled() and -1e15 < value < 1e15:
        digits.add_json_number(out, b"", value, 0)  # exact as a double, and faster than str()
    else:
        try:
            geojson_writer.add(out, str(value).encode())
        except ValueError:
            raise InvalidValueError(f"Python does not spell {brief(value)}") from None


def _add_float(out: bytearray, value: float) -> None:
    if value - value == 0:
        digits.add_json_number(out, b"", value, -1)
    else:  # JSON has no such numbers. These are the strings of PostgreSQL's to_json.
        add_string(out, "NaN" if value != value else "Infinity" if value > 0 else "-Infinity")


def _add_object(
    out: bytearray, members: dict[Any, Any], simplify: Callable[[Any], Any], depth: int
) -> None:
    raw.add_u8(out, ord("{"))
    for number, (name, item) in enumerate(members.items()):
        if number:
            raw.add_u8(out, ord(","))
        add_name(out, name, simplify)
        add_value(out, item, simplify, depth + 1)
    raw.add_u8(out, ord("}"))


def add_name(out: bytearray, name: Any, simplify: Callable[[Any], Any]) -> None:
    """Append a member's name and its colon. As in `json`, a number is put in quotes."""
    start = len(out)
    add_value(out, name, simplify, 0)
    if out[start] == ord("[") or out[start] == ord("{"):
        raise InvalidTypeError(f"a name in JSON is text or a number, not {brief(name)}")
    if out[start] != ord('"'):
        out.insert(start, ord('"'))
        raw.add_u8(out, ord('"'))
    raw.add_u8(out, ord(":"))
