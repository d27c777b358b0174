"""Other libraries' tables as one kind of stream. None is read before its first batch is wanted."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pyarrow

from ewkb._bulk.geoarrow import NAME_KEY
from ewkb._bulk.wire.encoders import TYPE_KEY
from ewkb._errors import InvalidTypeError, is_instance


def stream_of(data: Any) -> pyarrow.RecordBatchReader:
    """Return any library's table or stream as pyarrow's."""
    if isinstance(data, pyarrow.RecordBatchReader):  # directly, so that its errors stay its own
        return data
    if is_instance(data, "polars", "DataFrame") or is_instance(data, "polars", "LazyFrame"):
        return _of_polars(data)
    if is_instance(data, "pyarrow.dataset", "Dataset"):
        data = data.scanner(batch_readahead=2, fragment_readahead=1)
    if is_instance(data, "pyarrow.dataset", "Scanner"):
        return _deferred(data.projected_schema, data.to_batches)
    try:
        if is_instance(data, "pandas", "DataFrame"):
            named = any(name is not None for name in data.index.names)
            if is_instance(data, "geopandas", "GeoDataFrame"):  # its own stream knows no geometries
                data = data.to_arrow(index=named)
            else:
                data = pyarrow.Table.from_pandas(data, preserve_index=named)
        # Arrow's C interface loses an extension type behind a dictionary, and refuses some layouts.
        if isinstance(data, (pyarrow.Table, pyarrow.RecordBatch)) and not _has_marks(data.schema):
            return _deferred(data.schema, getattr(data, "to_batches", lambda: [data]))
        if hasattr(data, "__arrow_c_stream__"):
            return _imported(data)
        if hasattr(data, "__arrow_c_array__"):
            batch = pyarrow.record_batch(data)
            return pyarrow.RecordBatchReader.from_batches(batch.schema, [batch])
    except (pyarrow.ArrowInvalid, pyarrow.ArrowTypeError) as error:
        raise InvalidTypeError(f"expected a table of named columns: {error}") from None
    raise InvalidTypeError(
        "expected Arrow data, which has __arrow_c_stream__ or __arrow_c_array__,"
        f" not {type(data).__name__}"
    )


def _has_marks(schema: pyarrow.Schema) -> bool:
    """Return whether only a field's metadata names a type such as `arrow.uuid`."""
    return any((field.metadata or {}).get(NAME_KEY, b"").startswith(b"arrow.") for field in schema)


def _imported(data: Any) -> pyarrow.RecordBatchReader:
    stream = pyarrow.RecordBatchReader.from_stream(data)
    if type(data).__module__.startswith("polars."):  # which has this type for nothing else
        for field in stream.schema:
            if field.type == pyarrow.binary(8):
                raise _objects_error(field.name)
    return stream


def _objects_error(name: str) -> InvalidTypeError:
    return InvalidTypeError(
        f"column {name!r} holds Python objects, of which Polars passes on only the addresses;"
        " convert them to strings or bytes with map_elements, or use ewkb.geopandas.write_frame"
    )


def _deferred(
    schema: pyarrow.Schema, start: Callable[[], Iterable[Any]]
) -> pyarrow.RecordBatchReader:
    def batches() -> Iterator[pyarrow.RecordBatch]:
        yield from start()

    return pyarrow.RecordBatchReader.from_batches(schema, batches())


def _of_polars(frame: Any) -> pyarrow.RecordBatchReader:
    polars, dtypes = sys.modules["polars"], frame.collect_schema()
    wide = [name for name, dtype in dtypes.items() if _is_wide(name, dtype)]
    if wide:  # Arrow has no integers of 128 bits, and its decimals of that size hold fewer
        frame = frame.cast({name: _as_text(polars, dtypes[name]) for name in wide})
    schema = pyarrow.table(polars.DataFrame(schema=frame.collect_schema())).schema
    for index in map(schema.get_field_index, wide):
        schema = schema.set(index, schema.field(index).with_metadata({TYPE_KEY: "numeric"}))
    if isinstance(frame, polars.LazyFrame) and not hasattr(frame, "collect_batches"):
        raise InvalidTypeError("this Polars cannot stream a LazyFrame; give its collect()")

    def batches() -> Iterator[pyarrow.RecordBatch]:
        for part in frame.collect_batches() if isinstance(frame, polars.LazyFrame) else [frame]:
            for batch in pyarrow.RecordBatchReader.from_stream(part):
                yield pyarrow.RecordBatch.from_arrays(batch.columns, schema=schema)

    return _deferred(schema, batches)


def _is_wide(name: str, dtype: Any) -> bool:
    """Return whether a Polars dtype has 128-bit integers. Refuse one that Arrow cannot carry."""
    if str(dtype) == "Object":
        raise _objects_error(name)
    if any(_is_wide(name, field.dtype) for field in getattr(dtype, "fields", ())):
        raise InvalidTypeError(f"column {name!r} has 128-bit integers in a struct; cast them")
    if hasattr(dtype, "inner"):
        return _is_wide(name, dtype.inner)
    return str(dtype) in ("Int128", "UInt128")


def _as_text(polars: Any, dtype: Any) -> Any:
    return polars.List(_as_text(polars, dtype.inner)) if hasattr(dtype, "inner") else polars.String


def range_indexes(schema: pyarrow.Schema) -> dict[str, range]:
    """pandas keeps a named index of consecutive numbers in the metadata, and as no column."""
    try:
        indexes = json.loads(schema.metadata[b"pandas"])["index_columns"]
        return {
            str(each["name"]): range(each["start"], each["stop"], each["step"])
            for each in indexes
            if isinstance(each, dict) and each["name"] is not None
            if str(each["name"]) not in schema.names
        }
    except (KeyError, TypeError, ValueError):
        return {}


def unnamed_indexes(schema: pyarrow.Schema) -> list[str]:
    """Name the columns, such as `__index_level_0__`, that pandas made of unnamed index levels."""
    try:
        noted = json.loads(schema.metadata[b"pandas"])
        unnamed = [each["field_name"] for each in noted["columns"] if each["name"] is None]
        return [name for name in schema.names if name in unnamed and name in noted["index_columns"]]
    except (KeyError, TypeError, ValueError):
        return []
