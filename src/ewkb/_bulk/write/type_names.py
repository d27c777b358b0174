"""The `types` option: the names of SQL types that a user gives, checked by the server."""

from __future__ import annotations

import re
from collections.abc import Awaitable, Callable, Mapping
from functools import partial

import psycopg

from ewkb._db.catalog import PostGISMissingError
from ewkb._db.connection import BulkConnection
from ewkb._db.pipeline import Statement
from ewkb._errors import InvalidTypeError, InvalidValueError
from ewkb._wording import option_name

_POSTGIS_TYPE = re.compile(r"(?i)\s*(geometry|geography|box[23]d|raster)\b(?!\s*\.)")
_TYPE_QUERY = """
SELECT name, pg_catalog.to_regtype(name)::int8 FROM (SELECT CASE WHEN %s THEN (
    SELECT extnamespace::pg_catalog.regnamespace::text || '.' FROM pg_catalog.pg_extension
    WHERE extname = 'postgis'
) ELSE '' END || %s::text) t(name)
"""
_FORMAT_QUERY = "SELECT pg_catalog.format_type(%s::oid, %s::int4)"


def queue_type_checks(
    db: BulkConnection, given: Mapping[str, object]
) -> Callable[[], Awaitable[dict[str, str]]]:
    """Queue the check of types' names, and return what gives each as the server formats it.

    The user's text is never run.
    """

    async def explain(column: str, error: psycopg.Error) -> None:
        if not isinstance(error, psycopg.OperationalError):
            raise _no_type(given, column, error.diag.message_primary) from None

    asked = {}
    for column, text in given.items():
        if not isinstance(text, str) or "\0" in text:
            raise InvalidTypeError(f"{_entry(column)} is the name of a SQL type, not {text!r}")
        is_postgis = bool(_POSTGIS_TYPE.match(text))  # it may be off the search_path
        asked[column] = db.queue_query(
            _TYPE_QUERY, [is_postgis, text], explain=partial(explain, column)
        )

    async def declarations() -> dict[str, str]:
        descriptions = {}
        for column, rows in asked.items():
            ((name, oid),) = await rows
            if name is None:
                raise PostGISMissingError
            if not oid:
                raise _no_type(given, column, "there is no such type")
            # So it is one type's name. Only a description of it keeps its modifiers.
            null = Statement(f"SELECT NULL::{name}\n".encode(db.encoding))
            descriptions[column] = oid, db.describe(null)
        formatted = {}
        for column, (oid, pending) in descriptions.items():
            typmod = result.fmod(0) if (result := await pending).ftype(0) == oid else -1
            formatted[column] = db.queue_query(_FORMAT_QUERY, [oid, typmod])
        return {column: (await rows)[0][0] for column, rows in formatted.items()}

    return declarations


def _no_type(given: Mapping[str, object], column: str, reason: object) -> InvalidValueError:
    text = given[column]
    return InvalidValueError(f"{_entry(column)} is {text!r}, which is no type's name: {reason}")


def _entry(column: str) -> str:
    return f"{option_name('types')}[{column!r}]"
