"""Read GeoParquet, and Parquet with its own geometry types, from one file or from parts."""

from __future__ import annotations

import json
import struct
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy
import pyarrow
import pyarrow.parquet

from ewkb._bulk.geoarrow import Geo, geo_of
from ewkb._bulk.write.sources import range_indexes
from ewkb._errors import InvalidValueError
from ewkb._postgis import common_code
from ewkb.files._columns import COVERING
from ewkb.files._gdal import file_errors
from ewkb.files._reading.boxes import bounds_around
from ewkb.files._reading.coverings import covering_of, extent_of, group_box, meets, rows_meeting
from ewkb.files._reading.layer import (
    TEXT,
    Batch,
    Batches,
    Entry,
    Layer,
    Reading,
    declared_type,
    rows_per_batch,
    text_field,
    warn_of_epoch,
)
from ewkb.files._reading.widening import common_field, widened

_PROBED_ROWS = 64
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def are_alike(parts: Sequence[Path]) -> bool:
    """Return whether the files are the parts of one table, and not several tables."""
    with file_errors(parts[0].parent.name):
        return len({tuple(pyarrow.parquet.read_schema(part).names) for part in parts}) == 1


def read(entry: Entry, reading: Reading) -> Layer:
    parts = [_part(path, entry, reading) for path in entry.parts or [entry.path]]
    first = parts[0]
    if len(parts) == 1:
        return first
    for path, part in zip(entry.parts, parts, strict=False):
        if part.names != first.names or _systems(part) != _systems(first):
            raise InvalidValueError(
                f"the parts of {entry.shown} differ: {path.name} has other columns or another CRS"
                f" than {entry.parts[0].name}"
            )
    alike = zip(*(part.fields for part in parts), strict=True)
    fields = [common_field(each, exact=True) for each in alike]
    geos = {
        name: geo._replace(
            code=common_code([part.geos[name].code for part in parts]),
            dims=common_code([part.geos[name].dims for part in parts]),
        )
        for name, geo in first.geos.items()
    }

    def batches() -> Batches:
        for part in parts:
            with closing(part.batches()) as own:
                for columns in own:
                    yield list(map(widened, columns, part.fields, fields))

    return Layer(fields, batches, geos, sum(part.total for part in parts))


def _systems(layer: Layer) -> dict[str, Any]:
    return {name: (geo.layout, geo.crs, geo.spherical) for name, geo in layer.geos.items()}


def _opened(path: Path) -> Any:
    return pyarrow.parquet.ParquetFile(
        path, buffer_size=1 << 20, pre_buffer=False, arrow_extensions_enabled=True
    )


def _batches(path: Path, shown: str, indexes: list[int], groups: list[int], inside: Any) -> Batches:
    """Read the columns at `indexes` of some row groups. `inside` makes a mask of a batch's rows."""
    with file_errors(shown), _opened(path) as file:
        for group in groups:
            size = rows_per_batch(_row_bytes(file, group))
            for batch in file.iter_batches(size, [group], use_threads=False):
                yield (batch.filter(inside(batch)) if inside else batch).select(indexes).columns


def _row_bytes(file: Any, index: int) -> float:
    """Estimate the size of a group's rows. Its own figure counts a repeated value only once."""
    group = file.metadata.row_group(index)
    if group.total_byte_size < 1 << 25 and group.num_rows > _PROBED_ROWS:  # else it takes long
        first = next(file.iter_batches(_PROBED_ROWS, [index], use_threads=False))
        return float(max(first.nbytes / len(first), group.total_byte_size / group.num_rows))
    return float(group.total_byte_size / max(group.num_rows, 1))


def _part(path: Path, entry: Entry, reading: Reading) -> Layer:
    """Describe a file, without the columns that hold its geometries' boxes."""
    with file_errors(entry.shown), _opened(path) as file:
        metadata = file.metadata.metadata or {}
        schema, columns = file.schema_arrow.with_metadata(metadata), list(file.schema)
        described = json.loads(metadata.get(b"geo", "{}")).get("columns", {})
        geos = _geos(schema, described, {column.path: column.logical_type for column in columns})
        coverings = {name: covering_of(described.get(name, {}), schema) for name in geos}
        boxes = {path[0] for paths in coverings.values() for path in paths if len(path) > 1}
        indexes = [
            at
            for at, field in enumerate(schema)
            if field.name not in boxes and COVERING not in (field.metadata or {})
        ]
        groups, inside, total = list(range(file.num_row_groups)), None, file.metadata.num_rows
        labels = {name: each for name, each in range_indexes(schema).items() if len(each) == total}
        if reading.bbox and geos and not labels:  # an index of pandas needs every row
            name, geo = next(iter(geos.items()))
            found = [group_box(file.metadata.row_group(n), name, coverings[name]) for n in groups]
            if bounds := bounds_around(reading.bbox, geo.crs or reading.label, extent_of(found)):
                groups, total = [n for n, box in enumerate(found) if meets(box, bounds)], 0
                inside = coverings[name] and partial(rows_meeting, coverings[name], bounds)
        batches = partial(_batches, path, entry.shown, indexes, groups, inside)
        layer = Layer([schema.field(at) for at in indexes], batches, geos, total)
        intervals = [column.path for column in columns if column.converted_type == "INTERVAL"]
    for name in geos:
        warn_of_epoch(entry.shown, described.get(name, {}).get("epoch"))
    for name in intervals:
        if name not in layer.names:
            raise InvalidValueError(f"{entry.shown}: intervals in {name} cannot be read")
        field = pyarrow.field(name, pyarrow.month_day_nano_interval())
        layer = layer.converted(layer.names.index(name), field, _intervals)
    for name, each in labels.items():  # pandas too drops one whose length is another
        layer = _with_index(layer, name, each)
    for folder in path.relative_to(entry.path).parts[:-1]:
        layer = _with_partition(layer, *map(unquote, folder.split("=", 1)))
    return layer


def _geos(schema: Any, described: dict[str, Any], logical_types: dict[str, Any]) -> dict[str, Geo]:
    geos = {}
    for field in schema:
        geo = geo_of(field, schema.metadata)
        if geo is None and field.name in logical_types:
            geo = _own_geo(field, json.loads(logical_types[field.name].to_json()), schema.metadata)
        if geo is not None:
            code, dims = declared_type(described.get(field.name, {}).get("geometry_types", []))
            geos[field.name] = geo._replace(code=code or geo.code, dims=dims or geo.dims)
    return geos


def _own_geo(field: Any, logical: dict[str, Any], metadata: Any) -> Geo | None:
    """pyarrow tells Parquet's own types from bytes only if the process has an extension type."""
    if logical["Type"] not in ("Geometry", "Geography"):
        return None
    edges = "spherical" if logical["Type"] == "Geography" else "planar"
    marks = {
        "ARROW:extension:name": "geoarrow.wkb",
        "ARROW:extension:metadata": json.dumps(
            {"crs": logical.get("crs") or "OGC:CRS84", "edges": edges}
        ),
    }
    return geo_of(field.with_metadata(marks), metadata)


def _intervals(array: Any) -> Any:
    """pyarrow gives Parquet's interval as its bytes: months, days and milliseconds."""
    parts = (cell and struct.unpack("<iiI", cell) for cell in array.to_pylist())
    values = [each and (each[0], each[1], each[2] * 10**6) for each in parts]
    return pyarrow.array(values, pyarrow.month_day_nano_interval())


def _with_index(layer: Layer, name: str, labels: range) -> Layer:
    def indexed(batches: Iterator[Batch]) -> Iterator[Batch]:
        rest = labels
        for columns in batches:
            part, rest = rest[: len(columns[0])], rest[len(columns[0]) :]
            yield [
                pyarrow.array(numpy.arange(part.start, part.stop, part.step, dtype="i8")),
                *columns,
            ]

    return layer.piped(indexed, fields=[pyarrow.field(name, pyarrow.int64()), *layer.fields])


def _with_partition(layer: Layer, name: str, text: str) -> Layer:
    """A folder `name=value` stands for a column. It says nothing of a type, so that is text."""
    if name in layer.names:
        return layer
    value = pyarrow.scalar(None if text == _NO_PARTITION else text, TEXT)
    return layer.mapped(
        lambda columns: [*columns, pyarrow.repeat(value, len(columns[0]))],
        fields=[*layer.fields, text_field(name)],
    )
