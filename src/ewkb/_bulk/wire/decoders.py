"""Cells to Arrow arrays, for each type that has a natural one."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy
import pyarrow
import pyarrow.compute

import ewkb._bulk.wire.datetime as datetime
import ewkb._bulk.wire.loops as loops
import ewkb._bulk.wire.numeric as numeric
from ewkb._bulk.wire.cells import Cells, array_on
from ewkb._bulk.wire.encoders import TYPE_KEY, encode_arrays, encoder_for
from ewkb._bulk.wire.errors import UnfitError, malformed
from ewkb._postgis import SqlType

_TEXT = pyarrow.large_string()


class Decoder:
    """Without `decode`, the values stay in binary, for the server to spell as `spelled`."""

    def __init__(
        self, sql_type: SqlType, decode: Callable[[Cells], Any] | None = None, tagged: bool = False
    ) -> None:
        self.sql_type = sql_type
        self.spelled = None if decode else sql_type
        self.decode = decode or partial(Cells.binary, arrow_type=pyarrow.large_binary())
        # PostgreSQL's own name for what the Arrow type does not tell.
        name = f"{sql_type.innermost.name}[]" if sql_type.element else sql_type.name
        is_nested = bool(sql_type.element and sql_type.element.element)  # through a domain
        is_named = bool(sql_type.innermost.name) and not is_nested
        self.tag = name if (tagged or not decode) and is_named else ""

    def restore(self, array: Any) -> Cells:
        """Undo `decode`."""
        if self.spelled:
            return Cells.of_binary(array)
        field = pyarrow.field("", array.type, metadata={TYPE_KEY: self.tag})
        return encoder_for(field, self.sql_type).encode(array)

    def deepened(self, depth: int) -> Decoder | None:
        """Return the decoder for arrays of this depth, unless it has met others."""
        return None


class _Arrays(Decoder):
    def __init__(self, sql_type: SqlType, element: Decoder, depth: int) -> None:
        super().__init__(sql_type, self._decode, bool(element.tag))
        self.spelled = element.spelled
        self._element = element
        self._depth = depth
        self._oid = 0
        self._met_any = False

    def _decode(self, cells: Cells) -> Any:
        data, sizes, lengths, oid = loops.split_arrays(*cells, self._depth)
        shapes = numpy.frombuffer(lengths, "<i4").reshape(-1, self._depth).clip(0)
        array = self._element.decode(Cells(data, sizes))
        self._oid, self._met_any = oid or self._oid, self._met_any or len(array) > 0
        for level in reversed(range(self._depth)):
            counts = shapes[:, level].repeat(shapes[:, :level].prod(axis=1))
            offsets = numpy.concatenate([[0], counts.cumsum()])
            missing = None if level else cells.missing()
            mask = None if missing is None else pyarrow.array(missing)
            array = pyarrow.ListArray.from_arrays(pyarrow.array(offsets, "int32"), array, mask=mask)
        return array

    def restore(self, array: Any) -> Cells:
        return encode_arrays(self._element.restore, self._oid, self._depth, array)

    def deepened(self, depth: int) -> Decoder | None:
        settled = self._met_any or self._depth > 1
        return None if settled or not depth else _Arrays(self.sql_type, self._element, depth)


def decoder_for(sql_type: SqlType, typmod: int) -> Decoder:
    typmod = max(typmod, sql_type.typmod)
    if (element := sql_type.element) and sql_type.binary and not element.element:
        return _Arrays(sql_type, decoder_for(element, typmod), 1)
    if sql_type.labels is not None:
        return Decoder(sql_type, partial(_enum, pyarrow.array(sql_type.labels, pyarrow.string())))
    if sql_type.is_text:
        return Decoder(sql_type, _text)
    if sql_type.name == "numeric":
        precision, scale = (typmod - 4) >> 16, (typmod - 4) & 0x7FF
        if typmod < 0 or not scale <= precision <= 76:  # a negative scale shows as a large one
            return Decoder(sql_type, _numeric_text, tagged=True)
        decimal = pyarrow.decimal128 if precision <= 38 else pyarrow.decimal256
        return Decoder(sql_type, partial(_decimal, decimal(precision, scale)))
    return Decoder(sql_type, _DECODERS.get(sql_type.name), sql_type.name in ("json", "oid"))


def _number(arrow_type: Any, sent: str, cells: Cells) -> Any:
    records, missing = cells.records(f">{sent}")
    return array_on(arrow_type, len(records), missing, records.astype(sent))


def _boolean(cells: Cells) -> Any:
    records, missing = cells.records("u1")
    return array_on(
        pyarrow.bool_(), len(records), missing, numpy.packbits(records, bitorder="little")
    )


def _text(cells: Cells) -> Any:
    return cells.binary(_TEXT)  # the server sends no invalid UTF-8


def _numeric_text(cells: Cells) -> Any:
    return _text(Cells(*numeric.to_text(*cells)))


def _decimal(arrow_type: Any, cells: Cells) -> Any:
    texts = Cells(*numeric.to_text(*cells))
    if b"N" in texts.data:
        raise UnfitError("NaN")
    try:
        return _text(texts).cast(arrow_type)
    except pyarrow.ArrowInvalid:
        raise malformed(f"a {arrow_type}") from None


def _enum(labels: Any, cells: Cells) -> Any:
    texts = _text(cells)
    indices = pyarrow.compute.index_in(texts, labels)
    if indices.null_count != texts.null_count:
        raise UnfitError("a label that was added meanwhile")
    return pyarrow.DictionaryArray.from_arrays(indices, labels, ordered=True)


def _uuid(cells: Cells) -> Any:
    records, missing = cells.records("V16")
    storage = array_on(pyarrow.binary(16), len(records), missing, records.tobytes())
    return pyarrow.ExtensionArray.from_storage(pyarrow.uuid(), storage)


def _json(version: int, cells: Cells) -> Any:
    texts = Cells(*loops.reprefix(*cells, version, b"")) if version else cells
    # pyarrow's join crashes on an extension type with large storage.
    return pyarrow.ExtensionArray.from_storage(pyarrow.json_(), texts.binary(pyarrow.string()))


_DECODERS: dict[str, Callable[[Cells], Any]] = {
    "bool": _boolean,
    "bytea": partial(Cells.binary, arrow_type=pyarrow.large_binary()),
    "date": partial(datetime.decode_moment, pyarrow.date32()),
    "float4": partial(_number, pyarrow.float32(), "f4"),
    "float8": partial(_number, pyarrow.float64(), "f8"),
    "int2": partial(_number, pyarrow.int16(), "i2"),
    "int4": partial(_number, pyarrow.int32(), "i4"),
    "int8": partial(_number, pyarrow.int64(), "i8"),
    "interval": datetime.decode_interval,
    "json": partial(_json, 0),
    "jsonb": partial(_json, 1),
    "oid": partial(_number, pyarrow.uint32(), "u4"),
    "time": datetime.decode_time,
    "timestamp": partial(datetime.decode_moment, pyarrow.timestamp("us")),
    "timestamptz": partial(datetime.decode_moment, pyarrow.timestamp("us", "UTC")),
    "uuid": _uuid,
}
