"""The geometries and Features of a GeoJSON document, in the memory of one of them."""

from __future__ import annotations

import json
import pickle
import re
from collections.abc import Iterator
from tempfile import SpooledTemporaryFile
from typing import Any, NamedTuple

from ewkb._cli.cursor import Cursor
from ewkb._errors import DecodeError
from ewkb._wkb import MAX_DEPTH

_SPACE = re.compile(r"[ \t\n\r]+")
_DECODER = json.JSONDecoder(strict=False)
_LONGEST_TOKEN = 16  # that fails, or reads as something else, when it is cut short


class Node(NamedTuple):
    place: str
    content: Any
    collection: dict[str, Any]  # the other members of the FeatureCollection around it, if any


class JSONError(DecodeError):
    """The text is not JSON. The cursor stands at the fault."""


def nodes(cursor: Cursor) -> Iterator[Node]:
    """Read one document, and look into its arrays and FeatureCollections."""
    try:
        yield from _document(cursor, "", 0)
    except RecursionError:
        raise JSONError(f"expected at most {MAX_DEPTH} levels of nesting, found more") from None


def _document(cursor: Cursor, within: str, depth: int) -> Iterator[Node]:
    first = cursor.skip(_SPACE)
    place = f"line {cursor.line}{within}"
    if depth > MAX_DEPTH:
        raise RecursionError
    if first == "[":
        for number in _items(cursor, "]"):
            yield from _document(cursor, f", item {number}", depth + 1)
    elif first == "{":
        yield from _object(cursor, place)
    else:
        yield Node(place, _value(cursor), {})


def _object(cursor: Cursor, place: str) -> Iterator[Node]:
    members: dict[str, Any] = {}
    count = None
    # The type and the crs may come after the features, which wait for them in a file.
    with SpooledTemporaryFile(1 << 22) as waiting:
        for _ in _items(cursor, "}"):
            if cursor.skip(_SPACE) != '"':
                raise _unexpected(cursor, "a name in double quotes")
            name = _value(cursor)
            _expect(cursor, ":", "':'")
            if cursor.skip(_SPACE) != "[" or name != "features":
                members[name] = _value(cursor)
                continue
            count = count or 0
            for number in _items(cursor, "]"):
                cursor.skip(_SPACE)
                pickle.dump((f"line {cursor.line}, feature {number}", _value(cursor)), waiting)
                count += 1
        if count is None or members.get("type") != "FeatureCollection":
            yield Node(place, members, {})
            return
        waiting.seek(0)
        for _ in range(count):
            feature_place, feature = pickle.load(waiting)
            yield Node(feature_place, feature, members)


def _items(cursor: Cursor, closing: str) -> Iterator[int]:
    """Step into an array or object, stop before each item with its number, and step out."""
    cursor.pos += 1
    number = 0
    while cursor.skip(_SPACE) != closing:
        if number:
            _expect(cursor, ",", f"',' or {closing!r}")
        number += 1
        yield number
    cursor.pos += 1


def _expect(cursor: Cursor, symbol: str, expected: str) -> None:
    if cursor.skip(_SPACE) != symbol:
        raise _unexpected(cursor, expected)
    cursor.pos += 1


def _value(cursor: Cursor) -> Any:
    while True:
        try:
            value, end = _DECODER.raw_decode(cursor.text, cursor.pos)
        except json.JSONDecodeError as error:
            is_cut = error.pos > len(cursor.text) - _LONGEST_TOKEN or "Unterminated" in error.msg
            if not (is_cut and cursor.more()):
                cursor.pos = error.pos
                reason = error.msg.removesuffix(" at").removesuffix(" starting")
                raise JSONError(f"expected JSON, found {_ahead(cursor)}: {reason}") from None
        except ValueError:
            raise JSONError("expected JSON, found an integer of thousands of digits") from None
        else:
            if end <= len(cursor.text) - _LONGEST_TOKEN or not cursor.more():
                cursor.pos = end
                return value


def _unexpected(cursor: Cursor, expected: str) -> JSONError:
    return JSONError(f"expected {expected} in JSON, found {_ahead(cursor)}")


def _ahead(cursor: Cursor) -> str:
    return repr(ahead) if (ahead := cursor.peek(20)) else "the end of the text"
