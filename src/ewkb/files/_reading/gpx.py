"""What GDAL loses of GPX, or PostGIS would refuse: extensions, and segments of one point."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from itertools import islice
from typing import Any
from xml.etree import ElementTree

import pyarrow

from ewkb._errors import InvalidValueError
from ewkb._textfiles import warn
from ewkb.files._columns import free_name
from ewkb.files._reading.layer import TEXT, Batch, Entry, Layer, text_field

# A layer's element, and the last of the fields that GPX itself defines for it.
_LAYERS = {
    "waypoints": ("wpt", "dgpsid"),
    "route_points": ("rtept", "dgpsid"),
    "track_points": ("trkpt", "dgpsid"),
    "routes": ("rte", "type"),
    "tracks": ("trk", "type"),
}
_TYPES = {"int8": r"0|-?[1-9]\d{0,17}", "numeric": r"-?(0|[1-9]\d*)(\.\d+)?", "": r"(?s).*"}


def mended(layer: Layer, entry: Entry) -> Layer:
    tag, last = _LAYERS[entry.layer or ""]
    known = layer.names.index(last) + 1
    types: dict[str, list[str]] = {}  # those that hold each value so far
    for values in _extensions(entry, tag):
        for name, text in values.items():
            held = types.get(name, _TYPES)
            types[name] = [each for each in held if re.fullmatch(_TYPES[each], text, re.ASCII)]
    fields = layer.fields[:known]
    for name, held in types.items():
        fields.append(text_field(free_name([each.name for each in fields], name), held[0]))

    def extended(batches: Iterator[Batch]) -> Iterator[Batch]:
        rows = _extensions(entry, tag)
        for columns in batches:
            part = list(islice(rows, len(columns[0])))
            added = [pyarrow.array([row.get(name) for row in part], TEXT) for name in types]
            yield [*columns[:known], *added, _without_lone_points(columns[-1])]

    shapes = layer.fields[-1].with_type(pyarrow.binary())
    return layer.piped(extended, fields=[*fields, shapes])


def _extensions(entry: Entry, tag: str) -> Iterator[dict[str, str]]:
    """Yield the innermost values of each feature's extensions, named as GDAL names them."""
    prefixes: dict[str, str] = {}
    try:
        for event, item in ElementTree.iterparse(entry.path, ("start-ns", "end")):
            if event == "start-ns":
                prefixes["{" + item[1]] = "" if item[0] in ("", "ogr") else f"{item[0]}_"
            elif (local := item.tag.rpartition("}")[2]) == tag:
                values: dict[str, str] = {}
                for leaf in item.iterfind("{*}extensions//*"):
                    space, _, name = leaf.tag.rpartition("}")
                    if text := (leaf.text or "").strip():
                        values[free_name(values, prefixes.get(space, "") + name)] = text
                yield values
                item.clear()
            elif local in ("wpt", "rtept", "trkpt"):
                item.clear()
    except (ElementTree.ParseError, ValueError) as error:
        raise InvalidValueError(f"{entry.shown}: {error}") from None


def _without_lone_points(array: Any) -> Any:
    return pyarrow.array(map(_with_lines, getattr(array, "storage", array).to_pylist()), "binary")


def _with_lines(data: bytes | None) -> bytes | None:
    """PostGIS has no line of one point, so repeat it. GPX's lines come little-endian, in XY."""
    if data is None or data[:5] not in (b"\1\2\0\0\0", b"\1\5\0\0\0"):
        return data
    pos = 0 if data[1] == 2 else 9
    parts = [data[:pos]]
    while pos < len(data):
        (count,) = struct.unpack_from("<I", data, pos + 5)
        line = data[pos : (pos := pos + 9 + 16 * count)]
        if count == 1:
            warn("a segment of one point is stored as a line that has this point twice")
            line = line[:5] + struct.pack("<I", 2) + line[9:] * 2
        parts.append(line)
    return b"".join(parts)
