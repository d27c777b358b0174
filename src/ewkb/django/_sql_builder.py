"""Django's expressions for the SQL that `ewkb._postgis` lays out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from django.db.models import Expression, Field

from ewkb._core import Geometry
from ewkb._postgis import array_literal


class Template(Expression):
    """SQL with `{}` for each argument. It is made as a query compiles, and never resolved."""

    output_field: Any = Field()

    def __init__(self, template: str, *arguments: Any) -> None:
        self.template, self.arguments = template, arguments
        self._compiled: tuple[str, Any] | None = None  # kept, since a part may occur many times

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        if self._compiled is None:
            parts = [
                compiler.compile(each) if hasattr(each, "as_sql") else ("%s", [each])
                for each in self.arguments
            ]
            params = tuple(param for _, each in parts for param in each)
            self._compiled = self.template.format(*(sql for sql, _ in parts)), params
        return self._compiled


def _joined(separator: str, parts: Sequence[Any], around: str = "({})") -> Template:
    return Template(around.format(separator.join(["{}"] * len(parts))), *parts)


class _Builder:
    """A `SqlBuilder`."""

    def postgis(self, name: str, *arguments: Any) -> Any:
        return _joined(", ", arguments, name + "({})")

    builtin = postgis

    def operator(self, left: Any, symbol: str, right: Any) -> Any:
        return _joined(f" {symbol} ", [left, right])

    def cast(self, shape: Any, geography: bool) -> Any:
        return Template("({})::geography" if geography else "({})::geometry", shape)

    def value(self, geometry: Geometry) -> Any:
        return self.cast(geometry.ewkb.hex(), False)

    def values(self, geometries: Sequence[Geometry]) -> Any:
        return Template("({})::geometry[]", array_literal(geometries, lambda each: each.ewkb.hex()))

    def array(self, *shapes: Any) -> Any:
        return _joined(", ", shapes, "ARRAY[{}]")

    def overlaps(self, left: Any, right: Any) -> Any:
        return _joined(" && ", [left, right])

    def overlaps_any(self, shape: Any, array: Any) -> Any:
        return Template("({} && ANY({}::geometry[]))", shape, array)

    def all_of(self, *conditions: Any) -> Any:
        return _joined(" AND ", conditions)

    def any_of(self, *conditions: Any) -> Any:
        return _joined(" OR ", conditions)


SQL = _Builder()
