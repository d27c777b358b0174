"""The rows that a sync leaves out, and the table in which they are kept."""

from __future__ import annotations

import json
from collections.abc import Sequence

import psycopg

from ewkb._bulk.catalog import quote_literal
from ewkb._bulk.sync.results import BadRow
from ewkb._bulk.sync.target import Target
from ewkb._bulk.write.destination import MADE_MEANWHILE
from ewkb._bulk.write.routes import Route
from ewkb._bulk.write.staging import StagingTable, TemporaryTable
from ewkb._errors import InvalidValueError
from ewkb._wording import option_name

# A row without a reason is an exact repeat of an earlier one. A negative number is that of a
# missing row which could not be deleted or flagged. `lacks_key` marks a row that could not be
# converted, and whose key could not either.
_COLUMNS = ["n int8 PRIMARY KEY", '"column" text', "reason text", "lacks_key bool"]
_COLUMNS += ["tid tid", "retry_in text"]  # for `attempts`
_REJECTS_COLUMNS = """rejected_at timestamptz NOT NULL, row_number bigint NOT NULL,
    key jsonb NOT NULL, reason text NOT NULL, data jsonb NOT NULL"""
_SHOWN = 10


class BadRows:
    """A temporary table with the number of each staged row that is left out, and the reason."""

    def __init__(self, target: Target, routes: Sequence[Route], staged: StagingTable) -> None:
        self._target = target
        self._db = target.db
        self._staged = staged
        self.table = TemporaryTable(target.db, "bad", _COLUMNS)
        # A geometry is given as hex, which casts to it exactly, and which any bytes have.
        self._cells = {
            route.column.name: f"pg_catalog.encode(s.{cell}, 'hex')"
            if route.fitter
            else f"s.{cell}"
            for route, cell in zip(routes, staged.columns, strict=False)
        }

    @property
    def lacks(self) -> str:
        """SQL for whether the row `s` is still good."""
        return f"NOT EXISTS (SELECT FROM {self.table.name} b WHERE b.n = s.n)"

    def adding(self, rows: str, column: str | None, reason: str) -> str:
        """Return a statement that adds the rows `s`, for the `reason` that this SQL gives."""
        name = quote_literal(self._db, column)
        return (
            f'INSERT INTO {self.table.name} (n, "column", reason)'
            f" SELECT s.n, {name}, {reason} FROM {rows} ON CONFLICT DO NOTHING"
        )

    async def first(self) -> list[BadRow]:
        """Return the first few. The second LIMIT ends the scan of the data at the last of them."""
        found = await self._db.queue_query(
            f'SELECT b.n + 1, {self._json(self._target.key)}::text, b."column", b.reason'
            f" FROM {self._with_rows(f'LIMIT {_SHOWN}')} LIMIT {_SHOWN}"
        )
        return [BadRow(row, json.loads(key), *fault) for row, key, *fault in sorted(found)]

    def insert_into(self, rejects: str) -> str:
        """Return the statement that keeps the bad rows in a table."""
        reason = """coalesce('column "' || b."column" || '": ', '') || b.reason"""
        return (
            f"INSERT INTO {rejects} (rejected_at, row_number, key, reason, data)"
            f" SELECT pg_catalog.now(), b.n + 1, {self._json(self._target.key)}, {reason},"
            f" {self._json(list(self._cells))} FROM {self._with_rows('')} ORDER BY b.n"
        )

    def _with_rows(self, limit: str) -> str:
        bad = f"SELECT * FROM {self.table.name} WHERE reason IS NOT NULL AND n >= 0 ORDER BY n"
        return f"({bad} {limit}) b JOIN {self._staged.relation} s USING (n)"

    def _json(self, names: Sequence[str]) -> str:
        """Return SQL for some of a row's cells as `jsonb`, those that were not encoded as text."""
        unencoded = f"s.{self._staged.columns[-1]}::jsonb -> 'cells'"
        cells = (
            f"coalesce({unencoded} -> {quote_literal(self._db, name)},"
            f" pg_catalog.to_jsonb({(self._target.scope | self._cells).get(name, 'NULL::text')}))"
            f" AS {self._db.quote(name)}"
            for name in names
        )
        return f"(SELECT pg_catalog.to_jsonb(r.*) FROM (SELECT {', '.join(cells)}) r)"


async def prepare_rejects(target: Target, bad: BadRows, table: str) -> str:
    """Find or create the table for bad rows beside the target, and return its quoted name."""
    db = target.db
    if (name := db.quote(target.schema, table)) == target.name:
        raise InvalidValueError(f"{option_name('rejects')} names the table that is synced")

    async def explain(error: psycopg.Error) -> None:
        if isinstance(error, (psycopg.errors.UndefinedColumn, psycopg.errors.DatatypeMismatch)):
            raise InvalidValueError(
                f"{name} is no table of rejects ({error.diag.message_primary}); it needs the"
                f" columns {' '.join(_REJECTS_COLUMNS.replace(' NOT NULL', '').split())}"
            ) from None

    if await db.queue_query("SELECT WHERE pg_catalog.to_regclass(%s) IS NULL", [name]):
        try:
            async with db.savepoint():
                db.queue(f"CREATE TABLE {name} ({_REJECTS_COLUMNS})")
        except MADE_MEANWHILE:  # by the sync of another table
            pass
    db.queue(f"EXPLAIN {bad.insert_into(name)}", explain=explain)
    return name
