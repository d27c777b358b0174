"""Read GeoParquet, and Parquet with its own geometry types, from one file or from parts."""

from __future__ import annotations

import json
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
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
from ewkb.files._reading.layer import (
    BATCH,
    TEXT,
    Entry,
    Layer,
    Reading,
    columns_of,
    declared_code,
    text_field,
)

_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def are_alike(parts: Sequence[Path]) -> bool:
    """Tell the parts of one table from several tables in a folder."""
    with file_errors(parts[0].parent.name):
        return len({tuple(pyarrow.parquet.read_schema(part).names) for part in parts}) == 1


@contextmanager
def read(entry: Entry, reading: Reading) -> Iterator[Layer]:
    parts = [_part(path, entry) for path in entry.parts or [entry.path]]
    first = parts[0]
    try:  # a column that is all NULL in a part may have no type there
        schema = (
            pyarrow.unify_schemas([pyarrow.schema(part.fields) for part in parts])
            if entry.parts
            else first.fields
        )
    except pyarrow.ArrowException as error:
        raise InvalidValueError(f"the parts of {entry.shown} differ: {error}") from None
    for path, part in zip(entry.parts, parts, strict=False):
        if part.names != first.names or _systems(part) != _systems(first):
            raise InvalidValueError(
                f"the parts of {entry.shown} differ: {path.name} has other columns or another CRS"
                f" than {entry.parts[0].name}"
            )
    fields = list(schema)
    geos = {
        name: geo._replace(code=common_code([part.geos[name].code for part in parts]))
        for name, geo in first.geos.items()
    }
    batches = (
        [
            each if each.type == field.type else each.cast(field.type)
            for each, field in zip(columns, fields, strict=True)
        ]
        for part in parts
        for columns in part.batches
    )
    try:
        yield Layer(fields, batches, geos, sum(part.total for part in parts))
    finally:
        batches.close()


def _systems(layer: Layer) -> dict[str, Any]:
    return {name: (geo.layout, geo.crs, geo.spherical) for name, geo in layer.geos.items()}


def _opened(path: Path) -> Any:
    return pyarrow.parquet.ParquetFile(
        path, buffer_size=1 << 20, pre_buffer=False, arrow_extensions_enabled=True
    )


def _batches(path: Path, places: list[int]) -> Iterator[Any]:
    with _opened(path) as file:
        yield from (each.select(places) for each in file.iter_batches(BATCH, use_threads=False))


def _part(path: Path, entry: Entry) -> Layer:
    """Describe a file. It is open only while its rows are read."""
    with file_errors(entry.shown), _opened(path) as file:
        metadata = file.metadata.metadata or {}
        schema, columns = file.schema_arrow.with_metadata(metadata), list(file.schema)
        geos = _geos(schema, {column.path: column.logical_type for column in columns})
        places = [at for at, field in enumerate(schema) if COVERING not in (field.metadata or {})]
        batches = columns_of(entry.shown, _batches(path, places))
        layer = Layer([schema.field(at) for at in places], batches, geos, file.metadata.num_rows)
        intervals = [column.path for column in columns if column.converted_type == "INTERVAL"]
    for name in intervals:
        if name not in layer.names:
            raise InvalidValueError(f"{entry.shown}: intervals in {name} cannot be read")
        field = pyarrow.field(name, pyarrow.month_day_nano_interval())
        layer = layer.converted(layer.names.index(name), field, _intervals)
    for name, labels in range_indexes(schema).items():
        layer = _with_index(layer, name, labels)
    for folder in path.relative_to(entry.path).parts[:-1]:
        layer = _with_partition(layer, *map(unquote, folder.split("=", 1)))
    return layer


def _geos(schema: Any, logical_types: dict[str, Any]) -> dict[str, Geo]:
    described = (
        json.loads(schema.metadata.get(b"geo", "{}")).get("columns", {}) if schema.metadata else {}
    )
    geos = {}
    for field in schema:
        geo = geo_of(field, schema.metadata)
        if geo is None and field.name in logical_types:
            geo = _own_geo(field, json.loads(logical_types[field.name].to_json()), schema.metadata)
        if geo is not None:
            declared = declared_code(described.get(field.name, {}).get("geometry_types", []))
            geos[field.name] = geo._replace(code=declared or geo.code)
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
    if len(labels) != layer.total:  # the rows have changed, and pandas drops it too
        return layer

    def batches(rest: range) -> Iterator[list[Any]]:
        for columns in layer.batches:
            part, rest = rest[: len(columns[0])], rest[len(columns[0]) :]
            yield [
                pyarrow.array(numpy.arange(part.start, part.stop, part.step, dtype="i8")),
                *columns,
            ]

    return layer._replace(
        fields=[pyarrow.field(name, pyarrow.int64()), *layer.fields], batches=batches(labels)
    )


def _with_partition(layer: Layer, name: str, text: str) -> Layer:
    """A folder `name=value` stands for a column. It says nothing of a type, so that is text."""
    if name in layer.names:
        return layer
    value = pyarrow.scalar(None if text == _NO_PARTITION else text, TEXT)
    batches = ([*columns, pyarrow.repeat(value, len(columns[0]))] for columns in layer.batches)
    return layer._replace(fields=[*layer.fields, text_field(name)], batches=batches)
