"""Numbers and dates as people write them, where the server would silently read another value."""

from __future__ import annotations

from typing import Any

import pyarrow.compute

from ewkb._bulk.wire.errors import BadCellError
from ewkb._db.connection import BulkConnection
from ewkb._textfiles import warn

_COMMA = r"^(\s*[-+]?\d+),(\d+(?:[eE][-+]?\d+)?\s*)$"
_PLAIN_COMMA = r"^\s*[-+]?(\d+,(\d\d?|\d{4,})|(0|\d{4,}),\d+)\s*$"  # it cannot mark thousands
GROUPED = r"^\s*[-+]?[1-9]\d{0,2}\.\d{3}\s*$"
_YEAR_LAST = r"^\s*0?(?P<a>[1-9]|1[0-2])[{0}]0?(?P<b>[1-9]|1[0-2])[{0}]\d\d"
_DAY_FIRST = r"^\s*(1[3-9]|2\d|3[01])[./-]\d\d?[./-]\d{4}"
_STYLE_QUERY = """
SELECT setting, source IN ('client', 'session', 'user', 'database user', 'database')
FROM pg_catalog.pg_settings WHERE name = 'DateStyle'"""


def _first(array: Any, pattern: str) -> int:
    """Return the place of the first text that matches, or -1."""
    found: int = pyarrow.compute.match_substring_regex(array, pattern).index(True).as_py()
    return found


def _first_ambiguous(array: Any, separators: str) -> int:
    """Return the place of the first date that changes if day and month are swapped, or -1."""
    parts = pyarrow.compute.extract_regex(array, _YEAR_LAST.format(separators))
    found: int = pyarrow.compute.not_equal(*parts.flatten()).index(True).as_py()
    return found


def grouping(number: str) -> str:
    return (
        f"the file has decimal commas, so the point in {number!r} may mark thousands; save it"
        " without grouping"
    )


class Decimals:
    """The numbers of a file with semicolons, which spreadsheets save where decimals have commas."""

    def __init__(self) -> None:
        self.has_commas = False
        self._current: Decimals | None = self

    def follow(self, current: Decimals | None) -> None:
        """Among several files, go by the one that is being read, which may have no semicolons."""
        self._current = current

    def see_ordinates(self, array: Any) -> None:
        self.has_commas = self.has_commas or _first(array, _COMMA) >= 0

    def see_numbers(self, array: Any) -> None:
        self.has_commas = self.has_commas or _first(array, _PLAIN_COMMA) >= 0

    def with_points(self, array: Any) -> Any:
        """Return the numbers with points for their decimal commas."""
        if (current := self._current) is None:
            return array
        current.see_numbers(array)
        if not current.has_commas:
            return array
        if (at := _first(array, GROUPED)) >= 0:
            raise BadCellError(at, f"{grouping(array[at].as_py())}, or load the column as text")
        return pyarrow.compute.replace_substring_regex(array, _COMMA, r"\1.\2")


class Dates:
    """The server reads 03/04/2020 by its DateStyle, which knows nothing of the file."""

    def __init__(self, name: str, style: str, is_chosen: bool) -> None:
        self._name = name
        self._month_first = "MDY" in style
        self._is_told = self._is_chosen = is_chosen

    @classmethod
    async def of(cls, db: BulkConnection, name: str) -> Dates:
        ((style, is_chosen),) = await db.queue_query_once(_STYLE_QUERY)
        return cls(name, style, is_chosen)

    def checked(self, array: Any) -> Any:
        way = "say which with PGDATESTYLE or SET DateStyle, as 'ISO, DMY' or 'ISO, MDY'"
        is_doubtful = self._month_first and not self._is_chosen
        if is_doubtful and (at := _first_ambiguous(array, ".")) >= 0:
            found = array[at].as_py()
            raise BadCellError(at, f"{found!r} may start with its day or its month; {way}")
        if self._month_first and (at := _first(array, _DAY_FIRST)) >= 0:
            found = array[at].as_py()
            raise BadCellError(at, f"{found!r} has its day first, but not so the server; {way}")
        if not self._is_told and (at := _first_ambiguous(array, "/-")) >= 0:
            self._is_told = True
            warn(
                f"column {self._name!r} has dates such as {array[at].as_py()!r}, which the server"
                f" reads with the {'month' if self._month_first else 'day'} first; {way}"
            )
        return array
