"""Arrow arrays to cells, each in the PostgreSQL type that is nearest to its Arrow type."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy
import psycopg
import pyarrow
from pyarrow import types

import ewkb._bulk.wire.datetime as datetime
import ewkb._bulk.wire.loops as loops
import ewkb._bulk.wire.numeric as numeric
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.errors import BadCellError
from ewkb._bulk.wire.json_texts import as_json
from ewkb._bulk.wire.layouts import (
    is_list,
    is_plain,
    nulls_of,
    plain,
    plain_type,
    records_of,
    split_lists,
)
from ewkb._errors import Error, InvalidTypeError
from ewkb._postgis import SqlType

# In a field's metadata: the SQL type that it was read from, where the Arrow type does not tell.
TYPE_KEY = b"ewkb:type"

INTEGERS = {"int2": ">i2", "int4": ">i4", "int8": ">i8", "oid": ">u4"}
_JSON = ("json", "jsonb")


class OutOfRangeError(Error, psycopg.errors.NumericValueOutOfRange):
    """What the server would say."""


class Encoder(NamedTuple):
    name: str  # of the PostgreSQL type, with "_" before an array's
    encode: Callable[[Any], Cells]
    declared: str = ""  # for a new column, if that differs
    srid: int = 0  # of a geometry's source


def encoder_for(field: Any, target: SqlType | None = None) -> Encoder:
    """Choose an encoder. It gives the `target` type where that takes no conversion."""
    tag = (field.metadata or {}).get(TYPE_KEY, b"").decode(errors="replace")
    try:
        _refuse_periods((field.metadata or {}).get(b"ARROW:extension:name", b"").decode("latin-1"))
        if is_plain(field.type):
            return _encoder(field.type, tag, target)
        return after(plain, _encoder(plain_type(field.type), tag, target))
    except InvalidTypeError as error:
        raise InvalidTypeError(f"column {field.name!r} {error}") from None


def _refuse_periods(extension_name: str) -> None:
    if extension_name == "pandas.period":  # it is stored as a count since 1970
        raise InvalidTypeError("holds pandas's periods; convert them with astype(str) first")


def _encoder(arrow_type: Any, tag: str, target: SqlType | None) -> Encoder:
    wanted = target.name if target else ""
    if isinstance(arrow_type, pyarrow.BaseExtensionType):
        return _extension(arrow_type, tag, target)
    if types.is_null(arrow_type):
        return Encoder("null", lambda array: Cells.of_values([None] * len(array)), "text")
    if _is_string(arrow_type):
        return _strings(tag, wanted)
    if wanted in _JSON or _needs_json(arrow_type):
        return after(as_json, _strings("jsonb", wanted))
    if is_list(arrow_type):
        return _arrays(arrow_type, tag, target and target.element)
    if types.is_integer(arrow_type):
        return _integers(arrow_type, tag, wanted)
    if types.is_decimal(arrow_type):
        fits = 0 <= arrow_type.scale <= arrow_type.precision
        return _as_numeric(f"numeric({arrow_type.precision},{arrow_type.scale})" if fits else "")
    if types.is_floating(arrow_type):
        size = 8 if arrow_type.byte_width == 8 or wanted == "float8" else 4
        return Encoder(f"float{size}", partial(_numbers, f"f{arrow_type.byte_width}", f">f{size}"))
    if types.is_timestamp(arrow_type):
        return Encoder("timestamptz" if arrow_type.tz else "timestamp", datetime.encode_timestamp)
    if any(test(arrow_type) for test in _BINARY):
        return Encoder("uuid", _uuids) if wanted == "uuid" else Encoder("bytea", Cells.of_binary)
    for test, encoder in _PLAIN:
        if test(arrow_type):
            return encoder
    raise InvalidTypeError(f"is of the Arrow type {arrow_type}, which has no PostgreSQL type")


def after(prepare: Callable[[Any], Any], encoder: Encoder) -> Encoder:
    return encoder._replace(encode=lambda array: encoder.encode(prepare(array)))


def _extension(arrow_type: Any, tag: str, target: SqlType | None) -> Encoder:
    _refuse_periods(name := arrow_type.extension_name)
    if name == "arrow.uuid":
        inner = Encoder("uuid", Cells.of_binary)
    elif name == "arrow.bool8":
        inner = after(lambda array: array.cast(pyarrow.bool_()), Encoder("bool", _booleans))
    elif name == "arrow.json":
        inner = _strings(tag if tag in _JSON else "jsonb", target.name if target else "")
    else:
        inner = _encoder(arrow_type.storage_type, tag, target)
    return after(lambda array: array.storage, inner)


def _is_string(arrow_type: Any) -> bool:
    return bool(types.is_string(arrow_type) or types.is_large_string(arrow_type))


def _uuids(array: Any) -> Cells:
    cells = Cells.of_binary(array)
    sizes = numpy.frombuffer(cells.sizes, "<i4")
    if len(wrong := numpy.flatnonzero((sizes != 16) & (sizes >= 0))):
        raise BadCellError(int(wrong[0]), f"a uuid has 16 bytes, not {sizes[wrong[0]]}")
    return cells


def _strings(tag: str, wanted: str) -> Encoder:
    """Text is what the server parses, as it does a quoted literal."""
    name = wanted if wanted in _JSON else tag if tag in _JSON and not wanted else "text"
    if name == "jsonb":
        return Encoder(name, lambda a: Cells(*loops.reprefix(*Cells.of_binary(a), 0, b"\1")))
    if tag == "numeric" and name == "text":
        return _as_numeric("")
    if not (known := psycopg.postgres.types.get(tag) if tag else None) or known.name == "record":
        return Encoder(name, Cells.of_binary)
    declared = '"bit"' if known.name == "bit" else known.name  # without quotes it means bit(1)
    return Encoder(name, Cells.of_binary, declared + "[]" * tag.endswith("[]"))


def _as_numeric(declared: str) -> Encoder:
    def encode(array: Any) -> Cells:
        return Cells(*numeric.from_text(*Cells.of_binary(array.cast(pyarrow.large_string()))))

    return Encoder("numeric", encode, declared)


def _integers(arrow_type: Any, tag: str, wanted: str) -> Encoder:
    signed = types.is_signed_integer(arrow_type)
    size = max(2, arrow_type.byte_width * (1 if signed else 2))
    name = wanted if wanted in (*INTEGERS, "numeric") else "oid" if tag == "oid" else f"int{size}"
    if name not in INTEGERS:
        return _as_numeric("")
    held = f"{'i' if signed else 'u'}{arrow_type.byte_width}"
    limits = numpy.iinfo(INTEGERS[name])

    def encode(array: Any) -> Cells:
        if not numpy.can_cast(held, INTEGERS[name]):
            values = records_of(array.fill_null(0), held)
            if (
                len(values)
                and not limits.min <= int(values.min()) <= int(values.max()) <= limits.max
            ):
                index = next(
                    i for i, v in enumerate(values.tolist()) if not limits.min <= v <= limits.max
                )
                raise BadCellError(
                    index, OutOfRangeError(f"{values[index]} is out of range for {name}")
                )
        return _numbers(held, INTEGERS[name], array)

    return Encoder(name, encode)


def _numbers(held: str, sent: str, array: Any) -> Cells:
    with numpy.errstate(invalid="ignore"):  # widening a signalling NaN
        return Cells.of_records(records_of(array, held).astype(sent), nulls_of(array))


def _booleans(array: Any) -> Cells:
    return _numbers("u1", "u1", array.cast(pyarrow.uint8()))


def _needs_json(arrow_type: Any) -> bool:
    while is_list(arrow_type):
        arrow_type = arrow_type.value_type
    return any(test(arrow_type) for test in (types.is_struct, types.is_map, types.is_union))


def _arrays(arrow_type: Any, tag: str, target: SqlType | None) -> Encoder:
    depth = 0
    while is_list(arrow_type):
        arrow_type, depth = arrow_type.value_type, depth + 1
    element = _encoder(arrow_type, tag.removesuffix("[]"), target)
    name = "text" if element.name == "null" else element.name
    encode = partial(encode_arrays, element.encode, psycopg.postgres.types[name].oid, depth)
    return Encoder(f"_{name}", encode, f"{element.declared or name}[]")


def encode_arrays(encode: Callable[[Any], Cells], oid: int, depth: int, array: Any) -> Cells:
    shapes = numpy.zeros((len(array), depth), "<i4")
    rows = numpy.arange(len(array))  # the row of each list at this level
    for level in range(depth):
        lengths, array = split_lists(array)
        shapes[rows, level] = lengths
        if level and (wrong := (shapes[rows, level] != lengths) | (lengths < 0)).any():
            reason = "an array's inner lists are of one length, and none is null; jsonb takes any"
            raise BadCellError(int(rows[wrong.argmax()]), reason)
        rows = rows.repeat(lengths.clip(0))
    try:
        return Cells(*loops.join_arrays(*encode(array), shapes.tobytes(), depth, oid))
    except BadCellError as fault:
        raise BadCellError(int(rows[fault.index]), fault.error) from None


_BINARY = (types.is_binary, types.is_large_binary, types.is_fixed_size_binary)
_PLAIN = [
    (types.is_boolean, Encoder("bool", _booleans)),
    (types.is_date, Encoder("date", datetime.encode_date)),
    (types.is_time, Encoder("time", datetime.encode_time)),
    (types.is_duration, Encoder("interval", datetime.encode_duration)),
    (types.is_interval, Encoder("interval", datetime.encode_interval)),
]
