"""A query as psycopg takes it, with what its framework knows of the result's columns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

# Given the OID of a result column, it returns the function that processes a cell.
Processor: TypeAlias = Callable[[int], Callable[[Any], Any] | None]


class Expected(NamedTuple):
    """A result column: what the application does to its cells, and whether they are geometries."""

    name: str
    processor: Processor | None = None
    shape: str = ""  # "geometry" or "geography", for one that is selected as WKB
    srid: int = 0


class Request(NamedTuple):
    query: Any
    params: Any
    columns: Sequence[Expected] = ()

    def expected(self, index: int, name: str, width: int) -> Expected:
        """Find one of a result's `width` columns: by index if all are known, else by name."""
        if len(self.columns) == width:
            return self.columns[index]
        return next((each for each in self.columns if each.name == name), Expected(name))
