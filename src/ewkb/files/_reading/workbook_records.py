"""The records of XLS and XLSB, for the cells that calamine does not pass on as they are.

Each function searches all sheets, and yields a cell's row and column, from 0, and its content.
"""

from __future__ import annotations

import re
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path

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
# Number and Formula, with their place and a double. With a lookahead, no match hides another.
_XLS_DOUBLE = re.compile(rb"(?s)(?=(?:\x03\x02\x0e\0|\x06\0..)(.{14}))")
# RK and MulRk, with their size and first place. Each cell then has a style and a short number.
_XLS_SHORT = re.compile(rb"(?s)(?=(?:\x7e\x02(?=\x0a\0)|\xbd\0)(.{6}))")
_XLSB_ROW, _XLSB_SHORT, _XLSB_DOUBLES, _XLSB_ERRORS = 0, 2, (5, 9), (3, 11)


def errors(path: Path) -> Iterator[tuple[int, int, str]]:
    if zipfile.is_zipfile(path):
        for kind, row, body in _xlsb_records(path):
            if kind in _XLSB_ERRORS:
                column, code = struct.unpack_from("<I4xB", body)
                yield row, column, _ERRORS.get(code, "an error")
        return
    for found in _XLS_ERROR.finditer(path.read_bytes()):
        row, column = struct.unpack("<HH", found[1] or found[3])
        yield row, column, _ERRORS[ord(found[2] or found[4])]


def numbers(path: Path) -> Iterator[tuple[int, int, float]]:
    if zipfile.is_zipfile(path):
        for kind, row, body in _xlsb_records(path):
            if kind == _XLSB_SHORT:
                column, short = struct.unpack_from("<I4xi", body)
                yield row, column, _expanded(short)
            elif kind in _XLSB_DOUBLES:
                column, number = struct.unpack_from("<I4xd", body)
                yield row, column, number
        return
    data = path.read_bytes()
    for found in _XLS_DOUBLE.finditer(data):
        yield struct.unpack("<HH2xd", found[1])
    for found in _XLS_SHORT.finditer(data):
        size, row, first = struct.unpack("<3H", found[1])
        body, count = data[found.end(1) : found.end(1) + size - 4], (size - 4) // 6
        end = body[count * 6 :]  # MulRk ends with its last column, and other bytes seldom do
        is_whole = size == 10 or int.from_bytes(end, "little") == first + count - 1
        if not (count > 0 and len(body) == size - 4 and is_whole):
            continue
        for column, (short,) in enumerate(struct.iter_unpack("<2xi", body[: count * 6]), first):
            yield row, column, _expanded(short)


def _expanded(short: int) -> float:
    """An RK number is an integer or the top of a double. Its last bit divides it by 100."""
    number: float = short >> 2
    if not short & 2:
        (number,) = struct.unpack("<d", struct.pack("<4xi", short & ~3))
    return number / 100 if short & 1 else number


def _xlsb_records(path: Path) -> Iterator[tuple[int, int, bytes]]:
    """Yield each record's type, row and body. Its type and size are in groups of 7 bits."""
    with zipfile.ZipFile(path) as archive:
        for name in filter(re.compile(r"xl/worksheets/[^/]+\.bin").fullmatch, archive.namelist()):
            data, pos, row = archive.read(name), 0, 0
            while pos < len(data):
                kind, pos = _varint(data, pos)
                size, pos = _varint(data, pos)
                if kind == _XLSB_ROW:
                    (row,) = struct.unpack_from("<I", data, pos)
                yield kind, row, data[pos : pos + size]
                pos += size


def _varint(data: bytes, pos: int) -> tuple[int, int]:
    value = shift = 0
    while True:
        value, pos, shift = value | (data[pos] & 0x7F) << shift, pos + 1, shift + 7
        if data[pos - 1] < 0x80:
            return value, pos
