"""Write GeoParquet."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator
from typing import IO, Any

import numpy
import pyarrow.parquet

from ewkb._core import loads
from ewkb._wkb import extent
from ewkb.files._columns import COVERING, free_name
from ewkb.files._writing.job import Job
from ewkb.files._writing.layer_types import parquet_types
from ewkb.files._writing.spool import Spool, spooled
from ewkb.files._writing.texts import holds, sql_type

_GROUP_ROWS = 65_536
_GROUP_BYTES = 1 << 25
_SIDES = ["xmin", "ymin", "xmax", "ymax"]
_BOX = pyarrow.struct([(side, pyarrow.float64()) for side in _SIDES])
_NO_BOX = (numpy.nan,) * 4


def write(job: Job) -> None:
    with (
        spooled(job, _lacks, curves=False, measures=False) as spool,
        tempfile.TemporaryFile(dir=job.draft.parent.parent) as boxes,
    ):
        primary = next(iter(job.geometries), None)
        columns = {
            name: _described(job, name, spool, boxes if name == primary else None)
            for name in job.geometries
        }
        schema, batches = spool.schema, spool.batches()
        if primary and not job.geometries[primary].geo.spherical:
            name = free_name(schema.names, "bbox")
            columns[primary]["covering"] = {"bbox": {side: [name, side] for side in _SIDES}}
            schema = schema.append(pyarrow.field(name, _BOX, metadata={COVERING: "bbox"}))
            batches = _covered(batches, schema, primary, boxes)
        described = {"version": "1.1.0", "primary_column": primary, "columns": columns}
        marked = schema.with_metadata({"geo": json.dumps(described)} if columns else {})
        with pyarrow.parquet.ParquetWriter(job.draft, marked, compression="zstd") as writer:
            for group in _groups(batches):
                writer.write_table(pyarrow.Table.from_batches(group, schema))


def _lacks(field: pyarrow.Field) -> bool:
    return holds(field, "interval") or sql_type(field) == "numeric"


def _described(job: Job, name: str, spool: Spool, kept: IO[bytes] | None) -> dict[str, Any]:
    """Return a geometry column's metadata, and write the box of each row to `kept`."""
    column = job.geometries[name]
    described: dict[str, Any] = {
        "encoding": "WKB",
        "geometry_types": parquet_types(column),
        "crs": column.geo.crs if isinstance(column.geo.crs, dict) else None,
    }
    if job.options.epoch:
        described["epoch"] = job.options.epoch
    if column.geo.spherical:  # its edges leave the box of its vertices
        return described | {"edges": "spherical"}
    box = numpy.array(_NO_BOX)
    for batch in spool.batches():
        values = batch[name].to_pylist()
        each = (_NO_BOX if data is None else extent.bounds(loads(data).ewkb) for data in values)
        boxes = numpy.array([box, *each], "f8")
        if kept:
            kept.write(boxes[1:].tobytes())
        box = numpy.r_[numpy.fmin.reduce(boxes[:, :2]), numpy.fmax.reduce(boxes[:, 2:])]
    return described | ({"bbox": box.tolist()} if numpy.isfinite(box).all() else {})


def _covered(
    batches: Iterator[pyarrow.RecordBatch], schema: pyarrow.Schema, name: str, kept: IO[bytes]
) -> Iterator[pyarrow.RecordBatch]:
    """Add the boxes to the rows. An empty geometry's has NULLs, which no filter takes."""
    kept.seek(0)
    for batch in batches:
        boxes = numpy.frombuffer(kept.read(32 * len(batch)), "f8").reshape(-1, 4)
        sides = [pyarrow.array(side, from_pandas=True) for side in boxes.T]
        column = pyarrow.StructArray.from_arrays(sides, _SIDES, mask=batch[name].is_null())
        yield pyarrow.RecordBatch.from_arrays([*batch.columns, column], schema=schema)


def _groups(batches: Iterator[pyarrow.RecordBatch]) -> Iterator[list[pyarrow.RecordBatch]]:
    group: list[pyarrow.RecordBatch] = []
    for batch in batches:
        group.append(batch)
        if sum(map(len, group)) >= _GROUP_ROWS or sum(each.nbytes for each in group) > _GROUP_BYTES:
            yield group
            group = []
    if group:
        yield group
