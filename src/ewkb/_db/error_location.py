"""Find the row and the column that a server's error is about."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import psycopg

from ewkb._db.connection import BulkConnection
from ewkb._db.pipeline import Explainer, Statement
from ewkb._errors import add_context

# The classes of SQLSTATE that one row can cause: data, constraints, check options, a trigger's
# exception, PostGIS's errors, and row-level security.
_CAUSED_BY_A_ROW = ("22", "23", "44", "P0", "XX000", "42501")


def location(row: int, column: str | None) -> str:
    """Word where a cell is, as every message about one starts."""
    return f'row {row}, column "{column}"' if column else f"row {row}"


@contextmanager
def locating_copy_errors(labels: Mapping[str, str], rows_before: int) -> Iterator[None]:
    """Start the error of a COPY with its row and column. `labels` has the caller's names."""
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
    insert: Callable[[range], Statement],
    labels: Mapping[str, str],
    convert: Callable[[int, str], Statement],
    explain: Explainer,
) -> None:
    """Queue the insert of `rows`, counted from 0, so that its error names a row and a column.

    An INSERT's error has neither. After one, `explain` may raise a better error. Else halves of the
    rows are tried until one row is left, and `convert` tries that row's cell in each column of
    `labels`, which has the caller's names. What the search inserts is the caller's to roll back.
    """

    async def search(error: psycopg.Error) -> None:
        if isinstance(error, psycopg.OperationalError):
            return
        db.queue("ROLLBACK TO ewkb_insert")
        await explain(error)
        part = rows
        if not part or not (error.sqlstate or "").startswith(_CAUSED_BY_A_ROW):
            return
        while len(part) > 1:
            half = len(part) // 2
            part = part[:half] if await _failure(db, insert(part[:half])) else part[half:]
        if (again := await _failure(db, insert(part))) and again.sqlstate == error.sqlstate:
            column = again.diag.column_name
            for name in labels:
                if not column and await _failure(db, convert(part[0], name)):
                    column = name
            add_context(again, location(part[0] + 1, labels.get(column or "", column)))
            raise again from None

    db.queue("SAVEPOINT ewkb_insert")
    db.queue(insert(rows), explain=search)
    db.queue("RELEASE ewkb_insert")


async def _failure(db: BulkConnection, attempt: Statement) -> psycopg.Error | None:
    try:
        async with db.savepoint():
            db.queue(attempt)
    except psycopg.OperationalError:  # a cancel, a deadlock or a lost connection
        raise
    except psycopg.Error as error:
        return error
    return None
