"""Read GeoJSON and its sequences.

GDAL passes over a damaged line, makes a malformed geometry null, and takes strings for dates.
"""

from __future__ import annotations

import argparse
import pickle
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import pyarrow

from ewkb._cli import json_stream
from ewkb._cli.cursor import Cursor
from ewkb._cli.decoding import Input, Text
from ewkb._cli.files.layers import BATCH, Layer, marked
from ewkb._cli.records import node_outcome
from ewkb._errors import DecodeError, Error
from ewkb._postgis import common_code
from ewkb._tables import wire
from ewkb._wkb import header

_START = re.compile(rb"[\s\0\x1e\xef\xbb\xbf\xfe\xff]*+[{\[]")
_OTHER_JSON = re.compile(rb'"esriGeometry|"type"\s*+:\s*+"Topology"')
_BETWEEN = re.compile(r"[\s\x1e\ufeff,]+")
_ID = None  # the key of a feature's own id among its properties
Row = tuple[dict[str | None, Any], bytes | None]


def is_geojson(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(4096)
    return bool(_START.match(head)) and not _OTHER_JSON.search(head)


@contextmanager
def open_geojson(arguments: argparse.Namespace) -> Iterator[Layer]:
    """Every row has a say in the columns' types, so the rows wait in a file."""
    kinds: dict[str | None, set[str]] = defaultdict(set)
    codes, count = set(), 0
    with TemporaryFile() as waiting:
        for properties, data in _rows(arguments):
            for key, value in properties.items():
                kinds[key].add(_kind(value))
            if data is not None:
                codes.add(header.kind_at(data, 0).code)
            pickle.dump((properties, data), waiting)
            count += 1
        waiting.seek(0)
        columns = {
            key: _column(_spare(kinds, "id", "feature_id") if key is _ID else key, seen - {"null"})
            for key, seen in kinds.items()
        }
        name = _spare(kinds, "geom", "wkb_geometry")
        schema = pyarrow.schema([*(field for field, _ in columns.values()), marked(name, None)])
        spellings = {key: spell for key, (_, spell) in columns.items()}
        batches = _batches((pickle.load(waiting) for _ in range(count)), spellings, schema)
        yield Layer(schema, batches, count, {name: common_code(codes)}, syntax="json")


def _rows(arguments: argparse.Namespace) -> Iterator[Row]:
    srid = None if arguments.reproject else arguments.srid
    with arguments.file.open("rb") as file:
        cursor = Cursor(Text(Input(file), arguments.encoding).chunks())
        while cursor.skip(_BETWEEN):
            line = cursor.line
            try:
                for node in json_stream.nodes(cursor, exact=True):
                    yield _row(node, srid, arguments.file)
            except json_stream.JSONError as error:
                place = f"line {cursor.line}, in the document from line {line}"
                raise DecodeError(f"{arguments.file}: {place}: {error}") from None


def _row(node: json_stream.Node, srid: int | None, path: Path) -> Row:
    value, feature = node_outcome(node, srid), node.content
    if isinstance(value, Error):
        raise DecodeError(f"{path}: {node.place}: {value}")
    properties: Any = {}
    if isinstance(feature, dict) and feature.get("type") == "Feature":
        properties = feature.get("properties") or {}
        if not isinstance(properties, dict):
            raise DecodeError(f"{path}: {node.place}: expected an object of properties")
        if feature.get("id") is not None:
            properties = {_ID: feature["id"], **properties}
    return properties, None if value is None else value.ewkb


def _kind(value: object) -> str:
    if type(value) is int and abs(value) > 2**53:  # more than a float holds
        return "long" if -(2**63) <= value < 2**63 else "huge"
    if type(value) is int and abs(value) >= 10**15:  # as a float, it would print with an exponent
        return "wide"
    if isinstance(value, Decimal):
        number = float(value)
        if Decimal(repr(number)) == value:
            return "float"
        # Such as 0.10000000000000001, which is how GDAL prints the float 0.1.
        digits = min(len(value.as_tuple().digits), 17)
        return "spelled" if Decimal(f"{number:.{digits}g}") == value else "decimal"
    return "null" if value is None else type(value).__name__


def _column(name: str, kinds: set[str]) -> tuple[Any, Callable[[Any], Any]]:
    """Return the narrowest field that holds every value, and what spells one for it."""
    for held, arrow_type, spell, tag in (
        ({"str"}, pyarrow.large_string(), str, ""),
        ({"bool"}, pyarrow.bool_(), bool, ""),
        ({"int", "wide", "long"}, pyarrow.int64(), int, ""),
        ({"int", "float"}, pyarrow.float64(), float, ""),
        ({"int", "wide", "float", "spelled"}, pyarrow.large_string(), str, "float8"),
        (
            {"int", "wide", "long", "huge", "float", "spelled", "decimal"},
            pyarrow.large_string(),
            str,
            "numeric",
        ),
    ):
        if kinds <= held:
            metadata = {wire.TYPE_KEY: tag} if tag else None
            return pyarrow.field(name, arrow_type, metadata=metadata), spell
    return pyarrow.field(name, pyarrow.json_()), json_stream.exact_json


def _spare(taken: dict[str | None, Any], usual: str, other: str) -> str:
    name = other if usual in taken else usual
    while name in taken:
        name += "_"
    return name


def _batches(rows: Iterator[Row], spellings: dict[str | None, Any], schema: Any) -> Iterator[Any]:
    while part := list(islice(rows, BATCH)):
        columns = [
            [None if (value := row.get(key)) is None else spell(value) for row, _ in part]
            for key, spell in spellings.items()
        ]
        columns.append([data for _, data in part])
        arrays = list(map(pyarrow.array, columns, schema.types))
        yield pyarrow.RecordBatch.from_arrays(arrays, schema=schema)
