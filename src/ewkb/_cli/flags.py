"""The flags that several commands have."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

from ewkb._errors import Error, brief
from ewkb._textfiles import codec_name, separator_of
from ewkb._wkb import srids


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Every flag but the database is the library's keyword of the same name."""
    others = ("command", "run", "db", "file")
    return {name: value for name, value in vars(arguments).items() if name not in others}


def add_database_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--db", default="", metavar="URL", help="default: PGHOST and libpq's other variables")
    add("--schema", metavar="NAME", help="of the table; default: by the search_path")


def add_text_flags(parser: Any, empty: str | None) -> None:
    add = parser.add_argument
    add("--column", metavar="NAME", help="a table's geometry column, by name or by number from 1")
    add("--separator", metavar="CHAR", type=_checked(separator_of), help="a character, or 'tab'")
    add("--encoding", metavar="NAME", type=_checked(codec_name), help="default: UTF-8 or UTF-16")
    add(
        "--empty",
        type=str.lower,
        choices=("error", "keep", "skip"),
        default=empty,
        help="what to do about an empty cell or a null geometry (default: error,"
        " but keep for a pair of coordinates)",
    )


def _checked(convert: Callable[[str], str]) -> Callable[[str], str]:
    def check(text: str) -> str:
        try:
            return convert(text)
        except Error as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return check


def srid_flag(text: str) -> int:
    try:
        return srids.check(int(text.upper().removeprefix("EPSG:")))
    except ValueError:
        message = f"expected an SRID such as 4326 or EPSG:4326, not {brief(text)}"
        raise argparse.ArgumentTypeError(message) from None
