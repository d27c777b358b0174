"""Explain a geometry or a raster in hex, field by field."""

from __future__ import annotations

import argparse
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ewkb._core import Raster, loads, to_binary
from ewkb._errors import DecodeError
from ewkb._text import spell
from ewkb._wkb import DIMS, Reader, raster_format, split_type, width

EXAMPLES = "ewkb inspect 0101000000000000000000F03F0000000000000040"


class _Narrator(Reader):
    def __init__(self, data: bytes, rows: list[tuple[int, bytes, str]]) -> None:
        super().__init__(data)
        self.rows = rows

    def take(self, size: int, what: str) -> int:
        start = super().take(size, what)
        if what == "coordinates":
            for index in range(size // 8):
                self.note(start + 8 * index, 8, DIMS[self.dims][index % width(self.dims)].lower())
        else:
            self.note(start, size, what)
        return start

    def note(self, start: int, size: int, what: str) -> None:
        field = self.data[start : start + size]
        self.rows.append((start, field, f"{what}: {self.meaning(field, what)}"))

    def meaning(self, field: bytes, what: str) -> str:
        order = ">" if self.big else "<"
        if len(field) == 1:
            return _describe_order(field[0]) if what == "byte order" else str(field[0])
        if len(field) == 8:
            return spell(struct.unpack(f"{order}d", field)[0]).decode()
        number = struct.unpack(order + ("i" if what == "SRID" else "I"), field)[0]
        return _describe_type(number) if what == "type" else str(number)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("hex", metavar="HEX", help="a value in hex, or - for standard input")


def run(arguments: argparse.Namespace) -> int:
    return inspect(sys.stdin.read() if arguments.hex == "-" else arguments.hex)


def inspect(text: str) -> int:
    data = to_binary(text.strip().strip("\"'"))
    rows: list[tuple[int, bytes, str]] = []

    def note_raster(start: int, end: int, what: str, value: Any) -> None:
        rows.append((start, data[start:end], f"{what}: {_RASTER_WORDS.get(what, str)(value)}"))

    is_raster = raster_format.looks_like_raster(data)
    reader = raster_format.Reader(data, note_raster) if is_raster else _Narrator(data, rows)
    with suppress(DecodeError):  # `loads` has the better explanation
        reader.read()
    if reader.pos < len(data):
        rows.append((reader.pos, data[reader.pos :], "not read"))
    try:
        summary, fault = repr(Raster.from_wkb(data) if is_raster else loads(data))[1:-1], None
    except DecodeError as error:
        summary, fault = "", error

    print(f"{'offset':>6}  {'bytes':<19}  meaning")
    for start, field, meaning in rows:
        digits = field[:8].hex().upper() + ("..." if len(field) > 8 else "")
        blamed = fault is not None and start <= (fault.offset or 0) < start + len(field)
        print(f"{start:>6}  {digits:<19}  {meaning}{'  <-- wrong here' if blamed else ''}")
    if fault:
        if fault.offset == len(data):
            print(f"{len(data):>6}  {'':<19}  the input ends  <-- wrong here")
        sys.stdout.flush()
        raise fault
    print(f"{summary}, {len(data)} bytes")
    return 0


def _describe_type(word: int) -> str:
    try:
        kind, dims = split_type(word, 0)
    except DecodeError:
        return "unknown"
    iso = f", ISO code {word & 0xFFFF}" if word & 0xFFFF > 999 else ""
    return f"{kind.name}, {DIMS[dims]}{iso}{', an SRID follows' if word >> 29 & 1 else ''}"


def _describe_order(byte: int) -> str:
    return {0: "big-endian", 1: "little-endian"}.get(byte, "unknown")


def _describe_band(flags: int) -> str:
    words = [next((k.name for k in raster_format.PIXEL_TYPES if k.code == flags & 15), "unknown")]
    words += [word for bit, word in _BAND_FLAGS.items() if flags & bit]
    return ", ".join(words)


_BAND_FLAGS = {
    raster_format.OUT_DB: "out-db",
    raster_format.HAS_NODATA: "has nodata",
    raster_format.ALL_NODATA: "all nodata",
}
_RASTER_WORDS: dict[str, Callable[[Any], str]] = {
    "byte order": _describe_order,
    "band flags": _describe_band,
    "path": lambda path: repr(path.decode(errors="replace")),
}
