"""What a sync returns, and what it raises."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ewkb._errors import InvalidValueError

_DONE_TO_MISSING = {"keep": "kept", "delete": "deleted", "flag": "flagged"}


class BadRow(NamedTuple):
    """A row of the data that cannot be stored.

    `row` counts from 1. `key` has the key's cells as the data has them. `column` is None if the
    reason concerns the whole row.
    """

    row: int
    key: dict[str, Any]
    column: str | None
    reason: str

    def __str__(self) -> str:
        column = f', column "{self.column}"' if self.column else ""
        return f"row {self.row} ({format_key(self.key)}){column}: {self.reason}"


def format_key(key: dict[str, Any]) -> str:
    return ", ".join(f"{name}={json.dumps(cell, ensure_ascii=False)}" for name, cell in key.items())


@dataclass(frozen=True)
class SyncResult:
    """The counts of a sync. Printed, it is a sentence.

    Each distinct row of the data is one of `inserted`, `updated`, `unchanged` and `rejected`.
    `missing` counts the table's rows that this run found gone, whatever was done with them.
    `added_columns` names the columns that a table which existed has gained, and `bad_rows` has the
    first ten rejected rows, each a `BadRow`.
    """

    inserted: int = 0
    updated: int = 0
    unchanged: int = 0
    missing: int = 0
    rejected: int = 0
    added_columns: list[str] = field(default_factory=list)
    bad_rows: list[BadRow] = field(default_factory=list)
    dry_run: bool = False
    _table: str = field(default="the table", repr=False, compare=False)
    _missing_are: str = field(default="keep", repr=False, compare=False)

    def __str__(self) -> str:
        fate = f" and {_DONE_TO_MISSING[self._missing_are]}" if self.missing else ""
        counts = (
            f"{self.inserted:,} row{'s' * (self.inserted != 1)} inserted, {self.updated:,} updated,"
            f" {self.unchanged:,} unchanged, {self.missing:,} missing{fate},"
            f" {self.rejected:,} rejected"
        )
        if self.added_columns:
            counts += f"; columns added: {', '.join(self.added_columns)}"
        start = f"A sync of {self._table} would give" if self.dry_run else f"Synced {self._table}"
        return f"{start}: {counts}."


class SyncError(InvalidValueError):
    """A sync was stopped, and has changed nothing.

    `result` has the counts that it had found by then, and the first bad rows. `option` names what
    stopped it: "max_missing", "max_rejects", "rejects" for a bad row without such a table, or
    "missing" for a row that could not be deleted or flagged.
    """

    def __init__(self, message: str, result: SyncResult | None = None, option: str = "") -> None:
        super().__init__(message)
        self.result = result or SyncResult()
        self.option = option


for _class in (BadRow, SyncResult, SyncError):
    _class.__module__ = "ewkb.sync"  # for tracebacks and pickles
