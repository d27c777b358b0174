"""`ewkb convert`."""

from __future__ import annotations

import argparse
import json
import shutil
import sys
from collections.abc import Callable, Iterator
from tempfile import SpooledTemporaryFile
from typing import Any, BinaryIO

from ewkb._cli.records import Record, open_input, split_records
from ewkb._core import Geometry, dumps, iter_load, read_geojson, to_geojson
from ewkb._errors import DecodeError, Error
from ewkb._interop import as_geometry
from ewkb._text import parse_json, srid_named

WRITERS: dict[str, Callable[[Geometry], str | bytes]] = {
    "wkt": lambda geom: geom.wkt,
    "ewkt": lambda geom: geom.ewkt,
    "hex": lambda geom: dumps(geom, hex=True),
    "wkb": lambda geom: geom.wkb,
    "ewkb": lambda geom: geom.ewkb,
    "geojson": lambda geom: json.dumps(to_geojson(geom), separators=(",", ":")),
}
_MOST_FAULTS = 20

# Where a value stands in the input, and the value or what is wrong with it.
Outcome = tuple[str, Geometry | Error]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--to", required=True, choices=WRITERS, help="the form to write")
    parser.add_argument("file", nargs="?", default="-", metavar="FILE", help="default: stdin")


def run(arguments: argparse.Namespace) -> int:
    if arguments.file == "-":
        return convert(sys.stdin.buffer, arguments.to)
    with open(arguments.file, "rb") as source:
        return convert(source, arguments.to)


def convert(source: BinaryIO, form: str) -> int:
    faults = 0
    with SpooledTemporaryFile(1 << 24) as output:
        for place, value in _outcomes(source):
            try:
                if isinstance(value, Error):
                    raise value
                written = WRITERS[form](value)
                output.write(written if isinstance(written, bytes) else f"{written}\n".encode())
            except Error as error:
                print(f"ewkb: {place}: {error}", file=sys.stderr)
                faults += 1
                if faults == _MOST_FAULTS:
                    print(f"ewkb: stopped after {faults} errors", file=sys.stderr)
                    break
        if faults:
            return 1
        output.seek(0)
        shutil.copyfileobj(output, sys.stdout.buffer)
        sys.stdout.buffer.flush()
    return 0


def _outcomes(source: BinaryIO) -> Iterator[Outcome]:
    binary, lines = open_input(source)
    if lines is not None:
        for record in split_records(lines):
            yield from _text_outcomes(record)
        return
    number = 0
    try:
        for number, value in enumerate(iter_load(binary), 1):
            yield f"geometry {number}", value
    except Error as error:
        yield f"geometry {number + 1}", error


def _text_outcomes(record: Record) -> Iterator[Outcome]:
    place = f"line {record.line}"
    try:
        if record.text.startswith(("{", "[")):
            yield from _json_outcomes(parse_json(record.text), place)
        else:
            yield place, as_geometry(record.text)
    except Error as error:
        offset = error.offset if isinstance(error, DecodeError) else None
        if later := record.text.count("\n", 0, offset or 0):
            place = f"line {record.line + later} (in the value from {place})"
        yield place, error


def _json_outcomes(document: Any, place: str) -> Iterator[Outcome]:
    srid = 4326
    if isinstance(document, dict) and document.get("type") == "FeatureCollection":
        srid = srid_named(document["crs"], -1) if "crs" in document else srid
        document = document.get("features")
        if not isinstance(document, list):
            raise DecodeError("expected an array of features in the FeatureCollection")
    if not isinstance(document, list):
        yield place, read_geojson(document, srid)
        return
    for number, feature in enumerate(document, 1):
        yield f"{place}, feature {number}", _feature_outcome(feature, srid)


def _feature_outcome(feature: object, srid: int) -> Geometry | Error:
    try:
        return read_geojson(feature, srid)
    except Error as error:
        return error
