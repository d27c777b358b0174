"""Read a run of ordinary GeoJSON features at once, with no object for a coordinate.

The geometries are cut out of the text for our own parser, and `json` reads the rest in one call.
Whatever is unusual, every fault included, is left to the reading of one feature at a time.
"""

from __future__ import annotations

import json
import re
from typing import Any, NamedTuple

from ewkb._core import COMPILED, read_geojson
from ewkb._errors import Error
from ewkb._text import geojson_parser
from ewkb._textfiles import Cursor

RUN = 1 << 19  # characters
_START = re.compile(r'\{\s*+"\w++"\s*+:\s*+("Feature"|(?<=[:\s])(?!"Feature))')
_GEOMETRY = re.compile(r'"geometry"\s*+:\s*+(\{[^}]*+\})')
_BETWEEN_LINES = re.compile(r"\}[ \t\r]*+\n[\s\x1e]*+\{")
_CUT_OUT = "\ud800"  # stands for a geometry; no decoder gives this character
_DECODER = json.JSONDecoder(parse_float=str.encode)


class Run(NamedTuple):
    features: list[dict[str, Any]]
    geometries: list[bytes | None]
    size: int  # of its text, up to the end of its last feature


def run_at(cursor: Cursor, srid: int, *, in_array: bool) -> Run | None:
    """Return the whole features in the next `RUN` characters, without moving the cursor."""
    text = cursor.peek(RUN)
    if not (start := _START.match(text)):
        return None
    # The last feature may be cut. It starts as the first does, or else the rest is no JSON.
    text = text[: text.rfind("}", 0, text.rfind(start[0])) + 1]
    pieces = _GEOMETRY.split(text)
    rest, cut_out = f'"geometry":"{_CUT_OUT}"'.join(pieces[::2]), pieces[1::2]
    if not in_array:
        rest = _BETWEEN_LINES.sub("},\n{", rest)
    try:
        features = _DECODER.decode(f"[{rest}]")
        if not features or not all(each["type"] == "Feature" for each in features):
            return None
        held = [each["geometry"] for each in features]
        if held.count(_CUT_OUT) != len(cut_out) or held.count(None) != len(held) - len(cut_out):
            return None
        parsed = [(geojson_parser.read if COMPILED else _parse)(each, srid) for each in cut_out]
    except (ValueError, LookupError, TypeError, RecursionError, Error):
        return None
    if None in parsed or "F" in "".join(cut_out):  # the parser takes a Feature too
        return None
    buffers = iter(parsed)
    return Run(features, [None if each is None else next(buffers) for each in held], len(text))


def _parse(text: str, srid: int) -> bytes:
    """Uncompiled, this is quicker than our parser."""
    return read_geojson(json.loads(text), srid, -1).ewkb
