"""What calamine does not pass on: errors, long integers, early dates, and a date's format."""

from __future__ import annotations

import html
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import cached_property
from itertools import chain
from typing import Any
from xml.etree import ElementTree

from ewkb._errors import InvalidValueError
from ewkb._textfiles import warn
from ewkb.files._reading import workbook_records
from ewkb.files._reading.layer import Entry

_ADDRESS = re.compile(rb"""\br=["']([A-Z]{1,3})(\d{1,7})["']""")
_CELL = re.compile(rb"<(?:\w+:)?c[\s>]")
_XLSX_ERROR = re.compile(rb"""t=["']e["'][^<>]*+(?<!/)>""")
_VALUE = re.compile(rb"v>([^<]++)<")
_NO_RESULT = re.compile(rb"f>\s*+(?:<(?:\w+:)?v\s*+/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*+</(?:\w+:)?c>")
_LONG_INTEGER = re.compile(rb"v>(-?[1-9]\d{15,18})<")
_NEGATIVE = re.compile(rb"v>(-\d[\d.eE+-]*+)<")
_ODS_ERROR = re.compile(rb'value-type="error"[^<>]*+>\s*+(?:<text:p>([^<]*+))?')


class SheetParts:
    """Mends a sheet's `cells` from the file's own parts, and warns of the cells without a value.

    calamine gives an empty string for an error such as #DIV/0!, a float for every number, and
    only the time of day for a date before the workbook's epoch.
    """

    def __init__(self, entry: Entry, cells: list[list[Any]]) -> None:
        self._path, self._name, self._cells = entry.path, entry.layer or "", cells
        self._xml = b""  # of the sheet, in XLSX
        self.is_open_document = False
        where = f"the sheet {entry.layer!r} of {entry.shown}"
        if errors := list(self._errors()):
            warn(f"{where} has {_counted(errors, 'error cell')}; an error is stored as NULL")
        formulas = [
            _address(head)
            for found in _NO_RESULT.finditer(self._xml)
            if not re.search(rb"t=.(str|e)\b", head := self._cell_tag(found.start()))
        ]
        if formulas:
            warn(
                f"{where} has {_counted(formulas, 'formula')} without a saved result, which is"
                " stored as NULL; open and save it in a spreadsheet first"
            )
        for row, column, text in self._xlsx_values(_LONG_INTEGER):
            if abs(number := int(text)) < 2**63 and self._cell(row, column) == float(number):
                cells[row][column] = number
        if not self.is_open_document and time in map(type, chain.from_iterable(cells)):
            if self._xml:
                self._mend_early_dates()
            else:
                self._refuse_early_dates(where)

    def _mend_early_dates(self) -> None:
        """Such a date is a negative number of days, as LibreOffice and openpyxl write it."""
        with zipfile.ZipFile(self._path) as archive:
            is_1904 = re.search(rb"date1904=.(1|true)", archive.read("xl/workbook.xml"))
        epoch = datetime(1904, 1, 1) if is_1904 else datetime(1899, 12, 30)
        for row, column, text in self._xlsx_values(_NEGATIVE):
            if isinstance(self._cell(row, column), time):
                days = float(text)
                try:
                    moment = epoch + timedelta(milliseconds=round(days * 86_400_000))
                    self._cells[row][column] = moment.date() if moment.time() == time() else moment
                except OverflowError:  # it stays a number, as one after the year 9999 does
                    self._cells[row][column] = days

    def _refuse_early_dates(self, where: str) -> None:
        """The records may be another sheet's, so they are not sure enough to give the date."""
        for row, column, days in workbook_records.numbers(self._path):
            if -1e6 < days <= -1e-8 and isinstance(cell := self._cell(row, column), time):
                seconds = cell.hour * 3600 + cell.minute * 60 + cell.second
                if abs(days % 1 * 86_400 - seconds) < 2:
                    raise InvalidValueError(
                        f"{where} has a date before 1900 or a negative time in"
                        f" {_column_name(column)}{row + 1}, which cannot be read from this format;"
                        " save it as XLSX"
                    )

    def _xlsx_values(self, pattern: re.Pattern[bytes]) -> Iterator[tuple[int, int, bytes]]:
        """Yield the row, the column and the text of each value that matches."""
        for found in pattern.finditer(self._xml):
            if place := _ADDRESS.search(self._cell_tag(found.start())):
                yield int(place[2]) - 1, _column_index(place[1].decode()), found[1]

    def shows_time(self, row: int, column: int) -> bool:
        """Return whether a cell of XLSX is formatted with a time of day."""
        start = self._xml.find(b' r="%s%d"' % (_column_name(column).encode(), row + 1))
        style = re.search(rb' s="(\d+)"', self._cell_tag(start)) if start >= 0 else None
        return style is not None and int(style[1]) in self._styles_with_time

    @cached_property
    def _styles_with_time(self) -> set[int]:
        with zipfile.ZipFile(self._path) as archive:
            styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
        formats = {"22"} | {  # which is built in
            each.get("numFmtId")
            for each in styles.iterfind("{*}numFmts/*")
            if "hh" in each.get("formatCode", "").lower()
        }
        used = enumerate(styles.iterfind("{*}cellXfs/*"))
        return {index for index, each in used if each.get("numFmtId") in formats}

    def _errors(self) -> Iterator[str]:
        """Describe each error cell, as "#DIV/0! in B2"."""
        if not zipfile.is_zipfile(self._path):
            yield from self._binary_errors()
            return
        with zipfile.ZipFile(self._path) as archive:
            names = archive.namelist()
            if "xl/workbook.xml" in names:
                self._xml = archive.read(_part_of(archive, self._name))
                for found in _XLSX_ERROR.finditer(self._xml):
                    if value := _VALUE.search(self._xml, found.end()):
                        text = value[1].decode(errors="replace")
                        yield f"{text} in {_address(self._cell_tag(found.start()))}"
            elif "xl/workbook.bin" in names:
                yield from self._binary_errors()
            else:
                self.is_open_document = True
                for table in archive.read("content.xml").split(b"<table:table ")[1:]:
                    named = re.search(rb'table:name="([^"]*)"', table)
                    if named and html.unescape(named[1].decode(errors="replace")) == self._name:
                        yield from (each.decode() or "#N/A" for each in _ODS_ERROR.findall(table))

    def _binary_errors(self) -> Iterator[str]:
        """All sheets are searched, so pass over a place where this one has a value, or no cell."""
        for row, column, error in workbook_records.errors(self._path):
            if self._cell(row, column) == "":
                yield f"{error} in {_column_name(column)}{row + 1}"

    def _cell(self, row: int, column: int) -> Any:
        cells = self._cells
        return cells[row][column] if 0 <= row < len(cells) and column < len(cells[row]) else None

    def _cell_tag(self, pos: int) -> bytes:
        """Return the opening tag of the XLSX cell that `pos` is in."""
        while (pos := self._xml.rfind(b"<", 0, pos)) >= 0:
            if _CELL.match(self._xml, pos):
                return self._xml[pos : self._xml.find(b">", pos)]
        return b""


def _part_of(archive: zipfile.ZipFile, sheet: str) -> str:
    """Return the member of an XLSX file that has a sheet's cells."""
    book, links = (
        ElementTree.fromstring(archive.read(f"xl/{name}"))
        for name in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    (listed,) = (each for each in book.iterfind("{*}sheets/*") if each.get("name") == sheet)
    link = next(value for key, value in listed.items() if key.endswith("}id"))
    target = next(each.get("Target", "") for each in links if each.get("Id") == link)
    wanted = f"xl/{target.removeprefix('/').removeprefix('xl/')}".lower()
    return next(name for name in archive.namelist() if name.lower() == wanted)


def _address(cell_tag: bytes) -> str:
    found = _ADDRESS.search(cell_tag)
    return (found[1] + found[2]).decode() if found else "a cell"


def _column_name(index: int) -> str:
    return (_column_name(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _column_index(name: str) -> int:
    return sum((ord(each) - ord("A") + 1) * 26**at for at, each in enumerate(name[::-1])) - 1


def _counted(found: list[str], noun: str) -> str:
    if len(found) == 1:
        return f"1 {noun} ({found[0]})"
    return f"{len(found):,} {noun}s (first {found[0]})"
