"""CSV, TSV and psql's output, as a stream of rows with one geometry column."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from itertools import chain, islice, pairwise
from typing import BinaryIO, TypeVar

from ewkb._errors import DecodeError, Error, InvalidValueError, silenced
from ewkb._textfiles.cells import QuotedEmpty
from ewkb._textfiles.decoding import UNDECODED, Input, Text
from ewkb._textfiles.layout import (
    GEOMETRY_NAME,
    Layout,
    find_layout,
    find_pair,
    find_plain,
    listed,
    no_geometry,
)
from ewkb._textfiles.notices import FileWarning, warn
from ewkb._wording import option

T = TypeVar("T")
_BLOCK = 1 << 20


def missing_geometry() -> str:
    ways = f"{option('empty', 'keep')} or {option('empty', 'skip')}"
    return f"the geometry is missing; go on with {ways}"


def separator_of(text: str) -> str:
    character = "\t" if text.lower() in ("tab", "\\t") else text
    if len(character) != 1 or character in '"\r\n':
        raise InvalidValueError("a separator is one character other than a quote, or 'tab'")
    return character


class Table:
    """`names` are the columns. `geometry` is the index of one, unless it is a `pair` or absent."""

    def __init__(
        self, text: Text, layout: Layout, column: str | None, empty: str, has_geometry: bool = True
    ) -> None:
        self.names = layout.names()
        given = zip(self.names, layout.given_names(), strict=False)
        self.renamed = {new: old for new, old in given if old and new != old}
        self.pair, self.separator = layout.pair, layout.separator
        self.header, self.has_geometry = layout.header[1], has_geometry
        self.geometry = layout.geometry(column) if has_geometry and not layout.pair else 0
        if layout.header[1] and column is not None and column.isdecimal():
            name = self.names[self.geometry]
            if not GEOMETRY_NAME.fullmatch(name) and column not in self.names:
                warn(f"line {layout.header[0]} is taken for the header")
        self._text, self._layout, self._empty = text, layout, empty
        self._lines_taken = 0

    def again(self, source: BinaryIO) -> Table:
        """Return this table for another pass over the same bytes."""
        table = copy(self)
        table._text, table._lines_taken = Text(Input(source), self._text.encoding), 0
        return table

    def blocks(self, start: Callable[[str], Callable[[], T | None]]) -> Iterator[T]:
        """Give whole rows to a quicker reader, until it declines some. `rows` has the rest.

        It may `start` on a block before it is asked for its result of the one before.
        """
        header_line, header = self._layout.header
        if not self.separator or len(self.names) < 2 or re.search("[\r\n]", "".join(header)):
            return
        self._lines_taken = len(list(islice(self._text.lines(), header_line)))
        started = ((block, start(block)) for block in iter(self._block, ""))
        for (block, finish), (following, _) in pairwise(chain(started, [("", lambda: None)])):
            if (result := finish()) is None:
                self._text.put_back(block + following)
                return
            self._lines_taken += block.count("\n")
            if "\r" in block:
                self._lines_taken += block.count("\r") - block.count("\r\n")
            yield result

    def _block(self) -> str:
        """End outside quotes, if that is near."""
        parts = [self._text.block(_BLOCK)]
        size, quotes = 0, parts[0].count('"')
        while quotes % 2 and size < 16 * _BLOCK and (line := self._text.line()):
            parts.append(line)
            size, quotes = size + len(line), quotes + line.count('"')
        return "".join(parts)

    @property
    def rows(self) -> Iterator[tuple[int, list[str | None]]]:
        """Each row's line and cells, with None for a bare empty one. A fault is raised."""
        for line, cells in self.outcomes():
            if isinstance(cells, Error):
                raise DecodeError(f"line {line}: {cells}{self._text.advice}")
            self.check_decoded(line, cells)
            yield line, [cell or ("" if isinstance(cell, QuotedEmpty) else None) for cell in cells]

    def outcomes(self) -> Iterator[tuple[int, list[str] | Error]]:
        """Yield each row's line, and a cell for each name or what is wrong."""
        header_line, header = self._layout.header
        width = len(self.names)
        # In a plain list, a cell that equals the column's name is a value.
        header = _unmarked(header) if self.has_geometry or width > 1 else []
        for line, cells in self._layout.split(self._text.lines(), first=self._lines_taken + 1):
            # Files that were joined repeat their header, and their byte order mark.
            if line <= header_line or (header and _unmarked(cells) == header):
                continue
            if not "".join(cells).strip():
                # This is how psql writes a NULL in a single column, or NULLs in every column.
                if width == 1 or (len(cells) >= width and self._empty == "keep"):
                    yield line, [*cells, ""][:width]
            elif len(cells) < width or "".join(cells[width:]).strip():
                advice = "; put quotes around a cell with a separator" if len(cells) > width else ""
                yield line, DecodeError(f"expected {width} cells, found {len(cells)}{advice}")
            else:
                yield line, cells[:width]

    def check_decoded(self, line: int, cells: list[str]) -> None:
        if self._text.advice and any(map(UNDECODED.search, cells)):
            raise DecodeError(f"line {line}: a cell cannot be decoded{self._text.advice}")


def _unmarked(cells: list[str]) -> list[str]:
    return [cells[0].lstrip("\ufeff").strip('"'), *cells[1:]] if cells else cells


def find_table(
    text: Text, column: str | None, separator: str | None, empty: str
) -> Table | Iterator[str]:
    """Return the table with a column of geometries, or else the lines."""
    first = _first_lines(text)
    try:
        layout = find_layout(first, column, separator)
        return text.lines() if layout is None else Table(text, layout, column, empty)
    except DecodeError as error:
        raise DecodeError(f"{error}{text.advice}") from None


def _first_lines(text: Text) -> list[str]:
    """Look at enough lines to find a layout in."""
    first: list[str] = []
    size = filled = 0
    for line in text.lines():
        first.append(line)
        size += len(line)
        filled += not line.isspace()
        if len(first) >= 5000 or (size > 1 << 18 and filled > 5):
            break
    text.put_back("".join(first))
    return first


def open_table(
    source: BinaryIO,
    *,
    column: str | None = None,
    xy: Sequence[str] | None = None,
    encoding: str | None = None,
    empty: str | None = None,
    separator: str | None = None,
    geometry: bool = True,
) -> Table:
    """Start to read a table with a column of geometries, a pair of ordinates, or no `geometry`."""
    opened = Input(source)
    if opened.is_binary:
        raise DecodeError("expected a table of text, found binary input")
    text = Text(opened, encoding)
    first = _first_lines(text)
    try:
        layout = _layout(first, column, xy, separator) if geometry else find_plain(first, separator)
        if layout is None:
            raise DecodeError("expected a table, found no row")
        table = Table(text, layout, column, empty or "error", geometry)
    except DecodeError as error:
        raise DecodeError(f"{error}{text.advice}") from None
    table.check_decoded(layout.header[0], table.names)
    return table


def _layout(
    lines: list[str], column: str | None, xy: Sequence[str] | None, separator: str | None
) -> Layout:
    try:
        layout = None if xy else find_layout(lines, column, separator)
    except DecodeError:
        if column is not None:
            raise
        layout = None
    if column is None and not (layout and layout.holding):
        layout = find_pair(lines, xy, separator) or layout
    if layout is not None:
        return layout
    with silenced(category=FileWarning):  # of a title, which does not matter now
        plain = find_plain(lines, separator)
    names = plain.header[1] if plain else []
    if xy:
        raise DecodeError(f"{option('xy', tuple(xy))} are not two of {listed(names)}")
    raise DecodeError(no_geometry(names))
