"""Lines into the cells of a table: delimited, or aligned as psql prints them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator
from importlib import util
from itertools import accumulate, pairwise
from typing import Any

from ewkb._errors import DecodeError
from ewkb._textfiles.values import STARTS_VALUE

Row = tuple[int, list[str]]  # with the number of its first line

NO_SEPARATOR = "\x1d"  # for a single column, whose commas are its own
RULE = re.compile(r"(?=.*?[-─═]{3})[-+|:─═┌┬┐├┼┤└┴┘╞╪╡]++")
_JUNCTION = re.compile("[+|┌┬┐├┼┤╞╪╡]")
_BAR = re.compile("[|│]")
_FOOTER = re.compile(r"\(\d++ \w++\)|Time: [\d.,]++ ms.*")
_SRID = re.compile(r"(?i)\s*+SRID=-?\d++")


def _own_csv() -> Any:
    """The limit on a cell's size belongs to an instance of the module, so make one for us."""
    spec = util.find_spec("_csv")
    assert spec is not None
    assert spec.loader is not None
    module = util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.field_size_limit(2**31 - 1)
    return module


csv = _own_csv()


class QuotedEmpty(str):
    """`""`, which is how PostgreSQL tells empty text from NULL in CSV."""

    __slots__ = ()


def delimited(
    lines: Iterable[str], separator: str, quoted: bool = True, first: int = 1
) -> Iterator[Row]:
    """A space after the separator's character means that spaces before a cell are padding."""
    record: list[str] = []

    def noted() -> Iterator[str]:
        for line in lines:
            record.append(line)
            yield line

    # Without `strict`, a quote that is never closed would swallow the rows after it.
    reader = csv.reader(
        noted(),
        delimiter=separator[0],
        skipinitialspace=separator[1:] == " ",
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
        strict=True,
    )
    number = first
    try:
        for cells in reader:
            if len(record) > 1 and separator in "\t|" and _holds_rows(cells, separator):
                raise csv.Error("a quote that encloses whole rows")
            if quoted and "" in cells and '""' in (text := "".join(record)):
                _mark_quoted_empties(cells, text, separator)
            record.clear()
            # psql's unaligned output has a footer, and DOS a mark for the end of a file.
            if len(cells) != 1 or not (_FOOTER.fullmatch(cells[0]) or cells[0] == "\x1a"):
                yield number, _with_whole_ewkt(cells) if separator[0] == ";" else cells
            number = reader.line_num + first
    except csv.Error as error:
        reason = "a quote that is not closed" if "end of data" in str(error) else error
        raise DecodeError(
            f"line {number}: expected a row of cells, found an error: {reason}"
        ) from None


def _mark_quoted_empties(cells: list[str], record: str, separator: str) -> None:
    """Follow the cells through their text. Before Python 3.13, `csv` does not tell."""
    pos = 0
    for index, cell in enumerate(cells):
        while separator[1:] and record.startswith(" ", pos):
            pos += 1
        if record.startswith('"', pos):
            cells[index] = cell or QuotedEmpty()
            pos += 2 + cell.count('"')
        pos += len(cell) + 1


def _holds_rows(cells: list[str], separator: str) -> bool:
    """COPY quotes nothing, so one cell may start with a quote and a later one end with it."""
    inner = (
        part
        for cell in cells
        if "\n" in cell and separator in cell
        for part in cell.split(separator)
    )
    return any(STARTS_VALUE.match(line) for part in inner for line in part.split("\n"))


def _with_whole_ewkt(cells: list[str]) -> list[str]:
    """Mend EWKT that was cut at its semicolon for want of quotes."""
    whole: list[str] = []
    for cell in cells:
        if whole and _SRID.fullmatch(whole[-1]):
            whole[-1] += f";{cell}"
        else:
            whole.append(cell)
    return whole


def aligned(lines: Iterable[str], rule: str, first: int = 1) -> Iterator[Row]:
    """Read psql's default output, in any of its border and line styles."""
    edges = [found.start() for found in _JUNCTION.finditer(rule)]
    is_framed = edges[:1] == [0]
    parts: list[list[str]] = []
    continued: list[bool] = []
    for number, line in enumerate(lines, first):
        line = line.rstrip("\r\n")
        if not line or RULE.fullmatch(line) or _FOOTER.fullmatch(line.rstrip()):
            continue
        cells = _BAR.split(line) if edges else [line]
        if len(cells) > len(edges) + 1:  # a bar inside a cell
            cells = _cut(line, edges)
        if is_framed and len(cells) > 2:
            cells = cells[1:-1]
        # A cell that goes on in the next line has a mark in place of its last padding.
        goes_on = [cell.endswith(("+", "↵")) for cell in cells]
        goes_on[-1] = goes_on[-1] and sum(map(_width, line)) >= len(rule)
        if len(cells) != len(continued) or not any(continued):
            if parts:
                yield first, ["\n".join(part) for part in parts]
            first, parts, continued = number, [[] for _ in cells], [True] * len(cells)
        for part, cell, is_wanted, marked in zip(parts, cells, continued, goes_on, strict=True):
            if is_wanted:
                part.append((cell[:-1] if marked else cell).strip())
        continued = goes_on
    if parts:
        yield first, ["\n".join(part) for part in parts]


def _cut(line: str, edges: list[int]) -> list[str]:
    """Cut a line at the bars that stand under the rule's junctions."""
    wanted = set(edges)
    columns = accumulate(map(_width, line), initial=0)
    bars = [i for i, at in enumerate(columns) if at in wanted and _BAR.match(line, i)]
    return [line[start + 1 : end] for start, end in pairwise([-1, *bars, len(line)])]


def _width(character: str) -> int:
    if unicodedata.combining(character):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1
