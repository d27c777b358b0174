"""Find a table's separator, header and geometry column in its first lines."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice

import ewkb._textfiles.pairs as pairs
from ewkb._errors import DecodeError, Error, brief
from ewkb._textfiles.cells import NO_SEPARATOR, RULE, Row, aligned, delimited
from ewkb._textfiles.notices import warn
from ewkb._textfiles.values import STARTS_VALUE, is_null, read_cell, tidy
from ewkb._wording import option

Splitter = Callable[..., Iterator[Row]]  # takes lines, and the number of the `first`

_SEPARATORS = ("\t", ",", ";", "|", ", ", "; ", "~", "^", ":", "#", "\x1f", "  ")
_MOST_TITLE_ROWS = 30
GEOMETRY_NAME = re.compile(
    r"(?i)(\w{0,40}_)?(geom|geometry|geog|geography|shape|e?wk[tb]|geojson|hex)(_\w{0,40})?"
    r"|st_as\w{1,12}"
)
_WORD = re.compile(r"\?column\?|[^\W\d]\w{0,62}")
_NUMBER = re.compile(r"[-+]?\d[\d.,]*+")
_YEAR = re.compile(r"(19|20)\d\d")
_BAD_VALUE = re.compile(r"\(\s*+[-+.\d]|^[\d.]")


@dataclass
class Layout:
    split: Splitter
    header: Row  # at line 0 and without cells, if there is none
    rows: list[Row]  # the first ones below it
    holding: list[int]  # the columns in which a geometry was seen
    pair: tuple[int, int] | None = None  # the columns of x and y, if those are the geometry

    @property
    def separator(self) -> str | None:
        """The one character between cells, if they are quoted as in RFC 4180."""
        keywords = getattr(self.split, "keywords", {})
        separator: str = keywords.get("separator", "")
        return separator if len(separator) == 1 and keywords.get("quoted", True) else None

    @property
    def width(self) -> int:
        return len(self.header[1] or self.rows[0][1])

    @property
    def score(self) -> tuple[bool, bool, int, bool]:
        fitting = sum(1 if len(cells) == self.width else -1 for _, cells in self.rows)
        return bool(self.holding), bool(self.header[1]), fitting, self.width > 1

    def given_names(self) -> list[str]:
        return [tidy(name).strip() for name in self.header[1]] or [""] * self.width

    def names(self) -> list[str]:
        """Return a name for each column, and no name twice. Unused columns at the end have none."""
        given = self.given_names()
        rows = [given, *(cells[: len(given)] for _, cells in self.rows)]
        used = max(at for cells in rows for at, cell in enumerate(cells, 1) if cell.strip())
        return self.numbered(given[:used], "column")

    @staticmethod
    def numbered(given: list[str], missing: str) -> list[str]:
        """Add the column's number to a repeated name, and to the word for a `missing` one."""
        names: dict[str, None] = {}
        for number, given_name in enumerate(given, 1):
            name = given_name or f"{missing}{number}"
            while name in names:
                name = f"{name}_{number}"
            names[name] = None
        return list(names)

    def geometry(self, column: str | None) -> int:
        names = self.names()
        if column is not None:
            return place_of(names, column)
        # A column with a geometry's name may just be empty so far.
        named = [at for at, name in enumerate(names) if GEOMETRY_NAME.fullmatch(name)]
        empty = [at for at in named if all(is_null("".join(c[at : at + 1])) for _, c in self.rows)]
        found = sorted({*self.holding, *empty}) if self.holding else named
        found = [at for at in found if at < len(names)]
        if not self.header[1]:
            numbers = " or ".join(option("column", str(at + 1)) for at in found[:5])
            numbers = numbers or option("column")
            raise DecodeError(f"found a table without a header; if that is so, give {numbers}")
        if len(found) != 1:
            choices = listed([names[at] for at in found] or names)
            raise DecodeError(
                f"expected one geometry column; choose with {option('column')} from {choices}"
            )
        if _YEAR.fullmatch(names[0]) and not GEOMETRY_NAME.fullmatch(names[found[0]]):
            warn(f"line {self.header[0]} is taken for the header")
        return found[0]


def find_layout(lines: list[str], column: str | None, separator: str | None) -> Layout | None:
    """Return the reading of `lines` that makes the best table, or None if they are no table."""
    if separator is not None:
        best = propose(partial(delimited, separator=separator), lines, column)
    else:
        best = _aligned(lines, column) or _delimited(lines, column)
    if best is None or not (best.header[1] or best.width > 1 or column):
        _refuse_other_tables(lines, column, separator)
        return None
    return best


def _rule(lines: list[str]) -> str | None:
    return next(filter(RULE.fullmatch, map(str.strip, lines[:_MOST_TITLE_ROWS])), None)


def _aligned(lines: list[str], column: str | None) -> Layout | None:
    rule = _rule(lines)
    layout = propose(partial(aligned, rule=rule), lines, column) if rule else None
    return layout if layout and layout.header[1] else None


def _delimited(lines: list[str], column: str | None) -> Layout | None:
    layouts = (propose(split, lines, column) for split in _splitters(lines))
    return max(filter(None, layouts), key=lambda layout: layout.score, default=None)


def _splitters(lines: list[str]) -> list[Splitter]:
    text = "".join(lines)
    separators = [NO_SEPARATOR, *(each for each in _SEPARATORS if each[0] in text)]
    return [partial(delimited, separator=s, quoted=_is_quoted(lines, s)) for s in separators]


def find_pair(lines: list[str], xy: Sequence[str] | None, separator: str | None) -> Layout | None:
    """Return the best table whose header has the columns `xy`, or else longitude and latitude."""
    splits: list[Splitter]
    splits = [partial(delimited, separator=separator)] if separator else _splitters(lines)
    if separator is None and (rule := _rule(lines)):
        splits = [partial(aligned, rule=rule)]
    return best_pair(splits, lines, xy)


def best_pair(splits: list[Splitter], lines: list[str], xy: Sequence[str] | None) -> Layout | None:
    layouts = []
    for split in splits:
        rows = _sample(split, lines)
        for index, header in enumerate(rows[:_MOST_TITLE_ROWS]):
            if pair := pairs.find(header[1], xy):
                layouts.append((Layout(split, header, rows[index + 1 :], [], pair), rows[:index]))
                break
    if not layouts:
        return None
    layout, above = max(layouts, key=lambda each: each[0].score)
    for line, cells in above:
        ordinates = ("".join(cells[at : at + 1]).strip() for at in layout.pair or ())
        if all(map(_NUMBER.fullmatch, ordinates)):
            warn(
                f"line {line} has coordinates, but all above the header in line {layout.header[0]}"
                " is left out as a title; was the header sorted with the rows?"
            )
            break
    return layout


def find_plain(lines: list[str], separator: str | None) -> Layout | None:
    """Return the best table, where no geometry shows which separator and header are right."""
    if separator is None and (rule := _rule(lines)):
        return plain_layout([partial(aligned, rule=rule)], lines)
    separators = [separator] if separator else [*_SEPARATORS[:6], NO_SEPARATOR]
    splits = [partial(delimited, separator=s, quoted=_is_quoted(lines, s)) for s in separators]
    return plain_layout(splits, lines)


def plain_layout(splits: Sequence[Splitter], lines: list[str]) -> Layout | None:
    """The header is the first row that fills most of the table's width. Titles come before it."""
    found = []
    for split in splits:
        if rows := _sample(split, lines):
            filled = [sum(bool(cell.strip()) for cell in cells) for _, cells in rows]
            headers = (
                index
                for index, (_, cells) in enumerate(rows[:_MOST_TITLE_ROWS])
                if "".join(cells[1:]).strip() and 2 * filled[index] >= max(filled)
            )
            index = next(headers, 0)
            if _has_number(rows[index]):  # it is data, if a shorter row above it has names
                named = (at for at in range(index) if filled[at] > 1 and not _has_number(rows[at]))
                index = next(named, index)
            found.append((Layout(split, rows[index], rows[index + 1 :], []), rows[:index]))
    if not found:
        return None
    layout, above = max(found, key=lambda each: (each[0].width > 1, each[0].score))
    if any(not cells[0].startswith("sep=") for _, cells in above):
        warn(f"line {layout.header[0]} is taken for the header, and what is above it for a title")
    return layout


def _has_number(row: Row) -> bool:
    """Return whether a cell is a number other than a year, which may well name a column."""
    return any(_NUMBER.fullmatch(cell) and not _YEAR.fullmatch(cell) for cell in row[1])


def no_geometry(names: list[str]) -> str:
    return (
        "found no header over a column of WKT, hex or GeoJSON, or over one longitude and one"
        f" latitude, among {listed(names)}; name one column with {option('column')} or two with"
        f" {option('xy')}, or load a plain table with {option('geometry', False)}"
    )


def _is_quoted(lines: list[str], separator: str) -> bool:
    """COPY and `psql -A` quote nothing. It shows where quotes enclose no cell and make no sense."""
    if separator not in ("\t", "|"):
        return True
    try:
        for _ in delimited(lines, separator):
            pass
    except DecodeError:
        cells = (cell for line in lines for cell in line.rstrip("\r\n").split(separator))
        return any(len(cell) > 1 and cell[0] == cell[-1] == '"' for cell in cells)
    return True


def _sample(split: Splitter, lines: list[str]) -> list[Row]:
    rows: list[Row] = []
    with suppress(DecodeError):  # the lines may end inside a cell
        for row in islice((row for row in split(lines) if "".join(row[1]).strip()), 200):
            rows.append(row)
    return rows


def propose(split: Splitter, lines: list[str], column: str | None) -> Layout | None:
    """Return the table that `split` makes of the lines, if it has geometries or their header."""
    rows = _sample(split, lines)
    firsts: dict[int, int] = {}  # for a column, the first row with a geometry in it
    for index, (_, cells) in enumerate(rows):
        for at, cell in enumerate(cells):
            if at not in firsts and is_geometry(cell):
                firsts[at] = index
    first = min(firsts.values(), default=len(rows))
    width = len(rows[first][1]) if firsts else 0
    above = rows[: min(first, _MOST_TITLE_ROWS)]
    ranks = [_rank(cells, list(firsts), width, column) for _, cells in above]
    if not any(ranks):
        return Layout(split, (0, []), rows, list(firsts)) if firsts else None
    index = ranks.index(max(ranks))
    if index and index == len(rows) - 1:  # one likely word at the end of some other text
        return None
    return Layout(split, rows[index], rows[index + 1 :], list(firsts))


def is_geometry(cell: str) -> bool:
    if not STARTS_VALUE.match(tidy(cell[:200]).strip()):
        return False
    try:
        read_cell(cell, 0)
    except Error as error:
        return "what looks like" in str(error)  # a foreign format, which its row will name
    return True


def _rank(cells: list[str], holding: list[int], width: int, column: str | None) -> int:
    """Say how much a row looks like the header, and not like a title or a row with a bad value."""
    names = [tidy(cell).strip() for cell in cells]
    # A title has one cell, though a spreadsheet pads it with empty ones.
    is_full = any(names[1:]) and any(names[width - 1 :] if width else names)
    if column is not None and column.casefold() in map(str.casefold, names):
        return 6 + is_full
    tops = [names[at] for at in holding if at < len(names)] if holding else names
    if any(map(GEOMETRY_NAME.fullmatch, tops)):
        return 5 if is_full else 2
    tops = [name for name in tops if not (is_null(name) or STARTS_VALUE.match(name + "."))]
    if not holding or any(map(_BAD_VALUE.search, tops)) or not tops:
        return 0
    if any(names[1:]):
        is_name = not _NUMBER.fullmatch(names[0]) or _YEAR.fullmatch(names[0])
        return 3 + is_full if is_name else 0
    return int(bool(_WORD.fullmatch(names[0])))


def place_of(names: list[str], column: str) -> int:
    for fold in (str, str.casefold):
        found = [at for at, name in enumerate(names) if fold(name) == fold(column)]
        if len(found) == 1:
            return found[0]
    if column.isdecimal() and len(column) < 9 and 0 < int(column) <= len(names):
        return int(column) - 1
    raise DecodeError(f"the column {brief(column)} is not among {listed(names)}")


def _refuse_other_tables(lines: list[str], column: str | None, separator: str | None) -> None:
    """Explain a header over columns without a geometry, such as longitude and latitude."""
    names = _top_row(lines, separator)
    if column is not None:
        raise DecodeError(f"the column {brief(column)} is not among {listed(names)}")
    if len(names) > 1 and not any(map(_BAD_VALUE.search, names)):
        raise DecodeError(
            f"found no column of WKT, hex or GeoJSON among {listed(names)};"
            f" if there is one, name it with {option('column')}"
        )


def _top_row(lines: list[str], separator: str | None) -> list[str]:
    separators = [separator] if separator else _SEPARATORS[:4]
    tops = [_sample(partial(delimited, separator=each), lines)[:1] for each in separators]
    return max((top[0][1] for top in tops if top), key=len, default=[])


def listed(names: list[str]) -> str:
    return ", ".join(map(brief, names[:12])) + (", ..." if len(names) > 12 else "")
