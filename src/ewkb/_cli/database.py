"""The connection of `ewkb load` and `ewkb dump`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ewkb._errors import Error


@contextmanager
def plain_errors() -> Iterator[None]:
    """Make every failure of the database an `Error`."""
    import psycopg

    try:
        yield
    except psycopg.Error as error:
        raise Error(str(error).strip()) from None


@contextmanager
def session(url: str) -> Iterator[Any]:
    """Connect for the whole block, with plain errors."""
    from ewkb._db.connecting import connect

    with plain_errors(), connect(url) as conn:
        yield conn
