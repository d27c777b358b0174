"""What calamine does not pass on: error cells, long integers, and whether a date shows a time."""

from __future__ import annotations

import html
import re
import struct
import zipfile
from collections.abc import Iterator
from functools import cached_property
from typing import Any
from xml.etree import ElementTree

from ewkb._textfiles import warn
from ewkb.files._reading.layer import Entry

# The binary formats' codes.
_ERRORS = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
_CODE = b"([%s])" % re.escape(bytes(_ERRORS))
# The records BoolErr and Formula of XLS, with their row and column, where the value is an error.
_XLS_ERROR = re.compile(
    rb"(?s)\x05\x02\x08\0(.{4})..%s\x01|\x06\0..(.{4})..\x02\0%s\0\0\0\xff\xff" % (_CODE, _CODE)
)
_XLSB_ROW, _XLSB_ERRORS = 0, (3, 11)
_ADDRESS = re.compile(rb"""\br=["']([A-Z]{1,3})(\d{1,7})["']""")
_CELL = re.compile(rb"<(?:\w+:)?c[\s>]")
_XLSX_ERROR = re.compile(rb"""t=["']e["'][^<>]*+(?<!/)>""")
_VALUE = re.compile(rb"v>([^<]++)<")
_NO_RESULT = re.compile(rb"f>\s*+(?:<(?:\w+:)?v\s*+/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*+</(?:\w+:)?c>")
_LONG_INTEGER = re.compile(rb"v>(-?[1-9]\d{15,18})<")
_ODS_ERROR = re.compile(rb'value-type="error"[^<>]*+>\s*+(?:<text:p>([^<]*+))?')


class SheetParts:
    """Mends a sheet's `cells` from the file's own parts, and warns of the cells without a value.

    calamine gives an empty string for an error such as #DIV/0!, and a float for every number.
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
        for found in _LONG_INTEGER.finditer(self._xml):
            if (place := _ADDRESS.search(self._cell_tag(found.start()))) and abs(
                number := int(found[1])
            ) < 2**63:
                row, column = int(place[2]) - 1, _column_index(place[1].decode())
                if self._cell(row, column) == float(number):
                    cells[row][column] = number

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
            for found in _XLS_ERROR.finditer(self._path.read_bytes()):
                row, column = struct.unpack("<HH", found[1] or found[3])
                yield from self._binary_error(row, column, ord(found[2] or found[4]))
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
                for name in filter(re.compile(r"xl/worksheets/[^/]+\.bin").fullmatch, names):
                    yield from self._xlsb_errors(archive.read(name))
            else:
                self.is_open_document = True
                for table in archive.read("content.xml").split(b"<table:table ")[1:]:
                    named = re.search(rb'table:name="([^"]*)"', table)
                    if named and html.unescape(named[1].decode(errors="replace")) == self._name:
                        yield from (each.decode() or "#N/A" for each in _ODS_ERROR.findall(table))

    def _xlsb_errors(self, data: bytes) -> Iterator[str]:
        """A record is its type and its size, each in groups of 7 bits, and then its body."""
        pos = row = 0
        while pos < len(data):
            kind, pos = _varint(data, pos)
            size, pos = _varint(data, pos)
            if kind == _XLSB_ROW:
                (row,) = struct.unpack_from("<I", data, pos)
            elif kind in _XLSB_ERRORS:
                yield from self._binary_error(row, *struct.unpack_from("<I4xB", data, pos))
            pos += size

    def _binary_error(self, row: int, column: int, code: int) -> Iterator[str]:
        """All sheets are searched, so pass over a place where this one has a value, or no cell."""
        if self._cell(row, column) == "":
            yield f"{_ERRORS.get(code, 'an error')} in {_column_name(column)}{row + 1}"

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


def _varint(data: bytes, pos: int) -> tuple[int, int]:
    value = shift = 0
    while True:
        value, pos, shift = value | (data[pos] & 0x7F) << shift, pos + 1, shift + 7
        if data[pos - 1] < 0x80:
            return value, pos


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
