"""Convert the text in cells between UTF-8 and a client encoding, for a server that does not.

Decoders and encoders know only UTF-8, and other servers convert that themselves. A SQL_ASCII one
stores the bytes that it gets, so they must be those that psycopg would send.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ewkb._bulk.wire.cells import Cells
from ewkb._errors import InvalidValueError
from ewkb._postgis import SqlType

UTF8 = "utf-8"
_Convert = Callable[[bytes], bytes]


def transcode(cells: Cells, source: str, target: str, sql_type: SqlType | None = None) -> Cells:
    """Convert binary cells of `sql_type`, or without one text, between two of Python's codecs.

    A cell that cannot be converted raises a `BadCellError`.
    """
    if source == target or (sql_type and not _is_textual(sql_type.innermost)):
        return cells
    convert: _Convert = partial(_text, source, target)
    while sql_type and (sql_type := sql_type.element):
        convert = partial(_array, convert)
    return Cells.of_each(lambda value: value and convert(value), cells.values())


def _is_textual(sql_type: SqlType) -> bool:
    """Return whether the binary form is text. The version before a jsonb's is ASCII too."""
    return sql_type.is_text or sql_type.name in ("json", "jsonb")


def _text(source: str, target: str, value: bytes) -> bytes:
    try:
        return value.decode(source).encode(target)
    except UnicodeEncodeError as error:
        lacking = error.object[error.start]
        raise InvalidValueError(f"the client encoding, {target}, lacks {lacking!r}") from None


def _array(convert: _Convert, value: bytes) -> bytes:
    """Convert each element of an array, and keep its header and dimensions."""
    at = 12 + 8 * int.from_bytes(value[:4])
    parts = [value[:at]]
    while at < len(value):
        size = int.from_bytes(value[at : at + 4], signed=True)
        start, at = at + 4, at + 4 + max(size, 0)
        element = convert(value[start:at]) if size > 0 else b""
        parts += [(-1 if size < 0 else len(element)).to_bytes(4, signed=True), element]
    return b"".join(parts)
