"""What an ORM provides, so that the SQL for metres and views is written once for all of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from ewkb._core import Geometry

E = TypeVar("E")  # an ORM's expression


class SqlBuilder(Protocol[E]):
    """Makes an ORM's expressions. A number is bound as a parameter."""

    def postgis(self, name: str, *arguments: E | float) -> E:
        """Call a function of PostGIS."""

    def builtin(self, name: str, *arguments: E | float) -> E:
        """Call a function of PostgreSQL."""

    def operator(self, left: E | float, symbol: str, right: E | float) -> E:
        """Apply `+`, `*` or `/`. Two numbers may give a number."""

    def cast(self, shape: E, geography: bool) -> E:
        """Cast to geography, or to geometry."""

    def value(self, geometry: Geometry) -> E:
        """Bind a geometry."""

    def values(self, geometries: Sequence[Geometry]) -> E:
        """Bind an array of geometries, as one parameter."""

    def array(self, *shapes: E) -> E:
        """Make an array of geometry expressions."""

    def overlaps(self, left: E, right: E) -> E:
        """Compare boxes with `&&`."""

    def overlaps_any(self, shape: E, array: E) -> E:
        """Compare a box with each in an array, which an index does in one bitmap scan."""

    def all_of(self, *conditions: E) -> E:
        """Join with AND."""

    def any_of(self, *conditions: E) -> E:
        """Join with OR."""


@dataclass
class Operand(Generic[E]):
    """A geometry or geography expression, with what is known of it before the query runs."""

    expression: E
    geography: bool
    is_point: bool = False
    value: Geometry | None = None  # if it is a constant
    is_parameter: bool = False  # a constant too, but only the server will see its value

    def as_geography(self, sql: SqlBuilder[E]) -> E:
        return self.expression if self.geography else sql.cast(self.expression, True)

    def as_geometry(self, sql: SqlBuilder[E]) -> E:
        return sql.cast(self.expression, False) if self.geography else self.expression
