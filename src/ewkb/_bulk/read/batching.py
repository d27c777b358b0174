"""Cut a cursor's rows into batches of a given number, or of at most some megabytes.

FETCH counts rows, and must be read to its end. So each FETCH is sized by the rows before it, and
if its own turn out wider, those that do not fit the batch wait in a temporary file.
"""

from __future__ import annotations

import pickle
from collections import deque
from collections.abc import Callable
from contextlib import nullcontext
from tempfile import SpooledTemporaryFile

from ewkb._bulk.read.readers import Reader
from ewkb._bulk.read.result import Result
from ewkb._bulk.wire.cells import Cells
from ewkb._db.pipeline import Statement

BATCH_BYTES = 16 << 20  # as the server sends them
_SAMPLE_ROWS = 1000
_SAMPLE_CHUNK = 10  # rows that libpq receives at once, while nothing is known of their width

Values = Cells | list[bytes | None]  # of one column, in some consecutive rows
Give = Callable[[Reader, Values], None]


class AtMost(int):
    """A batch size that the caller has not fixed: wide rows make a batch shorter."""


DEFAULT_SIZE = AtMost(50_000)


class _Backlog:
    """Values that are fetched and in no batch yet, first in and first out."""

    def __init__(self) -> None:
        # Unbuffered, since a forked child that closes a buffer moves its parent's position.
        self.file = SpooledTemporaryFile(BATCH_BYTES // 4, buffering=0)  # noqa: SIM115
        self.waiting: deque[tuple[Reader, int, int]] = deque()  # with the offset and the length

    def put(self, reader: Reader, values: Values) -> None:
        data = pickle.dumps(values, pickle.HIGHEST_PROTOCOL)
        offset = self.file.seek(sum(self.waiting[-1][1:]) if self.waiting else 0)
        if self.file.write(data) != len(data):
            raise OSError("the temporary directory has no room for the rows that were fetched")
        self.waiting.append((reader, offset, len(data)))

    def get(self) -> tuple[Reader, Values]:
        reader, offset, length = self.waiting.popleft()
        self.file.seek(offset)
        return reader, pickle.loads(self.file.read(length))


class BatchedResult(Result):
    """The result of a cursor. Each `send` or `pull` gives the readers the next batch."""

    def open(self, cursor: str, size: int) -> None:
        """Start on a cursor that is declared, with batches of `size` rows."""
        self._cursor, self._size = cursor, size
        self._backlog = _Backlog()
        self._is_exhausted = False  # whether the cursor has given its last row
        self.is_open = True
        self._width = 1.0  # bytes in a row, of late
        self._begin_batch()

    def _begin_batch(self) -> None:
        self._rows = self._bytes = 0
        self._columns = dict.fromkeys(self.readers, 0)  # how many rows each reader has got
        self._is_full = False

    def queue_close(self) -> None:
        """Close the cursor if it has given its last row, which may be some batches ahead."""
        if self.is_open and self._is_exhausted:
            self.db.queue(f"CLOSE {self._cursor}")
            self.is_open = False

    def discard(self) -> None:
        self._backlog.file.close()

    @property
    def has_more(self) -> bool:
        return bool(self._backlog.waiting) or not self._is_exhausted

    async def sample(self) -> None:
        """Fetch a few rows ahead, so that the first batch too knows how wide they are."""
        db, is_text = self.db, self.is_styled or self.asks_server
        async with db.atomic(), db.exact_text() if is_text else nullcontext():
            finish_rows = self._queue_fetch(min(self._size, _SAMPLE_ROWS), self._backlog.put)
            db.lock.queued[-1].chunk = _SAMPLE_CHUNK
        finish_rows()

    def send(self, statement: Statement | str = "", give: Give | None = None) -> Callable[[], None]:
        """Give the readers what is fetched already, and queue a FETCH for the rest of the batch.

        That FETCH takes the place of `statement`.
        """
        deliver = give or self._give
        self.start += self._rows
        self._begin_batch()

        def add(reader: Reader, values: Values) -> None:
            if self._is_full:
                self._backlog.put(reader, values)
            else:
                self._measure(reader, values)
                deliver(reader, values)

        while self._backlog.waiting and not self._is_full:
            add(*self._backlog.get())
        wanted = self._size - self._rows
        if isinstance(self._size, AtMost):
            wanted = min(wanted, int((BATCH_BYTES - self._bytes) / self._width) + 1)
        if self._is_exhausted or self._is_full or not wanted:
            self.count = self._rows
            return lambda: None
        return self._queue_fetch(wanted, add)

    def _queue_fetch(self, rows: int, give: Give) -> Callable[[], None]:
        self.count = 0  # the base class counts a statement's rows, and adds them to `start`
        finish_rows = super().send(f"FETCH {rows} FROM {self._cursor}", give)

        def finish() -> None:
            finish_rows()
            self._is_exhausted, self.count = self.count < rows, self._rows

        return finish

    def _measure(self, reader: Reader, values: Values) -> None:
        """Count values into the batch, which can only be full when all columns are as long."""
        if isinstance(values, list):
            rows, size = len(values), sum(map(len, filter(None, values)))
        else:
            rows, size = values.length, len(values.data)
        self._bytes += size
        self._columns[reader] += rows
        if reader is self.readers[-1] and self._columns[reader] == self._columns[self.readers[0]]:
            self._rows = self._columns[reader]
            self._width = max(self._bytes / self._rows, 1)
            self._is_full = isinstance(self._size, AtMost) and self._bytes >= BATCH_BYTES
