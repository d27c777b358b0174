"""Read GeoParquet, and Parquet with its own geometry types."""

from __future__ import annotations

import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy
import pyarrow

from ewkb._cli.files.layers import BATCH, Layer, declared_code, file_errors, guarded
from ewkb._errors import InvalidValueError
from ewkb._tables import WkbType, writing


@contextmanager
def open_parquet(path: Path) -> Iterator[Layer]:
    import pyarrow.parquet

    # Only with such a type does pyarrow tell Parquet's own GEOMETRY from plain bytes.
    with suppress(pyarrow.ArrowKeyError):
        pyarrow.register_extension_type(WkbType(pyarrow.binary(), b""))
    try:
        with file_errors(path):
            file = pyarrow.parquet.ParquetFile(
                path, buffer_size=1 << 20, pre_buffer=False, arrow_extensions_enabled=True
            )
            metadata = file.metadata.metadata or {}
            schema = file.schema_arrow.with_metadata(metadata)
            described = json.loads(metadata.get(b"geo", "{}")).get("columns", {})
            codes = {
                name: declared_code(each.get("geometry_types", []))
                for name, each in described.items()
            }
        with file:
            batches = guarded(path, file.iter_batches(BATCH, use_threads=False))
            layer = Layer(schema, batches, file.metadata.num_rows, codes)
            for column in file.schema:
                if column.converted_type == "INTERVAL":
                    layer = _with_intervals(path, layer, column.path)
            for name, labels in writing.range_indexes(schema).items():
                layer = _with_index(layer, name, labels)
            yield layer
    finally:
        pyarrow.unregister_extension_type("geoarrow.wkb")


def _with_index(layer: Layer, name: str, labels: range) -> Layer:
    if len(labels) != layer.total:  # the rows have changed, and pandas drops it too
        return layer
    field = pyarrow.field(name, pyarrow.int64())

    def batches(rest: range) -> Iterator[Any]:
        for batch in layer.batches:
            part, rest = rest[: len(batch)], rest[len(batch) :]
            column = pyarrow.array(numpy.arange(part.start, part.stop, part.step), field.type)
            yield batch.add_column(0, field, column)

    return layer._replace(schema=layer.schema.insert(0, field), batches=batches(labels))


def _with_intervals(path: Path, layer: Layer, name: str) -> Layer:
    """pyarrow gives Parquet's interval as its bytes: months, days and milliseconds."""
    if name not in layer.schema.names:
        raise InvalidValueError(f"{path}: intervals in {name} cannot be read")
    place = layer.schema.names.index(name)
    field = pyarrow.field(name, pyarrow.month_day_nano_interval())

    def convert(batch: Any) -> Any:
        parts = (cell and struct.unpack("<iiI", cell) for cell in batch[place].to_pylist())
        values = [each and (each[0], each[1], each[2] * 10**6) for each in parts]
        return batch.set_column(place, field, pyarrow.array(values, field.type))

    return layer._replace(
        schema=layer.schema.set(place, field), batches=map(convert, layer.batches)
    )
