"""The connection of `ewkb load` and `ewkb dump`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ewkb._errors import Error


@contextmanager
def session(url: str) -> Iterator[Any]:
    """Connect, and make every failure an `Error`."""
    import psycopg

    from ewkb._db.connecting import connect

    try:
        with connect(url) as conn:
            yield conn
    except psycopg.Error as error:
        raise Error(str(error).strip()) from None
