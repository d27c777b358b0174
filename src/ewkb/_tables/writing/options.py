"""The options of every way to write a table."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import psycopg

from ewkb._errors import InvalidTypeError, InvalidValueError, check_choice
from ewkb._link import Link, Progress, Statement
from ewkb._rows import find_postgis, key_names

IfExists = Literal["fail", "append", "delete_rows", "replace"]
Key = str | Sequence[str] | None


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

    def __post_init__(self) -> None:
        check_choice("if_exists", self.if_exists, get_args(IfExists))
        self.primary = key_names("primary_key", self.primary_key)
        self.upsert = key_names("upsert_on", self.upsert_on)
        if self.upsert and self.if_exists != "append":
            raise InvalidValueError(
                f"upsert_on goes with if_exists='append', not {self.if_exists!r}"
            )
        if self.types is not None and not isinstance(self.types, Mapping):
            raise InvalidTypeError(f"types maps columns to SQL types, not {self.types!r}")

    def check_names(self, names: Sequence[str]) -> None:
        # One name that the data lacks makes an identity column. Among several it is a mistake.
        keyed = self.primary if len(self.primary) > 1 else []
        named = {"types": self.types or (), "primary_key": keyed, "upsert_on": self.upsert}
        for option, wanted in named.items():
            if missing := [name for name in wanted if name not in names]:
                raise InvalidValueError(f"{option} names {missing}, but the data has {list(names)}")


async def checked_type(link: Link, column: str, text: object) -> str:
    """Return the server's own spelling of a type's name. The user's text is never run."""
    if not isinstance(text, str) or "\0" in text:
        raise InvalidTypeError(f"types[{column!r}] is the name of a SQL type, not {text!r}")
    name = text
    if re.match(r"(?i)\s*(geometry|geography|box[23]d|raster)\b(?!\s*\.)", text):
        name = f"{await find_postgis(link)}.{text}"  # it may be off the search_path
    reason = "there is no such type"
    try:
        ((oid,),) = await link.fetch("SELECT pg_catalog.to_regtype(%s)::int8", [name])
        if oid:  # so it is one type's name. Only a description of it keeps its modifiers.
            shape = await link.describe(Statement(f"SELECT NULL::{name}\n".encode()))
            typmod = shape.fmod(0) if shape.ftype(0) == oid else -1
            query = "SELECT pg_catalog.format_type(%s::oid, %s::int4)"
            return (await link.fetch(query, [oid, typmod]))[0][0]  # type: ignore[no-any-return]
    except psycopg.OperationalError:
        raise
    except psycopg.DatabaseError as error:
        reason = str(error.diag.message_primary)
    raise InvalidValueError(f"types[{column!r}] is {text!r}, which is no type's name: {reason}")
