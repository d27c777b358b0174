"""Read GeoParquet, and Parquet with its own geometry types."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ewkb._cli.files.layers import BATCH, Layer, declared_code, file_errors, guarded


@contextmanager
def open_parquet(path: Path) -> Iterator[Layer]:
    import pyarrow.parquet

    from ewkb.arrow import _WkbType

    # Only with such a type does pyarrow tell Parquet's own GEOMETRY from plain bytes.
    with suppress(pyarrow.ArrowKeyError):
        pyarrow.register_extension_type(_WkbType(pyarrow.binary(), b""))
    try:
        with file_errors(path):
            file = pyarrow.parquet.ParquetFile(
                path, buffer_size=1 << 20, pre_buffer=False, arrow_extensions_enabled=True
            )
            schema = file.schema_arrow
            described = json.loads((file.metadata.metadata or {}).get(b"geo", "{}")).get(
                "columns", {}
            )
            codes = {
                name: declared_code(each.get("geometry_types", []))
                for name, each in described.items()
            }
        with file:
            batches = guarded(path, file.iter_batches(BATCH, use_threads=False))
            yield Layer(
                schema.with_metadata(file.metadata.metadata or {}),
                batches,
                file.metadata.num_rows,
                codes,
            )
    finally:
        pyarrow.unregister_extension_type("geoarrow.wkb")
