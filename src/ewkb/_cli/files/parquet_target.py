"""Write GeoParquet."""

from __future__ import annotations

import json
from pathlib import Path

import pyarrow.parquet

from ewkb._cli.files.spool import Spool, as_text
from ewkb._postgis import type_name


def write_parquet(spool: Spool, path: Path, layer: str) -> None:
    spool.refuse_curves_and_measures("GeoParquet")
    columns = {}
    for name, shapes in spool.shapes.items():
        names = sorted(type_name(code, 0) + " Z" * dims for code, dims in shapes.types)
        crs = shapes.geo.crs if isinstance(shapes.geo.crs, dict) else None
        edges = {"edges": "spherical"} if shapes.geo.spherical else {}
        columns[name] = {"encoding": "WKB", "geometry_types": names, "crs": crs, **edges}
    described = {
        "version": "1.1.0",
        "primary_column": next(iter(columns), None),
        "columns": columns,
    }
    schema, batches = spool.converted("Parquet", lambda field: as_text(field, "interval"))
    schema = schema.with_metadata({"geo": json.dumps(described)} if columns else {})
    with pyarrow.parquet.ParquetWriter(path, schema, compression="zstd") as writer:
        for batch in batches():
            writer.write_batch(batch)
