"""`json` and `jsonb`, and the writing of any value as a JSON cell."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from functools import partial
from typing import Any

from psycopg import adapt
from psycopg.abc import AdaptContext, Buffer, Transformer
from psycopg.adapt import PyFormat
from psycopg.pq import Format
from psycopg.types.json import Json, Jsonb

from ewkb._bulk.lazy import layouts, pyarrow
from ewkb._bulk.rows.converter import Field
from ewkb._bulk.types.base import ColumnType, Encoder, after, needs_text, register, type_of_class
from ewkb._bulk.wire import loops
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.errors import BadCellError
from ewkb._bulk.wire.transcoding import UTF8
from ewkb._errors import InvalidValueError
from ewkb._postgis import TableColumn

# What the binary form of each has before the text.
JSON_TYPES = {"json": b"", "jsonb": b"\1"}
_ADDRESS = re.compile("<.* at 0x[0-9a-fA-F]+>")
_MARK = "\0"  # an item that parts the values
_DUMPED_MARK = f", {json.dumps(_MARK)}, ".encode()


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


def mark_json(context: AdaptContext, oid: int) -> None:
    """Make `context` load strings and arrays of this JSON type as the two classes above."""
    base: Any = context.adapters.get_loader(oid, Format.TEXT)
    marked: dict[type, type] = {str: JsonString, list: JsonList}

    def load(self: object, data: Buffer) -> object:
        value = base.load(self, data)
        return marked[type(value)](value) if type(value) in marked else value

    context.adapters.register_loader(oid, type(base.__name__, (base,), {"load": load}))


def json_form(value: object) -> str:
    """Return the string that stands for a value that JSON lacks, without loss."""
    text = type_of_class(type(value)).json_form(value)
    if text[:1] == "<" and _ADDRESS.fullmatch(text):
        raise TypeError(f"{type(value).__name__} has no text but its address")
    return text


_ENCODERS = [
    json.JSONEncoder(default=json_form, allow_nan=False, ensure_ascii=escapes).encode
    for escapes in (False, True)
]


def to_json(value: object, *, escapes: bool = True) -> str:
    """Write any value but NaN and infinity. With `escapes` the text is ASCII."""
    try:
        return _ENCODERS[escapes](value)
    except (TypeError, ValueError) as error:
        raise InvalidValueError(f"JSON cannot hold it: {error}") from None


class JsonWriter:
    """Writes Python objects as the connection's JSON dumper does, which a program may replace."""

    def __init__(self, column: TableColumn, dumpers: Transformer) -> None:
        self._wrapper = Jsonb if column.type.innermost.name == "jsonb" else Json
        # Without a connection, every version of psycopg dumps JSON as UTF-8.
        self._dumpers = dumpers if dumpers.encoding == UTF8 else adapt.Transformer(dumpers.adapters)

    def text(self, cell: object) -> str:
        if isinstance(cell, str) and not isinstance(cell, JsonString):  # JSON text, as in INSERT
            return cell
        wrapped = cell if isinstance(cell, (Json, Jsonb)) else self._wrapper(cell)
        try:
            text = self._dumpers.get_dumper(wrapped, PyFormat.TEXT).dump(wrapped)
        except (TypeError, ValueError) as error:
            raise InvalidValueError(str(error)) from None
        return str(text or b"", "utf-8")

    def elements(self, cell: object) -> object:
        """Write each element of a SQL array."""
        if type(cell) is list:
            return list(map(self.elements, cell))
        return None if cell is None else self.text(cell)

    def all_at_once(self, values: list[Any], null: bytes | None) -> Cells | None:
        """Write dicts and lists of what JSON has in one quick call. For others, return None."""
        dumper = self._dumpers.get_dumper(self._wrapper(None), PyFormat.TEXT)
        is_stock = type(dumper).__module__.startswith("psycopg")
        is_stock &= getattr(dumper, "dumps", None) is json.dumps
        if is_stock and loops.classes_of(values) <= {dict, list}:
            marked = [_MARK] * (2 * len(values) - 1)
            marked[::2] = values
            with suppress(TypeError, ValueError, RecursionError):
                whole = json.dumps(marked, allow_nan=False, check_circular=False)
                texts = whole.encode()[1:-1].split(_DUMPED_MARK)
                if len(texts) == len(values):  # or a value holds the mark
                    return Cells.of_values([null if text == b"null" else text for text in texts])
        return None


def _field(column: TableColumn, dumpers: Transformer) -> Field:
    writer = JsonWriter(column, dumpers)
    if column.type.element:
        return Field(column.name, "text", needs_text, writer.elements)
    version, to_text = JSON_TYPES[column.type.name].decode(), writer.text
    return Field(column.name, "text", lambda cell: version + to_text(cell), to_text)


def _encoder(kind: pyarrow.DataType, tag: str, wanted: str) -> Encoder | None:
    """Take strings that are meant as JSON, structs, maps and unions, and all for a JSON column."""
    name = wanted if wanted in JSON_TYPES else tag if tag in JSON_TYPES else "jsonb"
    as_text = layouts.is_string(kind) or layouts.is_json(kind)
    if not as_text and layouts.extension_name(kind):
        return None
    if not as_text and (wanted in JSON_TYPES or _is_structured(kind)):
        return after(_to_texts, _text_encoder(wanted if wanted in JSON_TYPES else "jsonb"))
    if as_text and (name == wanted or (not wanted and (name == tag or layouts.is_json(kind)))):
        return _text_encoder(name)
    return None


def _text_encoder(name: str) -> Encoder:
    if not (version := JSON_TYPES[name]):
        return Encoder(name, Cells.of_binary)
    return Encoder(name, lambda array: Cells(*loops.reprefix(*Cells.of_binary(array), 0, version)))


def _is_structured(kind: pyarrow.DataType) -> bool:
    while layouts.is_list(kind):
        kind = kind.value_type
    return bool(pyarrow.types.is_nested(kind))


def _to_texts(array: pyarrow.Array) -> pyarrow.Array:
    texts, has_maps, write = [], _has_maps(array.type), _ENCODERS[True]
    for index, scalar in enumerate(array):
        try:
            value = _with_dicts(scalar) if has_maps else scalar.as_py()
            texts.append(None if value is None else write(value))
        except (TypeError, ValueError, OverflowError) as error:
            raise BadCellError(index, f"JSON cannot hold it: {error}") from None
    return pyarrow.array(texts, "large_string")


def _has_maps(kind: pyarrow.DataType) -> bool:
    children = (kind.field(index).type for index in range(kind.num_fields))
    return pyarrow.types.is_map(kind) or any(map(_has_maps, children))


def _with_dicts(scalar: pyarrow.Scalar) -> object:
    """Convert maps to dicts. pyarrow 21's own option leaves a map within a map a list of pairs."""
    kind = scalar.type
    if not (scalar.is_valid and kind.num_fields):
        return scalar.as_py()
    if pyarrow.types.is_union(kind):
        return _with_dicts(scalar.value)
    if pyarrow.types.is_struct(kind):
        pairs = [(field.name, scalar[index]) for index, field in enumerate(kind)]
    elif pyarrow.types.is_map(kind):
        pairs = list(zip(scalar.values.field(0).to_pylist(), scalar.values.field(1), strict=True))
    else:
        return list(map(_with_dicts, scalar.values))
    if len(found := {key: _with_dicts(item) for key, item in pairs}) < len(pairs):
        raise ValueError("it has a key twice")
    return found


def _as_text(name: str, cells: Cells) -> Cells:
    return Cells(*loops.reprefix(*cells, 1, b"")) if JSON_TYPES[name] else cells


def _decode(name: str, cells: Cells) -> pyarrow.Array:
    # pyarrow's join crashes on an extension type with large storage.
    return pyarrow.json_().wrap_array(_as_text(name, cells).binary(pyarrow.string()))


def _load_all(name: str, cells: Cells) -> list[Any] | None:
    texts = Cells(*loops.reprefix(*cells, len(JSON_TYPES[name]), b","))
    try:
        values: list[Any] = json.loads(f"[{texts.data[1:].decode()}]")
    except (ValueError, RecursionError):
        return None
    if (missing := cells.missing()) is None:
        return values
    present = iter(values)
    return [None if is_null else next(present) for is_null in missing.tolist()]


def _json_type(name: str, classes: tuple[type, ...]) -> ColumnType:
    return ColumnType(
        name,
        classes,
        field=_field,
        decode=partial(_decode, name),
        tagged=name == "json",
        cells_as_text=partial(_as_text, name),
        load_all=(f"{name.title()}Loader", partial(_load_all, name)),
    )


register(
    _encoder, _json_type("json", ()), _json_type("jsonb", (dict, list, JsonString, Json, Jsonb))
)
