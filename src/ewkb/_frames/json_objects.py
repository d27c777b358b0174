"""Columns of Python objects as JSON text."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import Any

from psycopg.adapt import PyFormat
from psycopg.types.json import Json, Jsonb

from ewkb._errors import Error, InvalidValueError
from ewkb._frames.values import plain, with_nulls
from ewkb._link import Link
from ewkb._postgis import TableColumn
from ewkb._rows import field_for
from ewkb._tables import wire

# One call of `json.dumps` for many values is several times as fast. This item parts them.
_MARK = "\0"
_DUMPED_MARK = f", {json.dumps(_MARK)}, ".encode()


class JsonSpeller:
    """Spells values as the connection's JSON dumper does."""

    def __init__(self, link: Link, column: TableColumn) -> None:
        self._field = field_for(link, column, ())
        # None is how JSON's null is read, and where SQL's is not allowed it can mean nothing else.
        self._null = b"null" if column.not_null else None
        wrapped = (Jsonb if column.type.name == "jsonb" else Json)(None)
        dumper = self._field.dumpers.get_dumper(wrapped, PyFormat.TEXT)
        self._is_standard = type(dumper).__module__.startswith("psycopg") and (
            getattr(dumper, "dumps", None) is json.dumps
        )

    def all_at_once(self, values: list[Any]) -> list[bytes | None] | None:
        """Return the texts of dicts and lists that hold only what JSON has, or else None."""
        if not (self._is_standard and wire.loops.classes_of(values) <= {dict, list}):
            return None
        marked = [_MARK] * (2 * len(values) - 1)
        marked[::2] = values
        with suppress(TypeError, ValueError):
            texts = json.dumps(marked, allow_nan=False).encode()[1:-1].split(_DUMPED_MARK)
            if len(texts) == len(values):  # or a value holds the mark
                return [self._null if text == b"null" else text for text in texts]
        return None

    def one(self, value: Any) -> bytes | None:
        if value is None:
            return self._null
        if isinstance(value, (Json, Jsonb)):
            held, value = value.obj, type(value)(with_nulls(value.obj), value.dumps)
        else:
            held = value = with_nulls(value)
        with suppress(Error):
            text: bytes = self._field.parameter(value)[0]  # type: ignore[assignment]
            if b"Infinity" not in text or isinstance(value, str):
                return text
        try:  # the connection's encoder lacks what files hold: arrays, dates and the like
            return wire.spell_json(with_nulls(plain(held))).encode()
        except (TypeError, ValueError) as error:
            raise InvalidValueError(f"JSON cannot hold it: {error}") from None
