"""A query's rows in a scratch file: a format wants to know their types before the first."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import pyarrow
from pyarrow import compute

from ewkb._scratch import scratch_folder
from ewkb.files._writing.job import PIECE_BYTES, Job, rows_in
from ewkb.files._writing.texts import TEXT, as_text, fits_doubles, is_exact_number


class Spool:
    """Holds each column in a type that the format has. Exact numbers wait as text.

    `batch_rows` of even its widest rows are some megabytes.
    """

    def __init__(
        self, path: str, schema: pyarrow.Schema, batch_rows: int, readers: ExitStack
    ) -> None:
        self._path, self._readers = path, readers
        self.schema, self.batch_rows = schema, batch_rows

    def batches(self) -> Iterator[pyarrow.RecordBatch]:
        file = self._readers.enter_context(pyarrow.OSFile(self._path))
        for batch in pyarrow.ipc.open_stream(file):
            yield pyarrow.RecordBatch.from_arrays(batch.columns, schema=self.schema)  # it casts


@contextmanager
def spooled(job: Job, lacks: Callable[[pyarrow.Field], bool], **allowed: bool) -> Iterator[Spool]:
    """Read all rows. A type that the format `lacks` becomes text, or doubles if they are exact."""
    plain = [field for field in job.fields if field.name not in job.geometries]
    texts = [field.name for field in plain if lacks(field)]
    doubles = {field.name for field in plain if field.name in texts and is_exact_number(field)}
    fields = [_as_text(field) if field.name in texts else field for field in job.fields]
    # With its marks, a geometry column would come back in any type that the process has for them.
    schema = pyarrow.schema([field.remove_metadata() for field in fields])
    with scratch_folder("spool-", job.draft.parent.parent) as folder, ExitStack() as readers:
        path, batch_rows = f"{folder}/rows.arrow", sys.maxsize
        with pyarrow.OSFile(path, "wb") as file, pyarrow.ipc.new_stream(file, schema) as writer:
            for columns in job.batches(**allowed):
                columns |= {name: as_text(name, columns[name]) for name in texts}
                columns |= {name: compute.utf8_rtrim(columns[name], " ") for name in job.padded}
                doubles = {name for name in doubles if fits_doubles(columns[name])}
                batch = pyarrow.record_batch(list(columns.values()), schema=schema)
                writer.write_batch(batch)
                if batch.nbytes > PIECE_BYTES // 2:
                    batch_rows = min(batch_rows, rows_in(2 * PIECE_BYTES, batch))
        numbered = {field.name for field in plain if pyarrow.types.is_dictionary(field.type)}
        job.warn_of_texts([name for name in texts if name not in doubles | numbered])
        fields = [f.with_type(pyarrow.float64()) if f.name in doubles else f for f in fields]
        yield Spool(path, pyarrow.schema(fields), batch_rows, readers)


def _as_text(field: pyarrow.Field) -> pyarrow.Field:
    return field.with_type(TEXT) if is_exact_number(field) else pyarrow.field(field.name, TEXT)
