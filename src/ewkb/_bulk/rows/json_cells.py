"""JSON values as cells, where Python's classes alone would be ambiguous."""

from __future__ import annotations

from typing import Any

from psycopg import abc
from psycopg.adapt import PyFormat
from psycopg.pq import Format
from psycopg.types.json import Json, Jsonb

from ewkb._errors import InvalidValueError


class JsonString(str):
    """A string that was read from a JSON column, and goes back into one as a string."""

    __module__ = "ewkb.psycopg"  # pickled frames name it
    __qualname__ = "_JsonString"
    __slots__ = ()


class JsonList(list[Any]):
    """A JSON array that was read as an element of a SQL array, and is no dimension of that."""

    __module__ = "ewkb.psycopg"
    __qualname__ = "_JsonList"
    __slots__ = ()


def mark_json(context: abc.AdaptContext, oid: int) -> None:
    """Make `context` load strings and arrays of this JSON type as the two classes above."""
    base: Any = context.adapters.get_loader(oid, Format.TEXT)

    def load(self: Any, data: abc.Buffer) -> Any:
        value = base.load(self, data)
        return (
            JsonString(value)
            if type(value) is str
            else JsonList(value)
            if type(value) is list
            else value
        )

    context.adapters.register_loader(oid, type(base.__name__, (base,), {"load": load}))


def json_text(dumpers: abc.Transformer, wrapper: type[Json | Jsonb], cell: object) -> str:
    if isinstance(cell, str) and not isinstance(cell, JsonString):  # JSON text, as in an INSERT
        return cell
    wrapped = cell if isinstance(cell, (Json, Jsonb)) else wrapper(cell)
    try:
        text = dumpers.get_dumper(wrapped, PyFormat.TEXT).dump(wrapped)
    except (TypeError, ValueError) as error:
        raise InvalidValueError(str(error)) from None
    return str(text or b"", "utf-8")


def json_texts(dumpers: abc.Transformer, wrapper: type[Json | Jsonb], cell: object) -> object:
    """Spell each element of a SQL array."""
    if type(cell) is list:
        return [json_texts(dumpers, wrapper, item) for item in cell]
    return None if cell is None else json_text(dumpers, wrapper, cell)
