"""A file of values, one after another: WKT and hex by the line, and GeoJSON by the document."""

from __future__ import annotations

import io
import re
from collections.abc import Generator, Iterable, Iterator

import ewkb._textfiles.json_stream as json_stream
from ewkb._core import Geometry
from ewkb._errors import DecodeError, Error
from ewkb._text import srid_named
from ewkb._textfiles.cursor import Cursor
from ewkb._textfiles.values import QUOTES, is_null, read_node, read_plain, tidy, unquote

# Where a value stands in the input, and the value, None for a missing one, or what is wrong.
Outcome = tuple[str, Geometry | Error | None]

_SPACE = re.compile(r"\s+")
_BETWEEN = re.compile(r"[\s,;]+")
_LINE = re.compile(r"[^\n]+")
_NEW_JSON = re.compile(r"""["']?\{""")
_NEW_VALUE = re.compile(r"""(?i)["']?(\{|\\x|0x|0[01][0-9a-f]{16}|(?!EMPTY|NAN|INF)[a-z]{3})""")
_LACKS_A_BODY = re.compile(
    r"""(?ix)(SRID\s*+=\s*+-?\d++\s*+;)?\s*+
    ([a-z]{0,12}(POINT|STRING|RING|POLYGON|COLLECTION|CURVE|SURFACE|TIN|TRIANGLE)\s*+Z?M?)?"""
)


def outcomes(chunks: Iterable[str], srid: int | None, keeps_blanks: bool) -> Iterator[Outcome]:
    """With `keeps_blanks`, a blank line between values is a missing one, as `psql -At` has it."""
    return _outcomes(Cursor(_tidy_chunks(chunks)), srid, True, keeps_blanks)


def _tidy_chunks(chunks: Iterable[str]) -> Iterator[str]:
    line_ends = io.IncrementalNewlineDecoder(None, translate=True)
    for chunk in chunks:
        yield tidy(line_ends.decode(chunk))


def _outcomes(
    cursor: Cursor, srid: int | None, may_be_quoted: bool, keeps_blanks: bool = False
) -> Iterator[Outcome]:
    done = 0  # the last line of the value before
    while True:
        first, line = cursor.skip(_BETWEEN), cursor.line
        if keeps_blanks:
            yield from ((f"line {blank}", None) for blank in range(done + 1, line))
        if not first:
            return
        if first in "{[" and not (may_be_quoted and cursor.peek(6) == "[null]"):
            if not (yield from _json_outcomes(cursor, srid)):
                return
        elif (text := _read_record(cursor)).strip(",;\"'\t\r "):
            yield from _record_outcomes(unquote(text) if may_be_quoted else text, line, srid)
        elif keeps_blanks:
            yield f"line {line}", None
        done = cursor.line


def _record_outcomes(text: str, line: int, srid: int | None) -> Iterator[Outcome]:
    if is_null(text):
        yield f"line {line}", None
    elif text.lstrip().startswith(("{", "[")):
        yield from _outcomes(Cursor([text], line), srid, False)
    else:
        try:
            yield f"line {line}", read_plain(text, srid)
        except Error as error:
            offset = error.offset if isinstance(error, DecodeError) else None
            yield _place(line, line + text.count("\n", 0, offset or 0)), error


def _place(first: int, fault: int) -> str:
    return f"line {fault}" + (f" (in the value from line {first})" if fault > first else "")


def _read_record(cursor: Cursor) -> str:
    """Join the lines of a value. An unfinished one ends where a new one clearly starts."""
    lines = [cursor.rest_of_line().rstrip()]
    opening = lines[0][0]
    closing = QUOTES.get(opening)
    starts_value = _NEW_JSON if lines[0][1:].lstrip().startswith(("{", "[")) else _NEW_VALUE
    depth = quotes = 0
    while True:
        line = lines[-1]
        depth += line.count("(") - line.count(")")
        if closing is not None:
            quotes += sum(line.count(each) - line.count(f"\\{each}") for each in {opening, closing})
            is_whole = quotes % 2 == 0
        else:
            is_whole = depth <= 0 and not (
                len(lines) < 4 and _LACKS_A_BODY.fullmatch("".join(lines))
            )
        number = cursor.line
        if is_whole or not cursor.skip(_SPACE):
            break
        if line[-1] not in "([{,;:" and starts_value.match(cursor.peek(20)):
            break
        lines.append("\n" * (cursor.line - number) + cursor.rest_of_line().rstrip())
    return "".join(lines)


def _json_outcomes(cursor: Cursor, srid: int | None) -> Generator[Outcome, None, bool]:
    """Read a document, and tell whether there is a place to go on from."""
    line = cursor.line
    try:
        for node in json_stream.nodes(cursor):
            yield node.place, _node_outcome(node, srid)
    except json_stream.JSONError as error:
        is_next_value = cursor.line == line + 1 and cursor.peek(1) == "{"
        yield _place(line, line if is_next_value else cursor.line), error
        if cursor.line == line:
            cursor.skip(_LINE)
            return True
        return is_next_value
    except _CollectionError as error:
        yield f"line {line}", error
    return True


class _CollectionError(DecodeError):
    """A fault that every feature of a collection would repeat."""


def collection_srid(members: dict[str, object], srid: int | None) -> int:
    """Return the SRID of the geometries that have no `crs` of their own."""
    if "crs" not in members:
        return 4326 if srid is None else srid
    try:
        return srid_named(members["crs"], -1 if srid is None else srid)
    except Error as error:
        raise _CollectionError(str(error)) from None


def _node_outcome(node: json_stream.Node, srid: int | None) -> Geometry | Error | None:
    default_srid = collection_srid(node.collection, srid)
    try:
        return geometry_of(node.content, default_srid, srid)
    except Error as error:
        return error


def geometry_of(content: object, default_srid: int, srid: int | None) -> Geometry | None:
    members = content if isinstance(content, dict) else {}
    name = members.get("type")
    if content is None or (name == "Feature" and members.get("geometry") is None):
        return None
    if name == "FeatureCollection" and not isinstance(members.get("features"), list):
        raise DecodeError("expected an array of features in the FeatureCollection")
    return read_node(content, default_srid, srid)
