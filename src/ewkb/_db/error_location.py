"""Find the row and the column that a server's error is about."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import psycopg

from ewkb._db.connection import BulkConnection
from ewkb._db.pipeline import Explainer, Statement
from ewkb._errors import add_context

# The classes of SQLSTATE that one row can cause: data, constraints, check options, a trigger's
# exception, PostGIS's errors, and row-level security.
_CAUSED_BY_A_ROW = ("22", "23", "44", "P0", "XX000", "42501")


def location(row: int, column: str | None) -> str:
    return f'row {row}, column "{column}"' if column else f"row {row}"


@contextmanager
def locating_copy_errors(labels: Mapping[str, str], rows_before: int) -> Iterator[None]:
    """Start the error of a COPY with its place. `labels` has what the caller calls each column."""
    try:
        yield
    except psycopg.Error as error:
        # "COPY name, line 3, column x: ...", with the two words in the server's language.
        match = re.search(r"(?m)^COPY .*?, \w+ (\d+)(?:, \w+ (.*))?", error.diag.context or "")
        if match:
            named = (n for n in sorted(labels, key=len)[::-1] if (match[2] or "").startswith(n))
            column = next(named, error.diag.column_name)
            add_context(
                error, location(rows_before + int(match[1]), labels.get(column or "", column))
            )
        raise


def queue_located_insert(
    db: BulkConnection,
    rows: range,
    insert: Callable[[range], Statement | str],
    suspects: Sequence[str],
    convert: Callable[[int, str], Statement | str],
    explain: Explainer | None = None,
) -> None:
    """Queue the insert of `rows`, counted from 0. A failure is narrowed down by halves.

    `convert` tries one cell of a row, for each of the columns in `suspects`. What the search
    inserts is the caller's to roll back. `explain` may know better.
    """

    async def search(error: psycopg.Error) -> None:
        if isinstance(error, psycopg.OperationalError):
            return
        db.queue("ROLLBACK TO ewkb_insert")
        if explain:
            await explain(error)
        part = rows
        if not part or not (error.sqlstate or "").startswith(_CAUSED_BY_A_ROW):
            return
        while len(part) > 1:
            half = len(part) // 2
            part = part[:half] if await _failure(db, insert(part[:half])) else part[half:]
        if (again := await _failure(db, insert(part))) and again.sqlstate == error.sqlstate:
            column = again.diag.column_name
            for name in suspects:
                if not column and await _failure(db, convert(part[0], name)):
                    column = name
            add_context(again, location(part[0] + 1, column))
            raise again from None

    db.queue("SAVEPOINT ewkb_insert")
    db.queue(insert(rows), explain=search)
    db.queue("RELEASE ewkb_insert")


async def _failure(db: BulkConnection, attempt: Statement | str) -> psycopg.Error | None:
    try:
        async with db.savepoint():
            db.queue(attempt)
    except psycopg.OperationalError:  # a cancel, a deadlock or a lost connection
        raise
    except psycopg.Error as error:
        return error
    return None
