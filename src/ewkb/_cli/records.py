"""Cut a file, as people save it, into the text of single values."""

from __future__ import annotations

import codecs
import io
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Byte order marks inside joined files, zero-width spaces, the end-of-file mark of DOS, and the
# separator of GeoJSON text sequences mean nothing. Other spaces are spaces.
_TIDY = str.maketrans("\u00a0\u202f\u2009", "   ", "\ufeff\u200b\x1a\x1e")
_QUOTES = {'"': '"', "'": "'", "\u201c": "\u201d", "\u2018": "\u2019"}
_JSON_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"')
_NEW_VALUE = re.compile(r"""(?i)["']?(\{|\\x|0x|0[01][0-9a-f]{16}|(?!EMPTY|NAN|INF)[a-z]{3})""")
_LACKS_A_BODY = re.compile(
    r"""(?ix)["']?(SRID\s*=\s*-?\d+\s*;)?\s*
    ([a-z]*(POINT|STRING|RING|POLYGON|COLLECTION|CURVE|SURFACE|TIN|TRIANGLE)\s*Z?M?)?"""
)


class Record(NamedTuple):
    line: int
    text: str


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back."""

    def __init__(self, head: bytes, rest: BinaryIO) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def open_input(source: BinaryIO) -> tuple[BinaryIO, Iterable[str] | None]:
    """Return the whole stream, and its lines unless it is binary WKB."""
    head = source.read(4)
    stream = io.BufferedReader(_Rewound(head, source))
    # The fourth byte of big-endian WKB is the thousands of an ISO code, and never a character.
    if head[:1] == b"\1" or (head[:1] == b"\0" and head[3:] in (b"\0", b"\3", b"\7", b"\x0b")):
        return stream, None
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in head[:2]:
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    # Geometries are ASCII. Other bytes are in the properties of features, or are reported.
    return stream, io.TextIOWrapper(stream, encoding, errors="replace")


def split_records(lines: Iterable[str]) -> Iterator[Record]:
    """Join the lines of each value. An unfinished value ends where a new one clearly starts."""
    held: list[str] = []
    first = depth = 0
    last = ""
    for number, untidy in enumerate(lines, 1):
        line = untidy.translate(_TIDY).strip()
        if not held and not line.strip(",;\"'\t "):
            continue
        if held and last not in "([{,;:" and _starts_value(line, held[0]):
            yield _record(first, held)
            held = []
        if not held:
            first, depth = number, 0
        held.append(line)
        last = line[-1:] or last
        depth += _depth_change(line, held[0])
        if depth <= 0 and not (len(held) < 9 and _LACKS_A_BODY.fullmatch(" ".join(held).strip())):
            yield _record(first, held)
            held = []
    if held:
        yield _record(first, held)


def _starts_value(line: str, first_line: str) -> bool:
    if first_line.lstrip("\"'").startswith(("{", "[")):
        return line.startswith("{")
    return bool(_NEW_VALUE.match(line))


def _depth_change(line: str, first_line: str) -> int:
    if first_line.startswith(("{", "[")):
        line = _JSON_STRING.sub("", line)
    return sum(map(line.count, "([{")) - sum(map(line.count, ")]}"))


def _record(first: int, lines: list[str]) -> Record:
    text = "\n".join(lines).rstrip(",;\t\n ")
    while text.endswith((',""', ';""')):  # a spreadsheet's empty cells
        text = text[:-2].rstrip(",;")
    if len(text) > 1 and _QUOTES.get(text[0]) == text[-1]:
        try:
            text = json.loads(text)
        except ValueError:
            text = text[1:-1].replace(text[0] * 2, text[0])  # as CSV and SQL escape quotes
    return Record(first, text.strip(" "))
