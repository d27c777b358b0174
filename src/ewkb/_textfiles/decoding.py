"""What a file is: binary WKB, text in some encoding, or something that we can only name."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

from ewkb._errors import DecodeError, InvalidValueError, brief
from ewkb._wkb import foreign_formats
from ewkb._wording import option

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOR_LOAD = "; ewkb load reads it"
_OTHER_FILES = {
    b"PK\3\4": "a ZIP archive or a workbook; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"\x1f\x8b": "a gzip file; pipe it through gunzip",
    b"SQLite format 3\0": f"a GeoPackage or another SQLite file{_FOR_LOAD}",
    b"\0\0\x27\x0a\0\0\0\0": f"a shapefile{_FOR_LOAD}",
    b"fgb\3": f"a FlatGeobuf file{_FOR_LOAD}",
    b"PAR1\x15": f"a Parquet file{_FOR_LOAD}",
    b"PGCOPY\n\xff": "PostgreSQL's binary COPY format; copy as CSV instead",
}
_CHUNK = 1 << 16
UNDECODED = re.compile("[\udc80-\udcff]")


def codec_name(name: str) -> str:
    try:
        "".encode(name)  # unlike codecs.lookup, this refuses "hex" and "rot13"
    except (LookupError, ValueError):
        raise InvalidValueError(f"{brief(name)} is no known encoding") from None
    return codecs.lookup(name).name


class Input:
    """A stream whose first bytes have been looked at."""

    def __init__(self, source: BinaryIO) -> None:
        self.head = head = source.read(128)
        self.stream = io.BufferedReader(_Rewound(head, source), _CHUNK)
        for start, name in _OTHER_FILES.items():
            if head.startswith(start):
                raise DecodeError(f"expected WKB or text, found what looks like {name}")
        # The fourth byte of big-endian WKB is the thousands of an ISO code, and never a character.
        is_big = head[:1] == b"\0" and head[3:4] in (b"", b"\0", b"\3", b"\7", b"\x0b")
        self.is_binary = head[:1] == b"\1" or is_big or bool(foreign_formats.name_of(head))


class Text:
    """Decoded input. A byte that the encoding lacks becomes a surrogate, and is remembered.

    Geometries are ASCII, so such bytes often stand where they do no harm.
    """

    def __init__(self, source: Input, encoding: str | None) -> None:
        self.encoding = _encoding_of(source.head, encoding)
        self._stream = io.TextIOWrapper(source.stream, self.encoding, "surrogateescape", newline="")
        self._is_undecoded = False
        self.head = self._read(self._stream.read)
        self._held: io.StringIO | None = None  # whole lines that come before the stream's

    def chunks(self) -> Iterator[str]:
        yield self.head
        while chunk := self._read(self._stream.read):
            yield chunk

    def lines(self) -> Iterator[str]:
        """Yield lines with their ends. It reads on from `head`, as `chunks` does."""
        while line := self.line():
            yield line

    def line(self) -> str:
        return self._ahead().readline() or self._read(self._stream.readline, -1)

    def block(self, size: int) -> str:
        """Return the next lines, of about `size` characters."""
        return (self._ahead().read(size) or self._read(self._stream.read, size)) + self.line()

    def put_back(self, lines: str) -> None:
        self._held = io.StringIO(lines + self._ahead().read(), newline="")

    def _ahead(self) -> io.StringIO:
        if self._held is None:
            self._held = io.StringIO(self.head + self._read(self._stream.readline, -1), newline="")
        return self._held

    @property
    def advice(self) -> str:
        """What to add to a message, if the encoding may be to blame."""
        if not self._is_undecoded:
            return ""
        name = self.encoding.upper().removesuffix("-SIG")
        return (
            f"; the input is not {name}, so name its {option('encoding')}, such as cp1252 or cp932"
        )

    def _read(self, read: Any, size: int = _CHUNK) -> str:
        try:
            text: str = read(size)
        except UnicodeError as error:
            self._is_undecoded = True
            reason = getattr(error, "reason", error)
            raise DecodeError(f"expected text, found an error: {reason}{self.advice}") from None
        if not (self._is_undecoded or text.isascii()):
            self._is_undecoded = bool(UNDECODED.search(text))
        return text


def _encoding_of(head: bytes, asked: str | None) -> str:
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    if asked is not None and asked not in ("utf-16", "utf-32"):  # those need a mark
        return asked
    if head[1:4] == b"\0\0\0":
        return "utf-32-le"
    # A header may start with any script, but digits, separators and line ends have a zero byte.
    if b"\0" in head[:2] or head.count(0) > len(head) // 8:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    return "utf-8"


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
