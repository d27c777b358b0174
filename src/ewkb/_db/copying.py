"""COPY FROM STDIN, which is ended and restarted whenever another statement must run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from psycopg.abc import Buffer
from psycopg.errors import QueryCanceled

from ewkb._db.connection import BulkConnection
from ewkb._db.error_location import locating_copy_errors
from ewkb._db.pipeline import PendingResult, Pipeline
from ewkb._errors import InvalidValueError
from ewkb._postgis import Table

HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
TRAILER = b"\xff\xff"
_TIMEOUT_HINT = (
    "statement_timeout counts the whole COPY, with the time that its source takes. To lift it, run"
    " SET statement_timeout = 0 first, or add options=-cstatement_timeout%3D0 to the URL."
)


class CopyWriter:
    """Sends rows to a table. The COPY starts with the first rows, after the queued statements.

    `labels` maps each column to the name that errors give it. `rows` is the number that went
    before, from which errors count. If `table` lists its columns, a change of their types between
    that look-up and the COPY is an error.
    """

    def __init__(
        self,
        db: BulkConnection,
        table: Table,
        labels: Mapping[str, str],
        binary: bool,
        rows: int = 0,
    ) -> None:
        self._db = db
        self._table = table
        self._labels = labels
        self._binary = binary
        self._pipeline: Pipeline | None = None
        self._rows_before = self.rows = rows

    async def write(self, data: Buffer, rows: int) -> None:
        """Send whole rows, without COPY's header and trailer. `rows` is the count after them."""
        db = self._db
        with db.lock.using():
            if db.lock.queued or db.lock.end_copy != self._end:
                await self._start()
            assert self._pipeline
            has_failed = await self._put(self._pipeline, data)
            self.rows = rows
            if has_failed:
                await self._end()  # which raises the error

    async def _put(self, pipeline: Pipeline, data: Buffer) -> bool:
        """Send data, and return whether the server seems to have failed the COPY.

        libpq shows an error only once the COPY is ended, but it does show notices, and a server
        sends nothing else meanwhile. A wrong guess would split the COPY, and rerun its triggers.
        """
        conn = self._db.conn

        def on_notice(_: object) -> None:
            pipeline.has_input = False

        conn.add_notice_handler(on_notice)
        try:
            await self._db.exchange(pipeline, pipeline.put(data))
        finally:
            conn.remove_notice_handler(on_notice)
        return pipeline.has_input

    async def close(self) -> None:
        """End the COPY. Without rows it runs an empty one, so that rights and triggers apply."""
        if self._pipeline is None:
            await self._start()
        if self._db.lock.end_copy == self._end:
            await self._end()

    async def _start(self) -> None:
        db, lock = self._db, self._db.lock
        if lock.end_copy:
            await lock.end_copy()
        if not all(each.fits_simple_query for each in lock.queued):
            await db.flush()
        db.check_transaction()
        names = ", ".join(map(db.quote, self._labels))
        form = " (FORMAT BINARY)" if self._binary else ""
        db.queue(f"COPY {self._table.name} ({names}) FROM STDIN{form}")
        # COPY may have waited for an ALTER TABLE, and takes any bytes of the right size.
        self._description: PendingResult | None = None
        if self._table.columns:
            self._description = db.queue(f"SELECT (NULL::{self._table.row_type}).* WHERE false")
        queued, lock.queued = lock.queued, []
        self._pipeline, self._rows_before = db.pipeline(queued), self.rows
        await db.exchange(self._pipeline, self._pipeline.start_copy())
        lock.end_copy = self._end
        if self._binary:
            await db.exchange(self._pipeline, self._pipeline.put(HEADER))

    async def _end(self) -> None:
        assert self._pipeline
        self._db.lock.end_copy = None
        steps = self._pipeline.end_copy(TRAILER * self._binary)
        try:
            with locating_copy_errors(self._labels, self._rows_before):
                await self._db.exchange(self._pipeline, steps)
        except QueryCanceled as error:
            if "user request" not in (error.diag.message_primary or ""):  # one SQLSTATE has both
                error.args = (f"{error}\n{_TIMEOUT_HINT}",)
            raise
        if self._description and (described := self._description.result):
            found = {described.fname(n): described.ftype(n) for n in range(described.nfields)}
            if changed := self._changed(found):
                raise InvalidValueError(
                    f"the type of column {changed[0]!r} was changed meanwhile; try again"
                )

    def _changed(self, found: Mapping[bytes | None, int]) -> Sequence[str]:
        columns, encoding = self._table.columns, self._db.encoding
        return [n for n in self._labels if found.get(n.encode(encoding)) != columns[n].type.oid]
