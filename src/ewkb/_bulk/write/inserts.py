"""One INSERT from staged rows, for an upsert or for what COPY would refuse or store otherwise."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import psycopg

from ewkb._bulk.casts import Assignment
from ewkb._bulk.catalog import UniqueIndex
from ewkb._bulk.write.staging import StagedRows
from ewkb._db.error_location import queue_located_insert
from ewkb._db.pipeline import Statement
from ewkb._db.statement_queue import PendingRows
from ewkb._errors import InvalidValueError, warn
from ewkb._postgis import Table, TableColumn
from ewkb._wording import option_name


class Upsert(NamedTuple):
    """What to do about a row whose key the table has. Without a `key`, nothing."""

    key: Sequence[str] = ()
    skip_unchanged: bool = False
    indexes: Sequence[UniqueIndex] = ()  # all that the table has
    warning: type[Warning] = UserWarning  # the category of the warning about NULL in a key


class Insert:
    """Moves `rows` into a table. The nth assignment makes its column of the nth staged one."""

    def __init__(
        self,
        table: Table,
        assignments: Sequence[Assignment],
        rows: StagedRows,
        upsert: Upsert | None = None,
    ) -> None:
        self._db = rows.db
        self._table = table
        self._assignments = assignments
        self._rows = rows
        self._upsert = upsert or Upsert()
        self._key = self._upsert.key
        self._positions = {each.column.name: at for at, each in enumerate(assignments)}
        if missing := [name for name in self._key if name not in self._positions]:
            raise InvalidValueError(
                f"{option_name('upsert_on')} names {missing}, which the data does not have"
            )
        self._arbiters = [each for each in self._upsert.indexes if {*each.columns} == {*self._key}]

    def check(self) -> None:
        """Let the server refuse the statement before many rows are sent."""
        statement = self._rows.statement(lambda relation: f"EXPLAIN {self._sql(relation)}")
        self._db.queue(statement, explain=self._explain)

    def first_changed(self, name: str) -> PendingRows:
        """Ask for the first row whose cell would not come back from the column as it went in."""
        at = self._positions[name]
        cell, source_type = self._rows.columns[at], self._rows.types[at].sql
        back = f"CAST({self._stored(name)} AS {source_type})"
        if source_type.endswith(".text"):  # the type's own output, which a cast may add to
            back = f"pg_catalog.concat({self._stored(name)})"
        return self._rows.queue_query(
            lambda relation: f"SELECT min(n) + 1 FROM {relation} WHERE {back} <> {cell}"
        )

    async def run(self, *, keys_rise: bool = False, labels: Sequence[str] = ()) -> None:
        """Queue the INSERT, which goes with whatever comes next.

        Where each row's key is known to be above the last, none repeats and they need no sort.
        `labels` has what the caller calls each column, if the table calls it otherwise.
        """
        rows, table = self._rows, self._table
        names = dict(zip(self._positions, labels or self._positions, strict=True))

        def insert(part: range) -> Statement:
            return rows.statement(partial(self._sql, is_sorted=keys_rise), part)

        def convert(row: int, name: str) -> Statement:
            at = self._positions[name]
            stored = self._assignments[at].stored(rows.columns[at])
            return rows.one_cell(lambda relation: f"SELECT {stored} FROM {relation}", row, at)

        queue_located_insert(self._db, rows.numbers, insert, names, convert, self._explain)
        if keys_rise or not self._key:
            return
        nulls_alike = any(each.nulls_not_distinct for each in self._arbiters)
        nullable = [name for name in self._key if not (nulls_alike or table.columns[name].not_null)]
        blanks = [(name, self._queue_null_query(name)) for name in nullable]
        # The server notices a repeated key only if the first of the two rows was written.
        if len(rows.numbers) > 1 and (self._upsert.skip_unchanged or not self._updated()):
            await self._refuse_repeated_key(nulls_alike)
        for name, found in blanks:
            if await found:
                message = f"some rows have no {name!r}; unless its index has NULLS NOT DISTINCT,"
                return warn(f"{message} each load adds them again", self._upsert.warning)

    def _queue_null_query(self, name: str) -> PendingRows:
        cell = self._rows.columns[self._positions[name]]
        return self._rows.queue_query(
            lambda relation: f"SELECT FROM {relation} WHERE {cell} IS NULL LIMIT 1"
        )

    async def _explain(self, error: psycopg.Error) -> None:
        if isinstance(error, psycopg.errors.CardinalityViolation) and self._key:
            await self._refuse_repeated_key(nulls_alike=True)
        if isinstance(error, psycopg.errors.InvalidColumnReference) and self._key:
            table, names = self._table.name, ", ".join(map(self._db.quote, self._key))
            has = "several partial ones" if len(self._arbiters) > 1 else "none"
            raise InvalidValueError(
                f"{option_name('upsert_on')} needs a unique index on exactly ({names}), and"
                f" {table} has {has}; run CREATE UNIQUE INDEX ON {table} ({names})"
            ) from error

    def _stored(self, name: str) -> str:
        """Return SQL for a column's value. It names no type if it can, since that takes a right."""
        at = self._positions[name]
        column, cell = self._assignments[at].column, self._rows.columns[at]
        is_as_staged = self._rows.types[at].oid == column.type.oid and column.typmod < 0
        if is_as_staged and name in self._key:
            return cell
        return self._assignments[at].stored(cell)

    def _updated(self) -> list[TableColumn]:
        columns = (each.column for each in self._assignments)
        return [c for c in columns if c.name not in self._key and not c.always_identity]

    def _image(self, row: str) -> str:
        """Return the updated columns as a record. A geometry's EWKB has no cached box."""
        cells = (
            f"{row}.{self._db.quote(each.name)}{'::pg_catalog.bytea' * each.type.is_shape}"
            for each in self._updated()
        )
        return f"ROW({', '.join(cells)})"

    def _sql(self, relation: str, *, is_sorted: bool = False) -> str:
        quote, pairs = self._db.quote, zip(self._assignments, self._rows.columns, strict=False)
        # In the order of the key, two upserts lock their rows alike and cannot deadlock.
        order = ", ".join(map(self._stored, self._key)) or "n"
        text = (
            f"INSERT INTO {self._table.name} AS stored ({', '.join(map(quote, self._positions))})"
            " OVERRIDING SYSTEM VALUE"  # as COPY does
            f" SELECT {', '.join(each.of(cell) for each, cell in pairs)}"
            f" FROM {relation}{'' if is_sorted else f' ORDER BY {order}'}"
        )
        if not self._key:
            return text
        names = [quote(each.name) for each in self._updated()]
        changes = ", ".join(f"{name} = excluded.{name}" for name in names)
        action = f"UPDATE SET {changes}" if changes else "NOTHING"
        if changes and self._upsert.skip_unchanged:  # byte for byte: 1.0 is not 1.00
            stored, new = self._image("stored"), self._image("excluded")
            action += f" WHERE pg_catalog.record_image_ne({stored}, {new})"
        # The server takes a partial index only if the statement repeats its predicate.
        predicates = {each.predicate for each in self._arbiters}
        where = "".join(f" WHERE {each}" for each in predicates if each and len(predicates) == 1)
        return f"{text} ON CONFLICT ({', '.join(map(quote, self._key))}){where} DO {action}"

    async def _refuse_repeated_key(self, nulls_alike: bool) -> None:
        key = ", ".join(map(self._stored, self._key))
        for first, second, shown, nulls in await self._rows.queue_query(
            lambda relation: (
                f"SELECT min(n) + 1, max(n) + 1, ROW({key})::text, pg_catalog.num_nulls({key})"
                f" FROM {relation} GROUP BY {key} HAVING count(*) > 1 ORDER BY 4, 1 LIMIT 1"
            )
        ):
            if nulls_alike or not nulls:
                raise InvalidValueError(
                    f"rows {first} and {second} have the same key, ({', '.join(self._key)})"
                    f"={shown}; {option_name('upsert_on')} takes each key once"
                )
