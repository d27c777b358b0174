"""The geometries and Features of a GeoJSON document, in the memory of one of them."""

from __future__ import annotations

import json
import pickle
import re
from collections.abc import Callable, Iterator
from tempfile import SpooledTemporaryFile
from typing import Any, NamedTuple

from ewkb._errors import DecodeError
from ewkb._textfiles.cursor import Cursor
from ewkb._wkb import MAX_DEPTH

_SPACE = re.compile(r"[ \t\n\r]+")
_FEATURE = re.compile(r'\{\s*+"type"\s*+:\s*+"Feature"')
_DECODER = json.JSONDecoder(strict=False)
# It gives a fraction as the bytes of its text, which is exact and quicker than a float.
EXACT = json.JSONDecoder(strict=False, parse_float=str.encode)
_LONGEST_TOKEN = 16  # that fails, or reads as something else, when it is cut short


class Node(NamedTuple):
    place: str
    content: Any
    collection: dict[str, Any]  # the other members of the FeatureCollection around it, if any
    text: str = ""  # of the content, when it is read eagerly


# Given the members of a collection, it reads features at the cursor itself, and returns how many.
Shortcut = Callable[[dict[str, Any]], int]


class JSONError(DecodeError):
    """The text is not JSON. The cursor stands at the fault."""


def nodes(cursor: Cursor, eager: Shortcut | None = None) -> Iterator[Node]:
    """Read one document, and look into its arrays and FeatureCollections.

    An `eager` reading is by `EXACT`. It yields at once each feature that the shortcut leaves, when
    its collection may not have all members yet, and may even turn out to be no FeatureCollection.
    A node without text ends each that is one.
    """
    try:
        yield from _document(cursor, "", 0, eager)
    except RecursionError:
        raise JSONError(f"expected at most {MAX_DEPTH} levels of nesting, found more") from None


def with_floats(node: Node) -> Any:
    """Return the content of an eager node as a plain reading has it."""
    return _DECODER.decode(node.text)


def exact_json(value: Any) -> str:
    """Write what `EXACT` has read."""
    if isinstance(value, dict):
        return (
            "{" + ", ".join([f"{json.dumps(k)}: {exact_json(v)}" for k, v in value.items()]) + "}"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(exact_json, value)) + "]"
    return value.decode() if isinstance(value, bytes) else json.dumps(value)


def _document(cursor: Cursor, within: str, depth: int, eager: Shortcut | None) -> Iterator[Node]:
    first = cursor.skip(_SPACE)
    place = f"line {cursor.line}{within}"
    if depth > MAX_DEPTH:
        raise RecursionError
    if first == "[":
        for number in _items(cursor, "]"):
            yield from _document(cursor, f", item {number}", depth + 1, eager)
    elif first == "{" and eager and (node := _lone_feature(cursor, place)):
        yield node
    elif first == "{":
        yield from _object(cursor, place, eager)
    else:
        yield _exact_node(cursor, place, {}) if eager else Node(place, _value(cursor), {})


def _object(cursor: Cursor, place: str, eager: Shortcut | None) -> Iterator[Node]:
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
                members[name] = _value(cursor, EXACT if eager else _DECODER)
                continue
            count, passed = count or 0, 0
            for number in _items(cursor, "]"):
                cursor.skip(_SPACE)
                if eager and (taken := eager(members)):
                    passed += taken - 1
                    continue
                feature_place = f"line {cursor.line}, feature {number + passed}"
                if eager:
                    yield _exact_node(cursor, feature_place, members)
                else:
                    pickle.dump((feature_place, _value(cursor)), waiting)
                    count += 1
        if count is None or members.get("type") != "FeatureCollection":
            yield Node(place, members, {}, exact_json(members) if eager else "")
            return
        if eager:
            yield Node(place, None, members)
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


def _lone_feature(cursor: Cursor, place: str) -> Node | None:
    """What says at once that it is a Feature need not be read member by member."""
    return _exact_node(cursor, place, {}) if _FEATURE.match(cursor.text, cursor.pos) else None


def _exact_node(cursor: Cursor, place: str, collection: dict[str, Any]) -> Node:
    content, end = _peek(cursor, EXACT)
    text, cursor.pos = cursor.text[cursor.pos : end], end
    return Node(place, content, collection, text)


def _value(cursor: Cursor, decoder: json.JSONDecoder = _DECODER) -> Any:
    value, cursor.pos = _peek(cursor, decoder)
    return value


def _peek(cursor: Cursor, decoder: json.JSONDecoder) -> tuple[Any, int]:
    """Return the value at the cursor, and its end."""
    while True:
        try:
            value, end = decoder.raw_decode(cursor.text, cursor.pos)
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
                return value, end


def _unexpected(cursor: Cursor, expected: str) -> JSONError:
    return JSONError(f"expected {expected} in JSON, found {_ahead(cursor)}")


def _ahead(cursor: Cursor) -> str:
    return repr(ahead) if (ahead := cursor.peek(20)) else "the end of the text"
