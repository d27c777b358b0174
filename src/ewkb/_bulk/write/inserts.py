"""INSERT statements, for what COPY would refuse or would store otherwise."""

from __future__ import annotations

from collections.abc import Sequence

import psycopg

from ewkb._bulk.casts import Assignment
from ewkb._bulk.catalog import scratch_name
from ewkb._db.connection import BulkConnection
from ewkb._db.error_location import queue_located_insert
from ewkb._db.pipeline import Statement
from ewkb._db.statement_queue import PendingRows
from ewkb._errors import InvalidValueError
from ewkb._postgis import Table, TableColumn
from ewkb._wording import option_name

_MOST_PARAMETERS = 10_000
_ROW = "n"
# A unique index on these columns with NULLS NOT DISTINCT, which PostgreSQL has from version 15 on.
_NULLS_ALIKE_QUERY = """
SELECT FROM pg_catalog.pg_index i, LATERAL (SELECT ARRAY(
    SELECT attname::text FROM pg_catalog.pg_attribute
    WHERE attrelid = indrelid AND attnum = ANY ((indkey::int2[])[0:indnkeyatts - 1])
)) c(names)
WHERE indrelid = %s::regclass AND (pg_catalog.to_jsonb(i) ->> 'indnullsnotdistinct')::bool
    AND names <@ %s::text[]
"""

# A parameter: its bytes, and its type's OID or 0.
Cell = tuple[bytes | None, int]


def _insert_into(db: BulkConnection, table: Table, assignments: Sequence[Assignment]) -> str:
    names = ", ".join(db.quote(each.column.name) for each in assignments)
    return f"INSERT INTO {table.name} AS stored ({names}) OVERRIDING SYSTEM VALUE"  # as COPY does


async def insert_values(
    db: BulkConnection,
    table: Table,
    assignments: Sequence[Assignment],
    rows: Sequence[Sequence[Cell]],
    rows_before: int,
    labels: Sequence[str],
    *,
    binary: bool,
) -> None:
    """Insert rows as parameters, many to a statement. Each cell may have a type of its own."""
    width = len(assignments)
    places = {label: index for index, label in enumerate(labels)}

    def bound(text: str, cells: Sequence[Cell]) -> Statement:
        values, oids = zip(*cells, strict=True)
        return Statement(text.encode(), values, oids, [int(binary)] * len(cells))

    def insert(part: range) -> Statement:
        listed = ",".join(
            f"({','.join([each.of(f'${at + n}') for n, each in enumerate(assignments, 1)])})"
            for at in range(0, len(part) * width, width)
        )
        cells = [cell for row in part for cell in rows[row - rows_before]]
        return bound(f"{_insert_into(db, table, assignments)} VALUES {listed}", cells)

    def convert(row: int, name: str) -> Statement:
        each = assignments[places[name]]
        return bound(f"SELECT {each.stored('$1')}", [rows[row - rows_before][places[name]]])

    numbers, step = range(rows_before, rows_before + len(rows)), _MOST_PARAMETERS // width
    with db.lock.using():
        db.check_transaction()
        for start in range(0, len(rows), step):
            queue_located_insert(db, numbers[start : start + step], insert, list(places), convert)
            await db.flush()


class StagingTable:
    """A temporary table that COPY fills, and that one INSERT then empties into the real one."""

    row = _ROW  # its column of row numbers, which the server fills unless COPY does

    def __init__(
        self,
        db: BulkConnection,
        table: Table,
        assignments: Sequence[Assignment],
        key: Sequence[str],
        skip_unchanged: bool = False,
    ) -> None:
        self._skip_unchanged = skip_unchanged
        self._db = db
        self._table = table
        self._assignments = assignments
        self._key = key
        self._kind = "TABLE"
        self.name = f"pg_temp.{scratch_name()}"
        self.columns = [f"c{index}" for index in range(len(assignments))]
        self._values = {
            each.column.name: each.of(name)
            for each, name in zip(assignments, self.columns, strict=True)
        }
        if missing := [name for name in key if name not in self._values]:
            raise InvalidValueError(
                f"{option_name('upsert_on')} names {missing}, which the data does not have"
            )

    async def create(self, types: Sequence[str]) -> None:
        declared = "".join(f", {n} {type_}" for n, type_ in zip(self.columns, types, strict=True))
        numbered = f"{_ROW} int8 GENERATED ALWAYS AS IDENTITY (MINVALUE 0 START 0 CACHE 1000)"
        self._db.queue(f"CREATE TABLE {self.name} ({numbered}{declared})")
        self._check()

    async def create_over(self, query: str) -> None:
        """Be a view of rows that the server has already."""
        names = ", ".join([_ROW, *self.columns])
        numbered = f"SELECT row_number() OVER () - 1, * FROM ({query}) q({', '.join(self.columns)})"
        self._db.queue(f"CREATE VIEW {self.name} ({names}) AS {numbered}")
        self._kind = "VIEW"
        self._check()

    def _check(self) -> None:
        """Let the server refuse the INSERT before the rows are sent."""

        async def explain(error: psycopg.Error) -> None:
            if isinstance(error, psycopg.errors.InvalidColumnReference):
                table, names = self._table.name, ", ".join(map(self._db.quote, self._key))
                raise InvalidValueError(
                    f"{option_name('upsert_on')} needs a unique index on exactly ({names}), and"
                    f" {table} has none; run CREATE UNIQUE INDEX ON {table} ({names})"
                ) from error

        self._db.queue(f"EXPLAIN {self._insert('true')}", explain=explain)

    def first_changed(self, name: str, source_type: str) -> PendingRows:
        """Ask for the first row whose cell would not come back from the column as it went in."""
        cell = self.columns[list(self._values).index(name)]
        back = f"CAST({self._stored(name)} AS {source_type})"
        if source_type.endswith(".text"):  # the type's own spelling, which a cast may add to
            back = f"pg_catalog.concat({self._stored(name)})"
        return self._db.queue_query(
            f"SELECT min({_ROW}) + 1 FROM {self.name} WHERE {back} <> {cell}"
        )

    async def publish(self, count: int, keys_rise: bool = False) -> None:
        """Queue the INSERT, which goes with whatever comes next.

        Where each row's key is known to be above the last, none repeats and they need no sort.
        """

        def insert(rows: range) -> str:
            part = f"{_ROW} BETWEEN {rows.start} AND {rows.stop - 1}"
            return self._insert("true" if len(rows) == count else part, is_sorted=keys_rise)

        def convert(row: int, name: str) -> str:
            return f"SELECT {self._stored(name)} FROM {self.name} WHERE {_ROW} = {row}"

        async def explain(error: psycopg.Error) -> None:
            if isinstance(error, psycopg.errors.CardinalityViolation):
                await self._refuse_repeated_key(is_certain=True)

        queue_located_insert(self._db, range(count), insert, list(self._values), convert, explain)
        # The server notices a repeated key only if the first of the two rows was written.
        if not keys_rise and (self._skip_unchanged or not self._updated()):
            await self._refuse_repeated_key(is_certain=False)
        self._db.queue(f"DROP {self._kind} {self.name}")

    def _stored(self, name: str) -> str:
        place = list(self._values).index(name)
        return self._assignments[place].stored(self.columns[place])

    def _updated(self) -> list[TableColumn]:
        columns = (each.column for each in self._assignments)
        return [c for c in columns if c.name not in self._key and not c.always_identity]

    def _image(self, row: str) -> str:
        """Spell the updated columns as a record. A geometry's EWKB has no cached box."""
        cells = (
            f"{row}.{self._db.quote(each.name)}{'::pg_catalog.bytea' * each.type.is_shape}"
            for each in self._updated()
        )
        return f"ROW({', '.join(cells)})"

    def _insert(self, condition: str, *, is_sorted: bool = False) -> str:
        # In the order of the key, two upserts lock their rows alike and cannot deadlock.
        order = ", ".join(map(self._stored, self._key)) or _ROW
        text = (
            f"{_insert_into(self._db, self._table, self._assignments)}"
            f" SELECT {', '.join(self._values.values())} FROM {self.name}"
            f" WHERE {condition}{'' if is_sorted else f' ORDER BY {order}'}"
        )
        if not self._key:
            return text
        names = [self._db.quote(each.name) for each in self._updated()]
        changes = ", ".join(f"{name} = excluded.{name}" for name in names)
        action = f"UPDATE SET {changes}" if changes else "NOTHING"
        if changes and self._skip_unchanged:  # byte for byte: 1.0 is not 1.00, and json has no `=`
            stored, new = self._image("stored"), self._image("excluded")
            action += f" WHERE pg_catalog.record_image_ne({stored}, {new})"
        return f"{text} ON CONFLICT ({', '.join(map(self._db.quote, self._key))}) DO {action}"

    async def _refuse_repeated_key(self, *, is_certain: bool) -> None:
        if not self._key:
            return
        key = ", ".join(map(self._stored, self._key))
        alike = self._db.queue_query(_NULLS_ALIKE_QUERY, [self._table.name, list(self._key)])
        for first, second, shown, nulls in await self._db.queue_query(
            f"SELECT min({_ROW}) + 1, max({_ROW}) + 1, ROW({key})::text,"
            f" pg_catalog.num_nulls({key}) FROM {self.name}"
            f" GROUP BY {key} HAVING count(*) > 1 ORDER BY 4, 1 LIMIT 1"
        ):
            if nulls and not is_certain and not await alike:
                return
            raise InvalidValueError(
                f"rows {first} and {second} have the same key, ({', '.join(self._key)})={shown};"
                f" {option_name('upsert_on')} takes each key once"
            )
