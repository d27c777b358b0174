"""Cells to Arrow arrays, for each type that has a natural one."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy
import pyarrow

import ewkb._bulk.wire.loops as loops
from ewkb._bulk.types.base import column_type
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.encoders import TYPE_KEY, encode_arrays, encoder_for
from ewkb._postgis import SqlType


class Decoder:
    """Without `decode`, values stay in binary, and the server formats them as `undecoded`."""

    def __init__(
        self,
        sql_type: SqlType,
        decode: Callable[[Cells], pyarrow.Array] | None = None,
        tagged: bool = False,
    ) -> None:
        self.sql_type = sql_type
        self.undecoded = None if decode else sql_type
        self.decode = decode or partial(Cells.binary, arrow_type=pyarrow.large_binary())
        # PostgreSQL's own name for what the Arrow type does not tell.
        name = f"{sql_type.innermost.name}[]" if sql_type.element else sql_type.name
        is_nested = bool(sql_type.element and sql_type.element.element)  # through a domain
        is_named = bool(sql_type.innermost.name) and not is_nested
        self.tag = name if (tagged or not decode) and is_named else ""

    def restore(self, array: pyarrow.Array) -> Cells:
        """Undo `decode`."""
        if self.undecoded:
            return Cells.of_binary(array)
        field = pyarrow.field("", array.type, metadata={TYPE_KEY: self.tag})
        return encoder_for(field, self.sql_type).encode(array)

    def deepened(self, depth: int) -> Decoder | None:
        """Return the decoder for arrays of this depth, unless it has met others."""
        return None


class _Arrays(Decoder):
    def __init__(self, sql_type: SqlType, element: Decoder, depth: int) -> None:
        super().__init__(sql_type, self._decode, bool(element.tag))
        self.undecoded = element.undecoded
        self._element = element
        self._depth = depth
        self._oid = 0
        self._met_any = False

    def _decode(self, cells: Cells) -> pyarrow.Array:
        data, sizes, lengths, oid = loops.split_arrays(*cells, self._depth)
        dimensions = numpy.frombuffer(lengths, "<i4").reshape(-1, self._depth).clip(0)
        array = self._element.decode(Cells(data, sizes))
        self._oid, self._met_any = oid or self._oid, self._met_any or len(array) > 0
        for level in reversed(range(self._depth)):
            counts = dimensions[:, level].repeat(dimensions[:, :level].prod(axis=1))
            offsets = numpy.concatenate([[0], counts.cumsum()])
            missing = None if level else cells.missing()
            mask = None if missing is None else pyarrow.array(missing)
            array = pyarrow.ListArray.from_arrays(pyarrow.array(offsets, "int32"), array, mask=mask)
        return array

    def restore(self, array: pyarrow.Array) -> Cells:
        return encode_arrays(self._element.restore, self._oid, self._depth, array)

    def deepened(self, depth: int) -> Decoder | None:
        is_fixed = self._met_any or self._depth > 1
        return None if is_fixed or not depth else _Arrays(self.sql_type, self._element, depth)


def decoder_for(sql_type: SqlType, typmod: int) -> Decoder:
    typmod = max(typmod, sql_type.typmod)
    if (element := sql_type.element) and sql_type.binary and not element.element:
        return _Arrays(sql_type, decoder_for(element, typmod), 1)
    known = column_type(sql_type)
    if narrow := known.narrow and known.narrow(sql_type, typmod):
        return Decoder(sql_type, narrow)
    return Decoder(sql_type, known.decode, known.tagged)
