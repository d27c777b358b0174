"""Rows that the server can select before they go into their table.

A few rows are the parameters of each statement that reads them. Many are copied into a temporary
table, which takes locks, catalog rows and the TEMPORARY right.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from hashlib import sha256
from typing import NamedTuple

import psycopg

from ewkb._bulk.wire import loops
from ewkb._db.connection import BulkConnection
from ewkb._db.pipeline import Statement
from ewkb._db.statement_queue import PendingRows

# The most that goes as parameters. The protocol counts those in 16 bits.
MOST_ROWS = 3000
MOST_CELLS = 65_535
MOST_BYTES = 1 << 23

_ARRAY_OIDS = {each.oid: each.array_oid for each in psycopg.postgres.types}
# SET ROLE may come between two calls, and one role cannot use another's table.
_NAME_QUERY = """
SELECT name, pg_catalog.to_regclass(name) IS NOT NULL
FROM (SELECT %s::text || oid FROM pg_catalog.pg_roles WHERE rolname = current_user) r(name)"""

# A parameter: its bytes, and its type's OID, or 0 for that of its column.
Cell = tuple[bytes | None, int]
# Given SQL for the staged rows, as it follows FROM, it returns a whole statement.
Template = Callable[[str], str]


class WireType(NamedTuple):
    """The type in which a column is staged."""

    sql: str
    oid: int
    binary: bool = True  # the format of its parameters


BYTEA_TYPE = WireType("pg_catalog.bytea", 17)
TEXT_TYPE = WireType("pg_catalog.text", 25)


def fits_a_statement(rows: int, columns: int, size: int) -> bool:
    """Return whether so many rows, of `size` bytes in all, go as parameters."""
    return rows <= rows_per_statement(columns) and size <= MOST_BYTES


def rows_per_statement(columns: int) -> int:
    return min(MOST_ROWS, MOST_CELLS // columns)


class TemporaryTable:
    """A table that is emptied after use, and dropped when the transaction ends.

    A dropped table keeps its locks until then too, so one for each call would fill the server's
    lock table. Calls that need the same `columns` for the same `purpose` therefore share one.
    Making the object queues a query, so that several are looked up in one round trip.
    """

    name: str

    def __init__(
        self, db: BulkConnection, purpose: str, columns: Sequence[str], oids: Sequence[int] = ()
    ) -> None:
        self._db = db
        self._columns = ", ".join(columns)
        # A write may run inside another's source, and a type's name may get another meaning.
        digest = sha256(repr((db.lock.depth, columns, oids)).encode()).hexdigest()[:16]
        self._found = db.queue_query(_NAME_QUERY, [f"pg_temp.ewkb_{purpose}_{digest}_"])

    async def create(self) -> str:
        ((name, exists),) = await self._found
        self.name = str(name)
        if not exists:
            self._db.queue(f"CREATE TABLE {self.name} ({self._columns}) ON COMMIT DROP")
        return self.name

    def empty(self) -> None:
        self._db.queue(f"TRUNCATE {self.name}")


class StagedRows:
    """A relation with the columns `n`, which numbers the rows from 0, and `c0`, `c1` and so on."""

    def __init__(
        self, db: BulkConnection, relation: str, types: Sequence[WireType], numbers: range
    ) -> None:
        self.db = db
        self.relation = relation
        self.types = types
        self.numbers = numbers
        self.columns = [f"c{index}" for index in range(len(types))]

    @classmethod
    def of_query(
        cls, db: BulkConnection, query: str, types: Sequence[WireType], count: int
    ) -> StagedRows:
        """Number the `count` rows of a query."""
        rows = cls(db, "", types, range(count))
        names = ", ".join(rows.columns)
        rows.relation = f"(SELECT row_number() OVER () - 1 AS n, * FROM ({query}) q({names}))"
        return rows

    def statement(self, template: Template, part: range | None = None) -> Statement:
        """Make a statement about all the rows, or those whose numbers are in `part`."""
        relation = f"{self.relation} s"
        if part is not None and part != self.numbers:
            relation = f"(SELECT * FROM {relation} WHERE n BETWEEN {part[0]} AND {part[-1]}) s"
        return self.db.statement(template(relation))

    def one_cell(self, template: Template, row: int, column: int) -> Statement:
        """Make a statement about one cell, which no other cell can fail."""
        return self.statement(template, range(row, row + 1))

    def queue_query(self, template: Template) -> PendingRows:
        return PendingRows(self.db.queue(self.statement(template), binary=True), self.db.cursor)


class ParameterRows(StagedRows):
    """Rows in a VALUES list. The first has the number `first`."""

    def __init__(
        self,
        db: BulkConnection,
        types: Sequence[WireType],
        rows: Sequence[Sequence[Cell]],
        first: int = 0,
    ) -> None:
        super().__init__(db, "", types, range(first, first + len(rows)))
        self._rows = rows

    def statement(self, template: Template, part: range | None = None) -> Statement:
        part = self.numbers if part is None else part
        nothing = [(None, 0)] * len(self.types)  # VALUES needs a row
        values: list[bytes | None] = []
        oids: list[int] = []
        listed = []
        for number in part or [0]:
            cells = [str(number)]
            row = self._rows[number - self.numbers.start] if part else nothing
            for (data, oid), wire in zip(row, self.types, strict=True):
                values.append(data)
                oids.append(oid or wire.oid)
                cells.append(f"${len(values)}::{wire.sql}" if oid else f"${len(values)}")
            listed.append(f"({','.join(cells)})")
        names = ", ".join(self.columns)
        relation = f"(VALUES {','.join(listed)}{'' if part else ' LIMIT 0'}) s(n, {names})"
        formats = [int(wire.binary) for wire in self.types] * len(listed)
        return Statement(self.db.statement(template(relation)).text, values, oids, formats)

    def one_cell(self, template: Template, row: int, column: int) -> Statement:
        cells: list[Cell] = [(None, 0)] * len(self.types)
        cells[column] = self._rows[row - self.numbers.start][column]
        return ParameterRows(self.db, self.types, [cells], row).statement(template)


class ParameterColumns(StagedRows):
    """Rows as one array for each column, which the server reads three times as fast as VALUES.

    `columns` has the `data` and the `sizes` of each column's cells. A VALUES list serves instead if
    a column is an array itself, and for a part of the rows, which no other row may fail.
    """

    def __init__(
        self,
        db: BulkConnection,
        types: Sequence[WireType],
        columns: Sequence[tuple[bytes, bytes]],
        first: int,
    ) -> None:
        super().__init__(db, "", types, range(first, first + len(columns[0][1]) // 4))
        self._cells = columns

    @cached_property
    def _rows(self) -> ParameterRows:
        columns = ([(data, 0) for data in loops.unpack(*cells)] for cells in self._cells)
        rows = list(zip(*columns, strict=True))
        return ParameterRows(self.db, self.types, rows, self.numbers.start)

    def statement(self, template: Template, part: range | None = None) -> Statement:
        oids = [_ARRAY_OIDS.get(each.oid, 0) if each.binary else 0 for each in self.types]
        if not all(oids) or not self.numbers or part not in (None, self.numbers):
            return self._rows.statement(template, part)
        length = len(self.numbers).to_bytes(4, "little")
        arrays = [
            loops.join_arrays(*cells, length, 1, each.oid)[0]
            for cells, each in zip(self._cells, self.types, strict=True)
        ]
        columns = (f"pg_catalog.unnest(${at}) AS {name}" for at, name in enumerate(self.columns, 1))
        numbers = f"pg_catalog.generate_series({self.numbers[0]}, {self.numbers[-1]}) AS n"
        text = self.db.statement(template(f"(SELECT {numbers}, {', '.join(columns)}) s")).text
        return Statement(text, arrays, oids, [1] * len(oids))

    def one_cell(self, template: Template, row: int, column: int) -> Statement:
        return self._rows.one_cell(template, row, column)


class StagingTable(StagedRows):
    """Rows in a temporary table. The server fills `n` unless COPY does. Then set `numbers`."""

    def __init__(self, db: BulkConnection, types: Sequence[WireType]) -> None:
        super().__init__(db, "", types, range(0))
        numbered = "n int8 GENERATED ALWAYS AS IDENTITY (MINVALUE 0 START 0 CACHE 1000)"
        declared = [f"{name} {each.sql}" for name, each in zip(self.columns, types, strict=True)]
        oids = [each.oid for each in types]
        self.table = TemporaryTable(db, "staged", [numbered, *declared], oids)

    async def create(self) -> None:
        self.relation = await self.table.create()
        # An earlier call has drawn numbers, which no rollback gives back.
        sequence = f"pg_catalog.pg_get_serial_sequence('{self.relation}', 'n')"
        self.db.queue(f"SELECT pg_catalog.setval({sequence}, 0, false)")
