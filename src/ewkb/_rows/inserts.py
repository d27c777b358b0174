"""INSERT statements, for what COPY would refuse or would store otherwise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import psycopg

from ewkb._errors import InvalidValueError
from ewkb._link import Link, Statement, insert_blaming
from ewkb._postgis import Table, TableColumn
from ewkb._rows.tables import scratch_name

_MOST_PARAMETERS = 10_000
_ROW = "n"

# A parameter: its bytes, and its type's OID or 0.
Cell = tuple[bytes | None, int]


class Assignment(NamedTuple):
    """A column, and the SQL that makes its value of the SQL for a cell."""

    column: TableColumn
    of: Callable[[str], str] = str

    def stored(self, cell: str) -> str:
        """Return SQL for what the column would store, which fails where INSERT does."""
        column, value = self.column, self.of(cell)
        if column.type.name in ("varchar", "bpchar"):  # a cast would cut it
            value = f"{column.type.sql}(CAST({value} AS {column.type.sql}), {column.typmod}, false)"
        return f"CAST({value} AS {column.declared})"


def key_names(option: str, names: str | Sequence[str] | None) -> list[str]:
    """Read an option that takes a name or several."""
    if names is None:
        return []
    listed = [names] if isinstance(names, str) or not hasattr(names, "__iter__") else list(names)
    if not listed or not all(isinstance(n, str) for n in listed) or len(set(listed)) < len(listed):
        raise InvalidValueError(f"{option} is a column's name or a list of them, not {names!r}")
    return listed  # type: ignore[return-value]


def _insert_into(link: Link, table: Table, assignments: Sequence[Assignment]) -> str:
    names = ", ".join(link.quote(each.column.name) for each in assignments)
    return f"INSERT INTO {table.name} ({names}) OVERRIDING SYSTEM VALUE"  # as COPY does


async def insert_values(
    link: Link,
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

    async def run(text: str, cells: Sequence[Cell]) -> None:
        values, oids = zip(*cells, strict=True)
        await link.run(Statement(text.encode(), values, oids, [int(binary)] * len(cells)))

    async def insert(part: range) -> None:
        listed = ",".join(
            f"({','.join([each.of(f'${at + n}') for n, each in enumerate(assignments, 1)])})"
            for at in range(0, len(part) * width, width)
        )
        cells = [cell for row in part for cell in rows[row - rows_before]]
        await run(f"{_insert_into(link, table, assignments)} VALUES {listed}", cells)

    async def convert(row: int, name: str) -> None:
        each = assignments[places[name]]
        cell = rows[row - rows_before][places[name]]
        await run(f"SELECT {each.stored('$1')}", [cell])

    numbers, step = range(rows_before, rows_before + len(rows)), _MOST_PARAMETERS // width
    for start in range(0, len(rows), step):
        await insert_blaming(link, numbers[start : start + step], insert, list(places), convert)


class Stage:
    """A temporary table that COPY fills, and that one INSERT then empties into the real one."""

    def __init__(
        self, link: Link, table: Table, assignments: Sequence[Assignment], key: Sequence[str]
    ) -> None:
        self._link = link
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
            raise InvalidValueError(f"upsert_on names {missing}, which the data does not have")

    async def create(self, types: Sequence[str]) -> None:
        declared = "".join(f", {n} {type_}" for n, type_ in zip(self.columns, types, strict=True))
        numbered = f"{_ROW} int8 GENERATED ALWAYS AS IDENTITY (MINVALUE 0 START 0 CACHE 1000)"
        await self._link.run(f"CREATE TABLE {self.name} ({numbered}{declared})")
        await self._check()

    async def create_over(self, query: str) -> None:
        """Be a view of rows that the server has already."""
        names = ", ".join([_ROW, *self.columns])
        numbered = f"SELECT row_number() OVER () - 1, * FROM ({query}) q({', '.join(self.columns)})"
        await self._link.run(f"CREATE VIEW {self.name} ({names}) AS {numbered}")
        self._kind = "VIEW"
        await self._check()

    async def _check(self) -> None:
        try:  # before any row is read
            await self._link.run(f"EXPLAIN {self._insert('true')}")
        except psycopg.errors.InvalidColumnReference as error:
            names = ", ".join(map(self._link.quote, self._key))
            raise InvalidValueError(
                f"upsert_on needs a unique index on exactly ({names}), and {self._table.name} has"
                f" none; run CREATE UNIQUE INDEX ON {self._table.name} ({names})"
            ) from error

    async def first_changed(self, name: str, source_type: str) -> int | None:
        """Return the first row whose cell would not come back from the column as it went in."""
        cell = self.columns[list(self._values).index(name)]
        back = f"CAST({self._stored(name)} AS {source_type})"
        if source_type.endswith(".text"):  # the type's own spelling, which a cast may add to
            back = f"pg_catalog.concat({self._stored(name)})"
        query = f"SELECT min({_ROW}) + 1 FROM {self.name} WHERE {back} <> {cell}"
        return (await self._link.fetch(query))[0][0]  # type: ignore[no-any-return]

    async def publish(self, count: int) -> None:
        async def insert(rows: range) -> None:
            await self._link.run(self._insert(f"{_ROW} >= {rows.start} AND {_ROW} < {rows.stop}"))

        async def convert(row: int, name: str) -> None:
            await self._link.run(
                f"SELECT {self._stored(name)} FROM {self.name} WHERE {_ROW} = {row}"
            )

        try:
            await insert_blaming(self._link, range(count), insert, list(self._values), convert)
        except psycopg.errors.CardinalityViolation:
            await self._refuse_repeated_key(nulls=True)
            raise
        if not self._updated():  # DO NOTHING lets a repeated key pass
            await self._refuse_repeated_key(nulls=False)
        await self._link.run(f"DROP {self._kind} {self.name}")

    def _stored(self, name: str) -> str:
        place = list(self._values).index(name)
        return self._assignments[place].stored(self.columns[place])

    def _updated(self) -> list[str]:
        columns = (each.column for each in self._assignments)
        names = (c.name for c in columns if c.name not in self._key and not c.always_identity)
        return list(map(self._link.quote, names))

    def _insert(self, condition: str) -> str:
        # In the order of the key, two upserts lock their rows alike and cannot deadlock.
        order = ", ".join(map(self._stored, self._key)) or _ROW
        text = (
            f"{_insert_into(self._link, self._table, self._assignments)}"
            f" SELECT {', '.join(self._values.values())} FROM {self.name}"
            f" WHERE {condition} ORDER BY {order}"
        )
        if not self._key:
            return text
        changes = ", ".join(f"{name} = excluded.{name}" for name in self._updated())
        action = f"UPDATE SET {changes}" if changes else "NOTHING"
        return f"{text} ON CONFLICT ({', '.join(map(self._link.quote, self._key))}) DO {action}"

    async def _refuse_repeated_key(self, *, nulls: bool) -> None:
        if not self._key:
            return
        key = ", ".join(map(self._stored, self._key))
        for first, second, shown in await self._link.fetch(
            f"SELECT min({_ROW}) + 1, max({_ROW}) + 1, ROW({key})::text FROM {self.name}"
            f" WHERE {nulls} OR pg_catalog.num_nulls({key}) = 0"
            f" GROUP BY {key} HAVING count(*) > 1 ORDER BY pg_catalog.num_nulls({key}), 1 LIMIT 1"
        ):
            raise InvalidValueError(
                f"rows {first} and {second} have the same key, ({', '.join(self._key)})={shown};"
                " upsert_on takes each key once"
            )
