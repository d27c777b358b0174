"""COPY FROM, which steps aside whenever something else needs the connection."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from psycopg.abc import Buffer

from ewkb._db.connection import Link
from ewkb._db.error_location import blaming_copy
from ewkb._db.pipeline import Answer, Flight
from ewkb._errors import InvalidValueError
from ewkb._postgis import Table

HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
TRAILER = b"\xff\xff"


class Pipe:
    """Rows for a table. `labels` has what the caller calls each column, and `rows` counts them.

    The COPY starts with the first rows, and with what is queued. Any other statement ends it, and
    the next rows start another. The columns that the table is known to have must keep their types.
    """

    def __init__(
        self, link: Link, table: Table, labels: Mapping[str, str], binary: bool, rows: int = 0
    ) -> None:
        self._link = link
        self._table = table
        self._labels = labels
        self._binary = binary
        self._flight: Flight | None = None
        self._before = self.rows = rows

    async def write(self, data: Buffer, rows: int) -> None:
        """Send whole rows, without COPY's header and trailer. `rows` is the count after them."""
        link = self._link
        with link.held.using():
            if link.held.queue or link.held.end_copy != self._end:
                await self._start()
            assert self._flight
            await link.exchange(self._flight, self._flight.put(data))
            self.rows = rows

    async def close(self) -> None:
        """Even without rows, the table's rights and triggers have their say."""
        if self._flight is None:
            await self._start()
        if self._link.held.end_copy == self._end:
            await self._end()

    async def _start(self) -> None:
        link, turn = self._link, self._link.held
        if turn.end_copy:
            await turn.end_copy()
        if not all(each.is_plain for each in turn.queue):
            await link.flush()
        link.check_transaction()
        names = ", ".join(map(link.quote, self._labels))
        form = " (FORMAT BINARY)" if self._binary else ""
        link.send(f"COPY {self._table.name} ({names}) FROM STDIN{form}")
        # COPY may have waited for an ALTER TABLE, and takes any bytes of the right size.
        self._shape: Answer | None = None
        if self._table.columns:
            self._shape = link.send(f"SELECT (NULL::{self._table.row_type}).* WHERE false")
        answers, turn.queue = turn.queue, []
        self._flight, self._before = link.flight(answers), self.rows
        await link.exchange(self._flight, self._flight.start_copy())
        turn.end_copy = self._end
        if self._binary:
            await link.exchange(self._flight, self._flight.put(HEADER))

    async def _end(self) -> None:
        assert self._flight
        self._link.held.end_copy = None
        with blaming_copy(self._labels, self._before):
            await self._link.exchange(self._flight, self._flight.end_copy(TRAILER * self._binary))
        if self._shape and (shape := self._shape.result):
            found = {shape.fname(n): shape.ftype(n) for n in range(shape.nfields)}
            if changed := self._changed(found):
                raise InvalidValueError(
                    f"the type of column {changed[0]!r} was changed meanwhile; try again"
                )

    def _changed(self, found: Mapping[bytes | None, int]) -> Sequence[str]:
        columns = self._table.columns
        return [name for name in self._labels if found.get(name.encode()) != columns[name].type.oid]
