"""What `ewkb load` and `ewkb dump` share: the connection, and how they speak."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ewkb._errors import Error

# The library's messages name its arguments, and the command's must name flags.
_FLAGS = {
    r"if_exists='append', 'delete_rows' or 'replace'": "--if-exists append, delete_rows or replace",
    r"if_exists='(\w+)'": r"--if-exists \1",
    r"\b(reproject|force_dims)=True": r"--\1",
    r"\b(upsert_on|primary_key)\b(?!['\"])": r"--\1",
    r"--(\w+)_(on|key|dims)\b": r"--\1-\2",
    r"\btypes\[('.*?')\]": r"the --type of \1",
    r"^types names": "--type names",
    r"as schema=": "with --schema",
}


def add_connection_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--db", default="", metavar="URL", help="default: PGHOST and libpq's other variables"
    )
    parser.add_argument("--schema", metavar="NAME", help="default: by the search_path")


@contextmanager
def session(url: str) -> Iterator[Any]:
    """Connect, and make every failure an `Error`."""
    import psycopg

    from ewkb._link import connect

    try:
        with connect(url) as conn:
            yield conn
    except (Error, psycopg.Error) as error:
        message = str(error).strip()
        for pattern, flag in _FLAGS.items():
            message = re.sub(pattern, flag, message)
        raise Error(message) from None


def rows(count: int) -> str:
    return f"{count:,} row{'' if count == 1 else 's'}"
