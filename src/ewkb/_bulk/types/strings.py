"""`text` and its kin (`varchar`, `char`, `name` and enums), and `bytea`."""

from __future__ import annotations

from collections.abc import Callable

import psycopg

from ewkb._bulk.lazy import compute, layouts, pyarrow
from ewkb._bulk.types.base import ColumnType, Encoder, arrow_of, register
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.errors import UnfitError
from ewkb._postgis import SqlType


def _encoder(kind: pyarrow.DataType, tag: str, wanted: str) -> Encoder | None:
    """Send strings for the server to parse. A new column gets the type that they were read from."""
    if layouts.is_binary(kind):
        return Encoder("bytea", Cells.of_binary)
    if tag == "numeric" or not layouts.is_string(kind):
        return None
    if not (known := psycopg.postgres.types.get(tag) if tag else None) or known.name == "record":
        return Encoder("text", Cells.of_binary)
    declared = '"bit"' if known.name == "bit" else known.name  # without quotes it means bit(1)
    return Encoder("text", Cells.of_binary, declared + "[]" * tag.endswith("[]"))


def _text_to_arrow(values: list[str | None]) -> pyarrow.Array:
    try:
        return pyarrow.array(values, "large_string")
    except UnicodeError:  # this way names the row
        return Cells.of_each(lambda value: value and value.encode(), values).strings()


def _enum_decoder(sql_type: SqlType, typmod: int) -> Callable[[Cells], pyarrow.Array] | None:
    if sql_type.labels is None:
        return None
    labels = pyarrow.array(sql_type.labels, "string")

    def decode(cells: Cells) -> pyarrow.Array:
        indices = compute.index_in(texts := cells.strings(), labels)
        if indices.null_count != texts.null_count:
            raise UnfitError("a label that was added meanwhile")
        return pyarrow.DictionaryArray.from_arrays(indices, labels, ordered=True)

    return decode


register(
    _encoder,
    ColumnType(
        "text",
        (str,),
        exact=str,
        to_arrow=_text_to_arrow,
        decode=Cells.strings,  # the server sends no invalid UTF-8
        narrow=_enum_decoder,
        dtypes=("str", "str"),
        loads_binary="_text _varchar",
        cells_as_text=lambda cells: cells,
    ),
    ColumnType(
        "bytea",
        (bytes, bytearray, memoryview),
        json_form=lambda value: f"\\x{value.hex()}",
        exact=bytes,
        to_arrow=arrow_of("large_binary"),
        decode=lambda cells: cells.binary(pyarrow.large_binary()),
        loads_binary="bytea",
    ),
)
