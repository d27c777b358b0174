"""List the columns of geometries and rasters that you may read, in tables and views. The number of
rows is the planner's estimate. A dash stands for what is not declared or not known."""

from __future__ import annotations

import argparse
import json

from ewkb._cli.database import session

EXAMPLES = """ewkb tables --db postgresql://me@localhost/land
ewkb tables --schema cadastre --json"""

_HEADER = ("schema", "table", "column", "kind", "type", "dims", "srid", "rows", "indexed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--db", default="", metavar="URL", help="default: PGHOST and libpq's other variables")
    add("--schema", metavar="NAME", help="list only this one")
    add("--json", action="store_true", help="print a JSON array of objects")


def run(arguments: argparse.Namespace) -> int:
    from ewkb.psycopg import list_tables

    with session(arguments.db) as conn:
        found = [each for each in list_tables(conn) if arguments.schema in (None, each.schema)]
    if arguments.json:
        print(json.dumps([each._asdict() for each in found], indent=2))
    elif not found:
        where = "" if arguments.schema is None else f" in the schema {arguments.schema!r}"
        print(f"There are no spatial columns that you may read{where}.")
    else:
        rows = [_HEADER, *(tuple(map(_cell, each._fields, each)) for each in found)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print("  ".join(map(str.ljust, row, widths)).rstrip())
    return 0


def _cell(field: str, value: object) -> str:
    if value is None or (field, value) == ("srid", 0):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = f"{value:,}" if field == "estimated_rows" else str(value)
    return text if text.isprintable() else repr(text)  # a name may hold a terminal's commands
