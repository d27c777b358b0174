"""A query's rows in a scratch file: a format wants to know their types before the first."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow
from pyarrow import types

from ewkb._core import loads
from ewkb._errors import Error, InvalidValueError, add_context
from ewkb._tables import geo_of, wire
from ewkb._wkb import header, rules
from ewkb.arrow import read_batches

_BATCH = 16_384
# Gives the field in a format and what converts an array, or None if the format has the type.
Conversion = Callable[[Any], tuple[Any, Callable[[Any], Any]] | None]


class Shapes:
    """What a geometry column has turned out to hold."""

    def __init__(self, geo: Any) -> None:
        self.geo = geo
        self.types: set[tuple[int, int]] = set()  # type codes, with their dimensions
        self.unusual: tuple[int, bytes] | None = None  # the first row with a curve or a surface
        named = geo.crs.get("id", {}) if isinstance(geo.crs, dict) else {}
        self.code = f"{named['authority']}:{named['code']}" if named else None

    def note(self, array: Any, rows_before: int) -> None:
        for row, wkb in enumerate(array.to_pylist(), rows_before + 1):
            if wkb is not None:
                data = loads(wkb).ewkb
                self.types.add((header.kind_at(data, 0).code, header.dims_at(data, 0)))
                try:
                    rules.check_simple(data, "", "")
                except Error:
                    self.unusual = self.unusual or (row, data)


class Spool:
    def __init__(self, conn: Any, query: str, path: Path) -> None:
        reader = read_batches(conn, query, batch_size=_BATCH)
        # In the files, a geometry column is plain WKB.
        self.shapes = {f.name: Shapes(geo) for f in reader.schema if (geo := geo_of(f))}
        self.schema = pyarrow.schema(
            [
                f.with_type(f.type.storage_type) if f.name in self.shapes else f
                for f in reader.schema
            ]
        )
        self.count = 0
        self._path = str(path)
        with pyarrow.ipc.new_stream(self._path, self.schema) as writer:
            for batch in reader:
                writer.write_batch(batch.cast(self.schema))
                for name, shapes in self.shapes.items():
                    shapes.note(batch[name], self.count)
                self.count += len(batch)

    def converted(self, form: str, convert: Conversion) -> tuple[Any, Callable[[], Iterator[Any]]]:
        """Return the schema for a format, and a function that reads the batches in it."""
        changes = {
            f.name: found
            for f in self.schema
            if f.name not in self.shapes and (found := convert(f))
        }
        schema = pyarrow.schema([changes.get(field.name, [field])[0] for field in self.schema])
        if as_texts := [
            name for name, (field, _) in changes.items() if field.type == pyarrow.large_string()
        ]:
            listed = ", ".join(map(repr, as_texts))
            warnings.warn(
                f"{form} lacks the type of {listed}, so it is written as text", stacklevel=1
            )

        def batches() -> Iterator[Any]:
            with pyarrow.OSFile(self._path) as file:
                for batch in pyarrow.ipc.open_stream(file):
                    columns = [
                        changes[n][1](batch[n]) if n in changes else batch[n] for n in schema.names
                    ]
                    yield pyarrow.RecordBatch.from_arrays(columns, schema=schema)

        return schema, batches

    def only_shapes(self, form: str) -> tuple[str, Shapes]:
        if len(self.shapes) != 1:
            raise InvalidValueError(
                f"{form} has one geometry column, and the result has {list(self.shapes) or 'none'};"
                " choose with --query, or write .parquet"
            )
        return next(iter(self.shapes.items()))

    def refuse_curves_and_measures(self, form: str, *, measures: bool = True) -> None:
        for name, shapes in self.shapes.items():
            try:
                if shapes.unusual:
                    rules.check_simple(shapes.unusual[1], form, " in --query, or write .gpkg")
            except Error as error:
                add_context(error, f'row {shapes.unusual and shapes.unusual[0]}, column "{name}"')
                raise
            if measures and any(dims & 2 for _, dims in shapes.types):
                raise InvalidValueError(
                    f'column "{name}" has M, which {form} lacks; drop it with ST_Force2D or'
                    " ST_Force3DZ in --query, or write .gpkg"
                )

    def warn_of_crs(self, form: str) -> None:
        warnings.warn(f"the geometries have no CRS that {form} can name", stacklevel=1)


def as_text(field: Any, *kinds: str) -> tuple[Any, Callable[[Any], Any]] | None:
    """Convert a column to exact text, if it is or holds one of the `kinds` in `pyarrow.types`."""
    inner = field.type
    while types.is_list(inner) and "list" not in kinds:
        inner = inner.value_type
    if not any(
        getattr(types, f"is_{kind}")(getattr(inner, "storage_type", inner)) for kind in kinds
    ):
        return None

    def convert(array: Any) -> Any:
        try:
            texts = [_text(value) for value in array.to_pylist()]
        except (ValueError, OverflowError):
            raise InvalidValueError(
                f"column {field.name!r} has a date out of range; cast it to text in --query"
            ) from None
        return pyarrow.array(texts, pyarrow.large_string())

    return pyarrow.field(field.name, pyarrow.large_string()), convert


def _text(value: Any) -> str | None:
    if isinstance(value, pyarrow.MonthDayNano):
        seconds = Decimal(value.nanoseconds // 1000).scaleb(-6).normalize()
        return f"P{value.months}M{value.days}DT{seconds:f}S"
    if isinstance(value, list):
        return json.dumps(_items(value), ensure_ascii=False)
    return None if value is None else wire.json_text(value)


def _items(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_items, value))
    return value if isinstance(value, (int, float)) else _text(value)
