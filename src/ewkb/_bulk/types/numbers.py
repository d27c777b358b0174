"""Booleans, integers, floats and `numeric`."""

from __future__ import annotations

import struct
from collections.abc import Callable
from decimal import Decimal
from functools import partial

from ewkb._bulk.lazy import layouts, numpy, pyarrow
from ewkb._bulk.rows.converter import NEEDS_MORE
from ewkb._bulk.types.base import ColumnType, Encoder, arrow_of, register
from ewkb._bulk.wire import numeric
from ewkb._bulk.wire.cells import Cells, array_on
from ewkb._bulk.wire.errors import BadCellError, OutOfRangeError, UnfitError, malformed
from ewkb._postgis import SqlType

# NumPy's name for the binary form of each.
INTEGERS = {"int2": ">i2", "int4": ">i4", "int8": ">i8", "oid": ">u4"}


def _encoder(kind: pyarrow.DataType, tag: str, wanted: str) -> Encoder | None:
    if pyarrow.types.is_integer(kind):
        return _integer_encoder(kind, tag, wanted)
    if pyarrow.types.is_floating(kind):
        size = 8 if kind.byte_width == 8 or wanted == "float8" else 4
        return Encoder(f"float{size}", partial(_encode, f"f{kind.byte_width}", f">f{size}"))
    if pyarrow.types.is_decimal(kind) and 0 <= kind.scale <= kind.precision:
        return Encoder("numeric", _encode_numeric, f"numeric({kind.precision},{kind.scale})")
    if pyarrow.types.is_decimal(kind) or (tag == "numeric" and layouts.is_string(kind)):
        return Encoder("numeric", _encode_numeric)
    is_bool = pyarrow.types.is_boolean(kind) or layouts.extension_name(kind) == "arrow.bool8"
    return Encoder("bool", _encode_bool) if is_bool else None


def _encode(held: str, sent: str, array: pyarrow.Array) -> Cells:
    with numpy.errstate(invalid="ignore"):  # widening a signalling NaN
        records = layouts.records_of(array, held).astype(sent)
    return Cells.of_records(records, layouts.nulls_of(array))


def _decode(sent: str, cells: Cells) -> pyarrow.Array:
    records, missing = cells.records(sent)
    values = records.astype(sent[1:])
    return array_on(pyarrow.from_numpy_dtype(values.dtype), len(values), missing, values)


def _encode_bool(array: pyarrow.Array) -> Cells:
    return _encode("u1", "u1", array.cast("bool").cast("uint8"))


def _decode_bool(cells: Cells) -> pyarrow.Array:
    records, missing = cells.records("u1")
    bits = numpy.packbits(records, bitorder="little")
    return array_on(pyarrow.bool_(), len(records), missing, bits)


def _integer_encoder(kind: pyarrow.DataType, tag: str, wanted: str) -> Encoder:
    signed = pyarrow.types.is_signed_integer(kind)
    size = max(2, kind.byte_width * (1 if signed else 2))
    name = wanted if wanted in (*INTEGERS, "numeric") else "oid" if tag == "oid" else f"int{size}"
    if name not in INTEGERS:
        return Encoder("numeric", _encode_numeric)
    held, limits = f"{'i' if signed else 'u'}{kind.byte_width}", numpy.iinfo(INTEGERS[name])

    def encode(array: pyarrow.Array) -> Cells:
        if len(array) and not numpy.can_cast(held, INTEGERS[name]):
            values = layouts.records_of(array.fill_null(0), held)
            if not limits.min <= int(values.min()) <= int(values.max()) <= limits.max:
                raise _out_of_range(values.tolist(), limits.min, limits.max, name)
        return _encode(held, INTEGERS[name], array)

    return Encoder(name, encode)


def _integers_to_arrow(values: list[int | None]) -> pyarrow.Array:
    try:
        return pyarrow.array(values, "int64")
    except OverflowError:
        raise _out_of_range(values, -(2**63), 2**63 - 1, "any integer type") from None


def _out_of_range(values: list[int | None], low: int, high: int, name: str) -> BadCellError:
    index = next(index for index, value in enumerate(values) if value and not low <= value <= high)
    return BadCellError(index, OutOfRangeError(f"{values[index]} is out of range for {name}"))


def _integer(name: str, bits: int) -> ColumnType:
    return ColumnType(
        name,
        (int,) if bits == 64 else (),
        exact=int,
        limit=2 ** (bits - 1),
        to_arrow=_integers_to_arrow,
        own_column_only=True,
        decode=partial(_decode, INTEGERS[name]),
        dtypes=(f"int{bits}", f"Int{bits}"),
        loads_binary=f"_{name}",
    )


def _as_float8(cell: object) -> object:
    exact = isinstance(cell, float) or (type(cell) is int and abs(cell) <= 2**53)
    return float(cell) if exact else NEEDS_MORE  # type: ignore[arg-type]


def _as_float4(cell: object) -> object:
    """Pass a float, unless it is near the ends of the range, where the server's cast decides."""
    in_range = type(cell) is float and (1e-37 < abs(cell) < 1e38 or not cell or cell != cell)
    return cell if in_range else NEEDS_MORE


def _float4_text(cell: object) -> object:
    if _as_float4(cell) is NEEDS_MORE:
        return cell
    return repr(struct.unpack("f", struct.pack("f", cell))[0])  # parsing must not round again


def _encode_numeric(array: pyarrow.Array) -> Cells:
    return Cells(*numeric.from_text(*Cells.of_binary(array.cast("large_string"))))


def _numeric_text(cells: Cells) -> Cells:
    return Cells(*numeric.to_text(*cells))


def _decimal_decoder(sql_type: SqlType, typmod: int) -> Callable[[Cells], pyarrow.Array] | None:
    precision, scale = (typmod - 4) >> 16, (typmod - 4) & 0x7FF
    if typmod < 0 or not scale <= precision <= 76:  # a negative scale shows as a large one
        return None
    kind = (pyarrow.decimal128 if precision <= 38 else pyarrow.decimal256)(precision, scale)

    def decode(cells: Cells) -> pyarrow.Array:
        if b"N" in (texts := _numeric_text(cells)).data:
            raise UnfitError("NaN")
        try:
            return texts.strings().cast(kind)
        except pyarrow.ArrowInvalid:
            raise malformed(f"a {kind}") from None

    return decode


def _load_decimals(cells: Cells) -> list[Decimal | None]:
    texts = _numeric_text(cells).strings().to_numpy(zero_copy_only=False)
    return [text and Decimal(text) for text in texts.tolist()]


register(
    _encoder,
    ColumnType(
        "bool",
        (bool,),
        exact=bool,
        to_arrow=arrow_of("bool"),
        decode=_decode_bool,
        dtypes=("bool", "boolean"),
        loads_binary="_bool",
    ),
    _integer("int2", 16),
    _integer("int4", 32),
    _integer("int8", 64),
    ColumnType("oid", decode=partial(_decode, INTEGERS["oid"]), tagged=True, loads_binary="oid"),
    ColumnType(
        "float4",
        to_binary=_as_float4,
        to_text=_float4_text,
        decode=partial(_decode, ">f4"),
        dtypes=("float32", "float32"),
    ),
    ColumnType(
        "float8",
        (float,),
        exact=float,
        to_binary=_as_float8,
        to_arrow=arrow_of("float64"),
        decode=partial(_decode, ">f8"),
        dtypes=("float64", "float64"),
        loads_binary="_float8",
    ),
    ColumnType(
        "numeric",
        (Decimal,),
        exact=Decimal,
        to_arrow=lambda values: pyarrow.array(
            [None if value is None else str(value) for value in values], "large_string"
        ),
        decode=lambda cells: _numeric_text(cells).strings(),
        tagged=True,
        narrow=_decimal_decoder,
        cells_as_text=_numeric_text,
        load_all=("NumericLoader", _load_decimals),
    ),
)
