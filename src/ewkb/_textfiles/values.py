"""The text of one value, as people type and paste it, into a geometry."""

from __future__ import annotations

import json
import re

from ewkb._core import Geometry, read_geojson, under_srid
from ewkb._errors import DecodeError, brief
from ewkb._interop import as_geometry
from ewkb._text import parse_json
from ewkb._wkb import KINDS
from ewkb._wording import option

QUOTES = {'"': '"', "'": "'", "\u201c": "\u201d", "\u2018": "\u2019"}
_KEYWORD = "|".join(sorted((kind.name for kind in KINDS), reverse=True)) + "|LinearRing"
# What a value starts with, whether or not the rest is right.
STARTS_VALUE = re.compile(
    rf"""(?ix)["'\u201c\u2018]?\s*+
    (\{{ | \[\s*+([\[\]{{]|null|$) | \\{{1,2}}x[0-9a-f] | 0x[0-9a-f] | [0-9a-f]{{18}} | SRID\s*+=
    | ({_KEYWORD})\s*+Z?M?\s*+(EMPTY|$|\(\s*+([-+.\d(]|$|EMPTY|NAN|INF|{_KEYWORD})))"""
)
# How psql, COPY, pgAdmin, R, pandas and Excel spell a missing value.
_NULLS = {"", "null", "[null]", "<null>", "(null)", "\\n", "na", "n/a", "#n/a", "nan", "none"}

# Byte order marks inside joined files, zero-width spaces, the end-of-file mark of DOS, and the
# separator of GeoJSON text sequences mean nothing. The surrogates are bytes of Windows-1252.
# Typographic spaces become the one white space that is free once line ends are "\n", so that
# they separate tokens and can still be told from plain spaces.
_TIDY = dict.fromkeys("\ufeff\u200b\x1a\x1e", "") | dict.fromkeys("\xa0\u202f\u2009\udca0", "\r")
_TIDY |= dict(zip("\udc91\udc92\udc93\udc94", "\u2018\u2019\u201c\u201d", strict=True))
_UNTIDY = re.compile(f"[{''.join(_TIDY)}]")
_GROUPED = re.compile(r"(?<![\d.])\d{1,3}\r\d{3}(?!\d)|\.\d{3}\r\d{1,3}(?![\d.])")
# On reversed text: the separators and empty cells that a spreadsheet leaves after a value.
_TRAILER = re.compile(r'(?:[,;\s]|""(?=[,;\t]))*+')


def tidy(text: str) -> str:
    """Drop invisible characters from text whose lines end in "\\n"."""
    return _UNTIDY.sub(lambda found: _TIDY[found[0]], text)


def is_null(text: str) -> bool:
    return len(text := text.strip()) < 8 and text.lower() in _NULLS


def unquote(text: str) -> str:
    text = text.lstrip()
    if text.endswith((",", ";", '"')) or text[-1:].isspace():
        trailer = _TRAILER.match(text[::-1])
        text = text[: len(text) - (trailer.end() if trailer else 0)]
    if len(text) > 1 and QUOTES.get(text[0]) == text[-1]:
        try:
            text = json.loads(text)
        except ValueError:
            text = text[1:-1].replace(text[0] * 2, text[0])  # as CSV and SQL escape quotes
    return text.strip(" ")


def read_cell(text: str, srid: int | None) -> Geometry:
    """Read the text of a table's cell."""
    text = unquote(tidy(text.replace("\r\n", "\n").replace("\r", "\n")))
    if text.startswith("{"):
        return read_node(parse_json(text), 4326 if srid is None else srid, srid)
    return read_plain(text, srid)


def read_plain(text: str, srid: int | None) -> Geometry:
    """Read tidy WKT or hex."""
    if "\r" in text and (grouped := _GROUPED.search(text)):
        raise DecodeError(
            f"expected a plain space at offset {grouped.start()}, found a typographic one in"
            f" {brief(grouped[0].replace(chr(13), ' '))}, which may be one number or two",
            grouped.start(),
        )
    if text.startswith("\\\\x"):  # a bytea, in COPY's text format
        text = text[1:]
    return under_option(as_geometry(text.replace("\r", " ")), srid)


def read_node(node: object, default_srid: int, srid: int | None) -> Geometry:
    """Read parsed GeoJSON."""
    return under_option(read_geojson(node, default_srid, -1 if srid is None else srid), srid)


def under_option(value: Geometry, srid: int | None) -> Geometry:
    if not srid or value.srid == srid:
        return value
    return under_srid(value, srid, f"{option('srid')} is {srid}" if value.srid else None)
