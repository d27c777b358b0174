"""A query's rows in a scratch file: a format wants to know their types before the first."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow
from pyarrow import compute

from ewkb.files._writing.job import Job
from ewkb.files._writing.texts import TEXT, as_text, fits_doubles, is_exact_number


class Spool:
    """Holds each column in a type that the format has. Exact numbers wait as text."""

    def __init__(self, path: str, fields: list[Any], doubles: set[str]) -> None:
        self._path = path
        self.schema = pyarrow.schema(
            [each.with_type(pyarrow.float64()) if each.name in doubles else each for each in fields]
        )

    def batches(self) -> Iterator[Any]:
        with pyarrow.OSFile(self._path) as file:
            for batch in pyarrow.ipc.open_stream(file):
                yield pyarrow.RecordBatch.from_arrays(batch.columns, schema=self.schema)  # it casts


@contextmanager
def spooled(job: Job, lacks: Callable[[Any], bool], **shapes: bool) -> Iterator[Spool]:
    """A type that the format `lacks` becomes text, or doubles if they hold every number."""
    plain = [field for field in job.fields if field.name not in job.shapes]
    texts = [field.name for field in plain if lacks(field)]
    doubles = {field.name for field in plain if field.name in texts and is_exact_number(field)}
    fields = [_as_text(field) if field.name in texts else field for field in job.fields]
    # With its marks, a geometry column would come back in any type that the process has for them.
    schema = pyarrow.schema([field.remove_metadata() for field in fields])
    with tempfile.TemporaryDirectory(dir=job.draft.parent.parent) as folder:
        path = f"{folder}/rows.arrow"
        with pyarrow.OSFile(path, "wb") as file, pyarrow.ipc.new_stream(file, schema) as writer:
            for columns in job.batches(**shapes):
                columns |= {name: as_text(name, columns[name]) for name in texts}
                columns |= {name: compute.utf8_rtrim(columns[name], " ") for name in job.padded}
                doubles = {name for name in doubles if fits_doubles(columns[name])}
                writer.write_batch(pyarrow.record_batch(list(columns.values()), schema=schema))
        numbered = {field.name for field in plain if pyarrow.types.is_dictionary(field.type)}
        job.warn_of_texts([name for name in texts if name not in doubles | numbered])
        yield Spool(path, fields, doubles)


def _as_text(field: Any) -> Any:
    return field.with_type(TEXT) if is_exact_number(field) else pyarrow.field(field.name, TEXT)
