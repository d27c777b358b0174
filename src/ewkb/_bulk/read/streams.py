"""A result as an Arrow stream, which other libraries pull from threads of their own."""

from __future__ import annotations

import atexit
import threading
import time
from collections.abc import Generator
from typing import Any
from weakref import WeakSet

import pyarrow

from ewkb._bulk.read.columns import Tables
from ewkb._bulk.read.cursor import read_parts
from ewkb._db.connectable import Connectable
from ewkb._db.queries import Query
from ewkb._db.self_deadlock import Holder
from ewkb._errors import InvalidValueError

_QUIET = 0.2  # seconds without a pull, after which no library is taken to be reading ahead
_TIME_LIMIT = 5.0  # for a pull that is in progress when the program ends


class _Batches:
    """An iterator for any thread. After an error it keeps raising, where a generator would end."""

    def __init__(self, parts: Generator[pyarrow.Table, None, None], holder: Holder) -> None:
        first = next(parts)  # the schema may need its SRIDs
        self.schema = first.schema
        self._parts = parts
        self.holder = holder
        self._ready = _batches(first)
        self._lock = threading.Lock()
        self._error: BaseException | None = None
        self.thread, self.pulled_at = threading.get_ident(), 0.0

    def __iter__(self) -> _Batches:
        return self

    def __next__(self) -> pyarrow.RecordBatch:
        with self._lock:
            self.holder.note_use()
            try:
                while not self._error and not self._ready:
                    self._ready = _batches(next(self._parts))
                if self._error:
                    raise self._error
                return self._ready.pop(0)
            except StopIteration:
                raise
            except BaseException as error:
                self._error = self._error or InvalidValueError(f"the reader has failed: {error!r}")
                raise
            finally:
                if threading.get_ident() != self.thread:
                    self.pulled_at = time.monotonic()

    def stop(self) -> None:
        self._error = InvalidValueError("the program is ending")
        if self._lock.acquire(timeout=_TIME_LIMIT):
            try:
                self._parts.close()
            finally:
                self._lock.release()


_open: WeakSet[_Batches] = WeakSet()


def read_stream(
    conn: Connectable, query: Query, params: Any, size: int
) -> pyarrow.RecordBatchReader:
    holder = Holder()
    batches = _Batches(read_parts(conn, query, params, size, Tables(), holder), holder)
    _open.add(batches)
    return pyarrow.RecordBatchReader.from_batches(batches.schema, batches)


def _batches(table: pyarrow.Table) -> list[pyarrow.RecordBatch]:
    """Make one batch, unless a column's type may not hold that much."""
    if len(table) and table.get_total_buffer_size() >> 31 == 0:
        table = table.combine_chunks()
    return table.to_batches() if len(table) else []


@atexit.register
def _stop_all() -> None:
    """Stop all readers: a library's thread that enters Python as it exits aborts or hangs it."""
    left = [each for each in _open if not each.holder.db.is_inherited]
    for each in left:
        each.stop()
    while time.monotonic() < max((each.pulled_at for each in left), default=0) + _QUIET:
        time.sleep(_QUIET / 10)
