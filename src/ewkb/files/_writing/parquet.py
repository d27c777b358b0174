"""Write GeoParquet."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import numpy
import pyarrow.parquet

from ewkb._core import loads
from ewkb._postgis import type_name
from ewkb._wkb import extent
from ewkb.files._writing.job import Job
from ewkb.files._writing.spool import Spool, spooled
from ewkb.files._writing.texts import holds, sql_type

_GROUP_ROWS = 65_536
_GROUP_BYTES = 1 << 26


def write(job: Job) -> None:
    with spooled(job, _lacks, curves=False, measures=False) as spool:
        columns = {name: _described(job, name, spool) for name in job.shapes}
        described = {
            "version": "1.1.0",
            "primary_column": next(iter(columns), None),
            "columns": columns,
        }
        schema = spool.schema.with_metadata({"geo": json.dumps(described)} if columns else {})
        with pyarrow.parquet.ParquetWriter(job.draft, schema, compression="zstd") as writer:
            for group in _groups(spool):
                writer.write_table(pyarrow.Table.from_batches(group, spool.schema))


def _lacks(field: Any) -> bool:
    return holds(field, "interval") or sql_type(field) == "numeric"


def _described(job: Job, name: str, spool: Spool) -> dict[str, Any]:
    shapes = job.shapes[name]
    described: dict[str, Any] = {
        "encoding": "WKB",
        "geometry_types": sorted(type_name(code, 0) + " Z" * dims for code, dims in shapes.types),
        "crs": shapes.geo.crs if isinstance(shapes.geo.crs, dict) else None,
    }
    if shapes.geo.spherical:  # its edges leave the box of its vertices
        return described | {"edges": "spherical"}
    box = numpy.full(4, numpy.nan)
    for batch in spool.batches():
        values = batch[name].drop_null().to_pylist()
        boxes = numpy.array([box, *(extent.bounds(loads(data).ewkb) for data in values)])
        box = numpy.r_[numpy.fmin.reduce(boxes[:, :2]), numpy.fmax.reduce(boxes[:, 2:])]
    return described | ({"bbox": box.tolist()} if numpy.isfinite(box).all() else {})


def _groups(spool: Spool) -> Iterator[list[Any]]:
    group: list[Any] = []
    for batch in spool.batches():
        group.append(batch)
        if sum(map(len, group)) >= _GROUP_ROWS or sum(each.nbytes for each in group) > _GROUP_BYTES:
            yield group
            group = []
    if group:
        yield group
