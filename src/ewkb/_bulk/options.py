"""The options of every way to write a table."""

from __future__ import annotations

import re
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, get_args

import psycopg

from ewkb._bulk.progress import Progress
from ewkb._bulk.write.inserts import key_names
from ewkb._db.catalog import PostGISMissingError
from ewkb._db.connection import BulkConnection
from ewkb._db.pipeline import Statement
from ewkb._errors import InvalidTypeError, InvalidValueError, check_choice

IfExists = Literal["fail", "append", "delete_rows", "replace"]
Key = str | Sequence[str] | None

_POSTGIS_TYPE = re.compile(r"(?i)\s*(geometry|geography|box[23]d|raster)\b(?!\s*\.)")
_TYPE_QUERY = """
SELECT name, pg_catalog.to_regtype(name)::int8 FROM (SELECT CASE WHEN %s THEN (
    SELECT extnamespace::pg_catalog.regnamespace::text || '.' FROM pg_catalog.pg_extension
    WHERE extname = 'postgis'
) ELSE '' END || %s::text) t(name)
"""
_SPELLING_QUERY = "SELECT pg_catalog.format_type(%s::oid, %s::int4)"


@dataclass
class Options:
    schema: str | None = None
    if_exists: IfExists = "fail"
    spatial_index: bool = True
    progress: Progress = None
    primary_key: Key = None
    upsert_on: Key = None
    types: Mapping[str, str] | None = None
    reproject: bool = False
    force_dims: bool = False
    skip_unchanged: bool = False

    def __post_init__(self) -> None:
        check_choice("if_exists", self.if_exists, get_args(IfExists))
        self.primary = key_names("primary_key", self.primary_key)
        self.upsert = key_names("upsert_on", self.upsert_on)
        if self.upsert and self.if_exists != "append":
            raise InvalidValueError(
                f"upsert_on goes with if_exists='append', not {self.if_exists!r}"
            )
        if self.skip_unchanged and not self.upsert:
            raise InvalidValueError("skip_unchanged goes with upsert_on")
        if self.types is not None and not isinstance(self.types, Mapping):
            raise InvalidTypeError(f"types maps columns to SQL types, not {self.types!r}")

    def check_names(self, names: Sequence[str]) -> None:
        # One name that the data lacks makes an identity column. Among several it is a mistake.
        keyed = self.primary if len(self.primary) > 1 else []
        named = {"types": self.types or (), "primary_key": keyed, "upsert_on": self.upsert}
        for option, wanted in named.items():
            if missing := [name for name in wanted if name not in names]:
                raise InvalidValueError(f"{option} names {missing}, but the data has {list(names)}")


def queue_type_checks(
    db: BulkConnection, given: Mapping[str, object]
) -> Callable[[], Awaitable[dict[str, str]]]:
    """Queue the check of types' names, and return what gives the server's own spelling of them.

    The user's text is never run.
    """

    async def explain(column: str, error: psycopg.Error) -> None:
        if not isinstance(error, psycopg.OperationalError):
            raise _no_type(given, column, error.diag.message_primary) from None

    asked = {}
    for column, text in given.items():
        if not isinstance(text, str) or "\0" in text:
            raise InvalidTypeError(f"types[{column!r}] is the name of a SQL type, not {text!r}")
        is_postgis = bool(_POSTGIS_TYPE.match(text))  # it may be off the search_path
        asked[column] = db.queue_query(
            _TYPE_QUERY, [is_postgis, text], explain=partial(explain, column)
        )

    async def spelled() -> dict[str, str]:
        shapes = {}
        for column, rows in asked.items():
            ((name, oid),) = await rows
            if name is None:
                raise PostGISMissingError
            if not oid:
                raise _no_type(given, column, "there is no such type")
            # So it is one type's name. Only a description of it keeps its modifiers.
            shapes[column] = oid, db.describe(Statement(f"SELECT NULL::{name}\n".encode()))
        spellings = {}
        for column, (oid, answer) in shapes.items():
            typmod = shape.fmod(0) if (shape := await answer).ftype(0) == oid else -1
            spellings[column] = db.queue_query(_SPELLING_QUERY, [oid, typmod])
        return {column: (await rows)[0][0] for column, rows in spellings.items()}

    return spelled


def _no_type(given: Mapping[str, object], column: str, reason: object) -> InvalidValueError:
    text = given[column]
    return InvalidValueError(f"types[{column!r}] is {text!r}, which is no type's name: {reason}")
