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
from ewkb.arrow import _WkbType
from ewkb.arrow import _writing as writing

_INTERVAL = pyarrow.month_day_nano_interval()


@contextmanager
def open_parquet(path: Path) -> Iterator[Layer]:
    import pyarrow.parquet

    # Only with such a type does pyarrow tell Parquet's own GEOMETRY from plain bytes.
    with suppress(pyarrow.ArrowKeyError):
        pyarrow.register_extension_type(_WkbType(pyarrow.binary(), b""))
    try:
        with file_errors(path):
            file = pyarrow.parquet.ParquetFile(
                path, buffer_size=1 << 20, pre_buffer=False, arrow_extensions_enabled=True
            )
            schema = file.schema_arrow.with_metadata(file.metadata.metadata or {})
            described = json.loads((file.metadata.metadata or {}).get(b"geo", "{}")).get(
                "columns", {}
            )
            codes = {
                name: declared_code(each.get("geometry_types", []))
                for name, each in described.items()
            }
        with file:
            batches = guarded(path, file.iter_batches(BATCH, use_threads=False))
            for column in file.schema:
                if column.converted_type == "INTERVAL":
                    if column.path not in schema.names:
                        raise InvalidValueError(
                            f"{path}: intervals in {column.path} cannot be read"
                        )
                    place = schema.names.index(column.path)
                    schema = schema.set(place, pyarrow.field(column.path, _INTERVAL))
                    batches = _with_intervals(batches, place, schema.field(place))
            total = file.metadata.num_rows
            for name, labels in writing.range_indexes(schema).items():
                if len(labels) == total:  # or else the rows have changed, and pandas drops it too
                    schema = schema.insert(0, pyarrow.field(name, pyarrow.int64()))
                    batches = _labelled(batches, schema.field(0), labels)
            yield Layer(schema, batches, total, codes)
    finally:
        pyarrow.unregister_extension_type("geoarrow.wkb")


def _labelled(batches: Iterator[Any], field: Any, labels: range) -> Iterator[Any]:
    for batch in batches:
        part, labels = labels[: len(batch)], labels[len(batch) :]
        column = pyarrow.array(numpy.arange(part.start, part.stop, part.step), field.type)
        yield batch.add_column(0, field, column)


def _with_intervals(batches: Iterator[Any], place: int, field: Any) -> Iterator[Any]:
    """pyarrow gives Parquet's interval as its bytes: months, days and milliseconds."""
    for batch in batches:
        parts = (cell and struct.unpack("<iiI", cell) for cell in batch[place].to_pylist())
        values = [each and (each[0], each[1], each[2] * 10**6) for each in parts]
        yield batch.set_column(place, field, pyarrow.array(values, _INTERVAL))
