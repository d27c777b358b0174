"""Python objects to and from JSON text. One call for many values is several times as fast."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import Any

from psycopg.adapt import PyFormat, Transformer
from psycopg.pq import Format
from psycopg.types.json import Json, Jsonb

from ewkb._bulk.pandas.values import plain, with_nulls
from ewkb._bulk.rows.fields import field_for
from ewkb._bulk.wire import loops
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.json_texts import spell_json
from ewkb._db.connection import BulkConnection
from ewkb._errors import Error, InvalidValueError
from ewkb._postgis import TableColumn

_MARK = "\0"  # an item that parts the values
_DUMPED_MARK = f", {json.dumps(_MARK)}, ".encode()


def _calls(adapter: Any, function: Any) -> bool:
    """Tell psycopg's own adapter, which the application has given no other function."""
    is_own = type(adapter).__module__.startswith("psycopg")
    return is_own and getattr(adapter, function.__name__, None) is function


def has_standard_loader(db: BulkConnection, oid: int) -> bool:
    return _calls(Transformer(db.cursor).get_loader(oid, Format.TEXT), json.loads)


def load_at_once(cells: Cells, version: int) -> list[Any] | None:
    """Load cells that have `version` bytes before their text, unless one of them fails."""
    texts = Cells(*loops.reprefix(*cells, version, b","))
    try:
        values: list[Any] = json.loads(f"[{texts.data[1:].decode()}]")
    except (ValueError, RecursionError):
        return None
    if (missing := cells.missing()) is None:
        return values
    present = iter(values)
    return [None if is_null else next(present) for is_null in missing.tolist()]


class JsonSpeller:
    """Spells values as the connection's JSON dumper does."""

    def __init__(self, db: BulkConnection, column: TableColumn) -> None:
        self._field = field_for(db, column, ())
        # None is how JSON's null is read, and where SQL's is not allowed it can mean nothing else.
        self._null = b"null" if column.not_null else None
        wrapped = (Jsonb if column.type.name == "jsonb" else Json)(None)
        dumper = self._field.dumpers.get_dumper(wrapped, PyFormat.TEXT)
        self._is_standard = _calls(dumper, json.dumps)

    def all_at_once(self, values: list[Any]) -> list[bytes | None] | None:
        """Return the texts of dicts and lists that hold only what JSON has, or else None."""
        if not (self._is_standard and loops.classes_of(values) <= {dict, list}):
            return None
        marked = [_MARK] * (2 * len(values) - 1)
        marked[::2] = values
        with suppress(TypeError, ValueError, RecursionError):
            text = json.dumps(marked, allow_nan=False, check_circular=False)
            texts = text.encode()[1:-1].split(_DUMPED_MARK)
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
            return spell_json(with_nulls(plain(held))).encode()
        except (TypeError, ValueError) as error:
            raise InvalidValueError(f"JSON cannot hold it: {error}") from None
