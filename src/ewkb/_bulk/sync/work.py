"""What the steps of one sync share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ewkb._bulk.sync.bad_rows import BadRows
from ewkb._bulk.sync.fields import Field, Fields
from ewkb._bulk.sync.target import Target
from ewkb._bulk.sync.upload import Upload
from ewkb._bulk.write.staging import TemporaryTable


class Data(NamedTuple):
    """The data in the table's types, as SQL that may follow FROM."""

    rows: str  # with the column `n` and every field
    bad_keys: str | None  # `n` and the key of the rows that could not be converted, if it could
    analyze: str  # the statement that tells the planner of its key


class Work:
    """The temporary tables of a sync. In each, `n` is the number of the staged row."""

    def __init__(
        self, target: Target, fields: Fields, upload: Upload, bad: BadRows, most_bad: float
    ) -> None:
        self.db = target.db
        self.target = target
        self.fields = fields
        self.upload = upload
        self.bad = bad
        self.most_bad = most_bad  # beyond so many bad rows, no more are looked for
        self.typed = self._table("typed", fields.all)
        self.bad_keys = self._table("bad_keys", fields.key)
        self.changes = self._table("changes", fields.all, "is_new bool")
        self.gone = self._table("gone", fields.key_and_scope)  # missing rows, from -1 down
        self._used = [upload.rows.table, bad.table]

    def _table(self, purpose: str, fields: Sequence[Field], *more: str) -> TemporaryTable:
        columns = ["n int8", *(each.definition for each in fields), *more]
        return TemporaryTable(self.db, purpose, columns, [each.column.type.oid for each in fields])

    def has(self, field: Field) -> bool:
        """Return whether a field is a column of the data, and no constant."""
        return field.column.name in {column.name for column in self.target.columns}

    async def create(self, table: TemporaryTable) -> str:
        self._used.append(table)
        return await table.create()

    def empty(self) -> None:
        for table in self._used:
            table.empty()
