"""The flags that several commands have."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable, Container
from dataclasses import fields
from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin, get_type_hints

from ewkb._bulk.options import Key
from ewkb._cli.wording import as_flag
from ewkb._errors import Error, brief
from ewkb._textfiles import codec_name, separator_of
from ewkb._wkb import srids

if TYPE_CHECKING:
    from ewkb.files import FileInput

# The keywords of `ewkb.files.source`, which `add_reading_flags` has flags for.
_READING = (
    "layer",
    "srid",
    "rename",
    "columns",
    "where",
    "bbox",
    "geometry",
    "xy",
    "column",
    "separator",
    "encoding",
    "empty",
    "infer_types",
)


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the flags as the library's keywords, but for the database and the input."""
    others = ("command", "run", "db", "file", "files", *(_READING if "files" in arguments else ()))
    return {name: value for name, value in vars(arguments).items() if name not in others}


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    """Add the files to read, and the flags that say how. `file_input` gathers them."""
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        help="a file, an archive, a folder, or - for standard input; several make one table",
    )
    add = parser.add_argument_group("reading").add_argument
    add("--layer", metavar="NAME", help="of a file that has several layers or raster datasets")
    add("--srid", type=srid_flag, help="of a file without a CRS; else the target of --reproject")
    add(
        "--rename",
        metavar="OLD=NEW",
        action=Assignments,
        help="give a column another name; may be repeated",
    )
    add("--columns", metavar="NAMES", type=_column_list, help="the attributes to keep")
    add("--where", metavar="SQL", help="keep the rows that meet this condition of PostgreSQL's")
    add("--bbox", metavar="W,S,E,N", help="keep the features that meet this box, in degrees")
    add("--no-geometry", dest="geometry", action="store_false", help="make a plain table")
    # A box may start with a minus, and argparse takes only a single number for a value.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    tables = parser.add_argument_group("CSV and other tables")
    tables.add_argument(
        "--xy",
        metavar="X,Y",
        type=split_names,
        help="the columns of points; default: longitude and latitude",
    )
    add_text_flags(tables, empty=None)
    tables.add_argument(
        "--infer-types",
        action="store_true",
        help="in CSV, find numbers, booleans and ISO dates where every cell fits",
    )


def file_input(arguments: argparse.Namespace) -> FileInput:
    """Return what the flags of `add_reading_flags` ask to read."""
    from ewkb.files import source

    files = [sys.stdin.buffer if each == "-" else each for each in arguments.files]
    return source(files, **{name: getattr(arguments, name) for name in _READING})


def add_database_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--db", default="", metavar="URL", help="default: PGHOST and libpq's other variables")
    add("--schema", metavar="NAME", help="of the table; default: by the search_path")


def add_option_flags(parser: Any, table: Any, names: Container[str]) -> None:
    """Add a flag for each named option of a dataclass. Its type tells what the flag takes."""
    hints = get_type_hints(table)
    for each in fields(table):
        if each.name not in names or not each.metadata["help"]:
            continue
        hint, flags = hints[each.name], [as_flag(each.name, None)]
        settings = {"dest": each.name, "default": each.default, "help": each.metadata["help"]}
        if hint is bool:
            flags = [as_flag(each.name, not each.default)]
            settings["action"] = "store_false" if each.default else "store_true"
        elif get_origin(hint) is Literal:
            settings |= {"type": _as_choice, "choices": get_args(hint)}
        elif hint == Key:
            settings |= {"type": split_names, "metavar": "NAMES"}
        elif hint in (float, float | None):
            settings |= {"type": float, "metavar": each.metadata.get("metavar", "NUMBER")}
        elif hint in (str, str | None):
            settings["metavar"] = each.metadata.get("metavar", "NAME")
        else:  # a mapping
            flags = list(dict.fromkeys([*flags, f"--{each.name}"]))  # --type and --types
            metavar = each.metadata.get("metavar", "COLUMN=TYPE")
            settings |= {"action": Assignments, "metavar": metavar}
        if hint is not bool and each.default:
            settings["help"] += f" (default: {each.default})"
        parser.add_argument(*flags, **settings)


def _as_choice(text: str) -> str:
    return text.lower().replace("-", "_")


def split_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _column_list(text: str) -> list[str]:
    return split_names(text) if text else []


class Assignments(argparse.Action):
    """Collects each NAME=VALUE of a repeated flag in a dict."""

    def __call__(
        self, parser: object, namespace: argparse.Namespace, text: Any, flag: str | None = None
    ) -> None:
        name, equals, value = text.partition("=")
        if not equals:
            message = f"expected a column, = and a value, as in {self.metavar}"
            raise argparse.ArgumentError(self, message)
        given = getattr(namespace, self.dest) or {}
        if given.get(name, value) != value:
            print(f"ewkb: warning: {flag} has {name!r} twice; the last one holds", file=sys.stderr)
        setattr(namespace, self.dest, {**given, name: value})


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
