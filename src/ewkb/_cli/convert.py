"""Convert WKB, hex, WKT, GeoJSON or a column of a CSV file. Bad input writes nothing."""

from __future__ import annotations

import argparse
import shutil
import sys
from collections.abc import Callable, Iterator
from tempfile import SpooledTemporaryFile
from typing import BinaryIO

from ewkb._cli.flags import add_text_flags, srid_flag
from ewkb._cli.wording import for_the_shell
from ewkb._core import Geometry, dumps, dumps_geojson, iter_load
from ewkb._errors import DecodeError, Error, InvalidValueError
from ewkb._textfiles import (
    STARTS_VALUE,
    Input,
    Table,
    Text,
    find_table,
    is_null,
    missing_geometry,
    read_cell,
    records,
    tidy,
    under_option,
)
from ewkb._wkb import foreign_formats

_WRITERS: dict[str, Callable[[Geometry], str | bytes]] = {
    "wkt": lambda geom: geom.wkt,
    "ewkt": lambda geom: geom.ewkt,
    "hex": lambda geom: dumps(geom, hex=True),
    "wkb": lambda geom: geom.wkb,
    "ewkb": lambda geom: geom.ewkb,
    "geojson": dumps_geojson,
}
_MOST_FAULTS = 20
EXAMPLES = """echo 'SRID=4326;POINT(1 2)' | ewkb convert --to geojson
ewkb convert --to wkt --column geom parcels.csv"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--to", required=True, type=str.lower, choices=_WRITERS, help="the form to write"
    )
    parser.add_argument(
        "--srid",
        metavar="N",
        type=srid_flag,
        help="for values without an SRID or a readable crs; nothing is reprojected",
    )
    add_text_flags(parser, empty="error")
    parser.add_argument(
        "file", nargs="?", default="-", metavar="FILE", help="default: standard input"
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.file == "-":
        return _convert(sys.stdin.buffer, arguments)
    with open(arguments.file, "rb") as source:
        return _convert(source, arguments)


def _convert(source: BinaryIO, arguments: argparse.Namespace) -> int:
    faults = 0
    with SpooledTemporaryFile(1 << 24) as output:
        for place, value in _outcomes(Input(source), arguments):
            try:
                output.write(_written(value, arguments.to, arguments.empty))
            except Error as error:
                print(f"ewkb: {place}: {for_the_shell(error)}", file=sys.stderr)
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


def _written(value: Geometry | Error | None, form: str, empty: str) -> bytes:
    if isinstance(value, Error):
        raise value
    if value is not None:
        written = _WRITERS[form](value)
        return written if isinstance(written, bytes) else f"{written}\n".encode()
    if empty == "skip":
        return b""
    if form in ("wkb", "ewkb"):
        raise InvalidValueError(
            "the geometry is missing, which binary output cannot show;"
            " use --empty skip, or --to hex with --empty keep"
        )
    if empty == "error":
        raise InvalidValueError(missing_geometry())
    return b"null\n" if form == "geojson" else b"\n"


def _outcomes(source: Input, arguments: argparse.Namespace) -> Iterator[records.Outcome]:
    if source.is_binary:
        yield from _binary_outcomes(source, arguments.srid)
        return
    text = Text(source, arguments.encoding)
    for place, value in _text_outcomes(text, arguments):
        if isinstance(value, DecodeError) and "what looks like" not in str(value):
            value.args = (f"{value}{text.advice}",)
        yield place, value


def _text_outcomes(text: Text, arguments: argparse.Namespace) -> Iterator[records.Outcome]:
    start = tidy(text.head).lstrip(" \t\r\n,;\"'")
    is_list = STARTS_VALUE.match(start.partition("\n")[0].rstrip("\r"))
    if arguments.column is None and arguments.separator is None and (is_list or not start):
        return records.outcomes(text.chunks(), arguments.srid, arguments.empty == "keep")
    table = find_table(text, arguments.column, arguments.separator, arguments.empty)
    if isinstance(table, Table):
        return _table_outcomes(table, arguments.srid)
    return records.outcomes(table, arguments.srid, arguments.empty == "keep")


def _table_outcomes(table: Table, srid: int | None) -> Iterator[records.Outcome]:
    for line, cells in table.outcomes():
        try:
            if isinstance(cells, Error):
                raise cells
            cell = cells[table.geometry]
            yield f"line {line}", None if is_null(cell) else read_cell(cell, srid)
        except Error as error:
            yield f"line {line}", error


def _binary_outcomes(source: Input, srid: int | None) -> Iterator[records.Outcome]:
    number = 1
    try:
        for value in iter_load(source.stream):
            yield f"geometry {number}", under_option(value, srid)
            number += 1
    except Error as error:
        name = foreign_formats.name_of(source.head) if number == 1 else None
        yield f"geometry {number}", DecodeError(f"expected WKB, found {name}") if name else error
