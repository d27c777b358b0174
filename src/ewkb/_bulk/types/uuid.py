"""`uuid`."""

from __future__ import annotations

from uuid import UUID

from ewkb._bulk.lazy import layouts, numpy, pyarrow
from ewkb._bulk.types.base import ColumnType, Encoder, register
from ewkb._bulk.wire.cells import Cells, array_on
from ewkb._bulk.wire.errors import BadCellError


def _encoder(kind: pyarrow.DataType, tag: str, wanted: str) -> Encoder | None:
    if layouts.extension_name(kind) == "arrow.uuid":
        return Encoder("uuid", Cells.of_binary)
    return Encoder("uuid", _checked) if wanted == "uuid" and layouts.is_binary(kind) else None


def _checked(array: pyarrow.Array) -> Cells:
    cells = Cells.of_binary(array)
    sizes = numpy.frombuffer(cells.sizes, "<i4")
    if len(wrong := numpy.flatnonzero((sizes != 16) & (sizes >= 0))):
        raise BadCellError(int(wrong[0]), f"a uuid has 16 bytes, not {sizes[wrong[0]]}")
    return cells


def _decode(cells: Cells) -> pyarrow.Array:
    records, missing = cells.records("V16")
    storage = array_on(pyarrow.binary(16), len(records), missing, records.tobytes())
    return pyarrow.uuid().wrap_array(storage)


def _to_arrow(values: list[UUID | None]) -> pyarrow.Array:
    packed = [None if value is None else value.int.to_bytes(16, "big") for value in values]
    return pyarrow.uuid().wrap_array(pyarrow.array(packed, pyarrow.binary(16)))


register(
    _encoder,
    ColumnType(
        "uuid", (UUID,), exact=UUID, to_arrow=_to_arrow, decode=_decode, loads_binary="uuid _uuid"
    ),
)
