"""Connections of our own, from a URL whose password no message may show."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg

from ewkb._errors import InvalidTypeError, InvalidValueError


def connect(url: str, *, autocommit: bool = True) -> psycopg.Connection[Any]:
    """SQLAlchemy's `postgresql+driver://` is taken too."""
    with _checked(url) as conninfo:
        return psycopg.connect(conninfo, autocommit=autocommit, prepare_threshold=None)


async def connect_async(url: str) -> psycopg.AsyncConnection[Any]:
    with _checked(url) as conninfo:
        return await psycopg.AsyncConnection.connect(conninfo, prepare_threshold=None)


@contextmanager
def _checked(url: str) -> Iterator[str]:
    if not isinstance(url, str):
        raise InvalidTypeError(f"expected the URL of a database, not {type(url).__name__}")
    url = re.sub(r"^(postgres(?:ql)?)\+\w+:", r"\1:", url)
    try:
        psycopg.conninfo.conninfo_to_dict(url)
    except (psycopg.ProgrammingError, UnicodeError):  # its message quotes the text
        raise InvalidValueError(
            "the database is named neither by a URL, postgresql://user@host/name, nor by"
            " key=value pairs; in a URL, percent-encode a password's special characters"
        ) from None
    try:
        yield url
        return
    except psycopg.Error as error:
        message = str(error).strip()
    # With a bare @ or / in a password, libpq takes a piece of it for the host, port or database.
    secret = url.partition("://")[2].rpartition("@")[0].partition(":")[2]
    if set(secret) & set("@/?"):
        message = "the connection failed; percent-encode any @, / and ? in the URL's password"
    raise psycopg.OperationalError(message) from None
