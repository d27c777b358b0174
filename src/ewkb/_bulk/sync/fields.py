"""The columns that a sync writes, and the SQL that compares them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ewkb._bulk.sync.target import Target
from ewkb._bulk.write.routes import Route
from ewkb._postgis import TableColumn

# Two values of these types that are equal are also the same. 1.0 and 1.00 are only equal.
_EXACTLY_EQUAL = ("int2", "int4", "int8", "text", "varchar", "uuid", "date", "bool", "bytea")


class Field(NamedTuple):
    """A column of the table that the data or the scope fills."""

    column: TableColumn
    quoted: str  # its name in the table
    name: str  # its name in the temporary tables
    value: str  # SQL on a staged row `s`, for an INSERT to assign
    stored: str  # the same with the cast to the column's type
    collation: str  # a clause, or nothing

    @property
    def definition(self) -> str:
        return f"{self.name} {self.column.declared}{self.collation}"

    def comparable(self, cell: str) -> str:
        """Return SQL that has an `=`. PostGIS's own may be off the search_path."""
        return f"{cell}::pg_catalog.bytea" if self.column.type.is_shape else cell


class Fields:
    """In their SQL, `s` is a row of a temporary table and `t` one of the target."""

    def __init__(self, target: Target, routes: Sequence[Route], cells: Sequence[str]) -> None:
        self._target = target
        filled = {
            route.column.name: (
                route.column,
                route.assignment.of(f"s.{cell}"),
                route.assignment.stored(f"s.{cell}"),
            )
            for route, cell in zip(routes, cells, strict=False)
        }
        # Only data without rows may lack the key.
        for name, value in (dict.fromkeys(target.key, "NULL") | target.scope).items():
            column = target.table.columns[name]
            filled.setdefault(name, (column, value, f"CAST({value} AS {column.declared})"))
        self.by_name: dict[str, Field] = {}
        for index, (name, (column, value, stored)) in enumerate(filled.items()):
            collation = f" COLLATE {target.collations[name]}" if name in target.collations else ""
            quoted = target.db.quote(name)
            self.by_name[name] = Field(column, quoted, f"v{index}", value, stored, collation)
        self.all = list(self.by_name.values())
        self.key = [self.by_name[name] for name in target.key]
        self.key_and_scope = [self.by_name[n] for n in dict.fromkeys([*target.key, *target.scope])]
        # No UPDATE can set a GENERATED ALWAYS identity.
        self.updated = [
            each
            for each in self.all
            if not each.column.always_identity and not self._is_same_where_it_matches(each)
        ]

    def _is_same_where_it_matches(self, field: Field) -> bool:
        is_exact = field.column.type.name in _EXACTLY_EQUAL and not field.collation
        return field in self.key and is_exact

    def key_of(self, row: str) -> list[str]:
        """List the key's cells in the row `t` of the target, or in any other."""
        return [
            each.comparable(f"{row}.{each.quoted if row == 't' else each.name}")
            for each in self.key
        ]

    def has_key(self, row: str) -> str:
        return " AND ".join(f"{cell} IS DISTINCT FROM NULL" for cell in self.key_of(row))

    def same_key(self, left: str, right: str) -> str:
        pairs = zip(self.key_of(left), self.key_of(right), strict=True)
        return " AND ".join(f"{one} = {other}" for one, other in pairs)

    def in_scope(self, name: str, cell: str) -> str:
        """Return SQL for whether a cell has the scope's value for its column."""
        field, value = self.by_name[name], self._target.scope[name]
        if value == "NULL":
            return f"{cell} IS NULL"
        return f"{field.comparable(cell)} = {field.comparable(value)}"

    @property
    def scope(self) -> str:
        """SQL for whether `t` is in the scope."""
        tests = [
            self.in_scope(name, f"t.{self.by_name[name].quoted}") for name in self._target.scope
        ]
        return " AND ".join(tests) or "true"

    @property
    def match(self) -> str:
        """SQL for whether `t` is the row that `s`, which is in the scope, stands for.

        It joins on the scope's columns. Given their values, the planner might expect a single row
        and read all of `s` again for each.
        """
        tests = [self.same_key("t", "s")]
        for name, value in self._target.scope.items():
            each = self.by_name[name]
            equals = "IS NOT DISTINCT FROM" if value == "NULL" else "="
            held, given = each.comparable(f"t.{each.quoted}"), each.comparable(f"s.{each.name}")
            tests.append(f"{held} {equals} {given}")
        return " AND ".join(tests)

    def differs_from_target(self) -> str:
        added = {column.name for column in self._target.added}
        held = [
            f"CAST(NULL AS {each.column.declared})"
            if each.column.name in added
            else f"t.{each.quoted}"
            for each in self.updated
        ]
        return differs(self.updated, held, [f"s.{each.name}" for each in self.updated])


def differs(fields: Sequence[Field], left: Sequence[str], right: Sequence[str]) -> str:
    """Return SQL for whether two lists of cells differ, byte for byte.

    That needs no `=`, which `json` lacks, and which for a geometry may overlook Z and M. Only rows
    whose bytes differ get a second look, without what is no part of a value.
    """
    if not fields:
        return "false"
    images = [(left, right)]
    if (plain := list(map(_plain, fields, left))) != left:
        images.append((plain, list(map(_plain, fields, right))))
    return " AND ".join(
        f"pg_catalog.record_image_ne(ROW({', '.join(one)}), ROW({', '.join(other)}))"
        for one, other in images
    )


def _plain(field: Field, cell: str) -> str:
    """Leave out a geometry's cached box, and the bits that tell one NaN from another."""
    if field.column.type.name in ("float4", "float8"):
        return f"NULLIF({cell}, 'NaN'), {cell} IS NULL"
    return field.comparable(cell)
