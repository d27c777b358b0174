"""CSV, TSV and psql's output, as a stream of rows with one geometry column."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

from ewkb._cli.cells import QuotedEmpty
from ewkb._cli.decoding import UNDECODED, Input, Text, encoding_option
from ewkb._cli.layout import GEOMETRY_NAME, Layout, find_layout
from ewkb._cli.values import is_null
from ewkb._errors import DecodeError, Error

NO_GEOMETRY = "the geometry is missing; go on with --empty keep or --empty skip"


def add_table_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--column", metavar="NAME", help="a table's geometry column, by name or by number from 1"
    )
    parser.add_argument(
        "--separator", metavar="CHAR", type=_separator_option, help="a character, or 'tab'"
    )
    parser.add_argument(
        "--encoding", metavar="NAME", type=encoding_option, help="default: UTF-8 or UTF-16"
    )
    parser.add_argument(
        "--empty",
        type=str.lower,
        choices=("error", "keep", "skip"),
        default="error",
        help="what to do about an empty cell or a null geometry (default: error)",
    )


def _separator_option(text: str) -> str:
    character = "\t" if text.lower() in ("tab", "\\t") else text
    if len(character) != 1 or character in '"\r\n':
        raise argparse.ArgumentTypeError("expected one character other than a quote, or 'tab'")
    return character


class Table:
    """`names` are the columns, and `geometry` is the index of one of them."""

    def __init__(
        self, text: Text, lines: Iterator[str], layout: Layout, column: str | None, empty: str
    ) -> None:
        self.names = layout.names()
        self.geometry = layout.geometry(column)
        if layout.header[1] and column is not None and column.isdecimal():
            name = self.names[self.geometry]
            if not GEOMETRY_NAME.fullmatch(name) and column not in self.names:
                warnings.warn(f"line {layout.header[0]} is taken for the header", stacklevel=1)
        self._text, self._lines, self._layout, self._empty = text, lines, layout, empty

    @property
    def rows(self) -> Iterator[tuple[int, list[str | None]]]:
        """Each row's line and cells, with None for a bare empty one. A fault is raised."""
        self._check_decoded(self._layout.header[0], self.names)
        for line, cells in self.outcomes():
            if isinstance(cells, Error):
                raise DecodeError(f"line {line}: {cells}{self._text.advice}")
            self._check_decoded(line, cells)
            row = [cell or ("" if isinstance(cell, QuotedEmpty) else None) for cell in cells]
            if is_null(cells[self.geometry]):
                if self._empty == "error":
                    raise DecodeError(f"line {line}: {NO_GEOMETRY}")
                if self._empty == "skip":
                    continue
                row[self.geometry] = None
            yield line, row

    def outcomes(self) -> Iterator[tuple[int, list[str] | Error]]:
        """Yield each row's line, and a cell for each name or what is wrong."""
        header_line, header = self._layout.header
        header = _unmarked(header)
        width = len(self.names)
        for line, cells in self._layout.split(self._lines):
            # Files that were joined repeat their header, and their byte order mark.
            if line <= header_line or (header and _unmarked(cells) == header):
                continue
            if not "".join(cells).strip():
                # This is how psql writes a NULL in a single column, or NULLs in every column.
                if width == 1 or (len(cells) >= width and self._empty == "keep"):
                    yield line, [""] * width
            elif len(cells) < width or "".join(cells[width:]).strip():
                advice = "; put quotes around a cell with a separator" if len(cells) > width else ""
                yield line, DecodeError(f"expected {width} cells, found {len(cells)}{advice}")
            else:
                yield line, cells[:width]

    def _check_decoded(self, line: int, cells: list[str]) -> None:
        if self._text.advice and any(map(UNDECODED.search, cells)):
            raise DecodeError(f"line {line}: a cell cannot be decoded{self._text.advice}")


def _unmarked(cells: list[str]) -> list[str]:
    return [cells[0].lstrip("\ufeff").strip('"'), *cells[1:]] if cells else cells


def find_table(
    text: Text, column: str | None, separator: str | None, empty: str
) -> Table | Iterator[str]:
    """Return the table, or else the lines."""
    lines = text.lines()
    first: list[str] = []
    size = filled = 0
    for line in lines:
        first.append(line)
        size += len(line)
        filled += not line.isspace()
        if len(first) >= 5000 or (size > 1 << 18 and filled > 5):
            break
    again = chain(first, lines)
    try:
        layout = find_layout(first, column, separator)
        return again if layout is None else Table(text, again, layout, column, empty)
    except DecodeError as error:
        raise DecodeError(f"{error}{text.advice}") from None


def open_table(
    source: BinaryIO,
    *,
    column: str | None = None,
    encoding: str | None = None,
    empty: str = "error",
    separator: str | None = None,
) -> Table:
    """Start to read a table. The arguments are those of `add_table_arguments`."""
    opened = Input(source)
    if opened.is_binary:
        raise DecodeError("expected a table of text, found binary input")
    table = find_table(Text(opened, encoding), column, separator, empty)
    if not isinstance(table, Table):
        raise DecodeError(
            "found no header over a column of WKT, hex or GeoJSON;"
            " give its name or number with --column"
        )
    return table
