"""A table and its columns, from the catalog."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ewkb._errors import InvalidValueError
from ewkb._postgis.sql_types import SqlType

# COPY takes no view, passes rules by, and is refused under row-level security.
COLUMNS_QUERY = """
SELECT a.atttypid::int8, a.atttypmod, a.attname::text,
    pg_catalog.format_type(a.atttypid, a.atttypmod), a.attgenerated <> '', a.attidentity = 'a',
    a.attnotnull, a.atthasdef OR a.attidentity <> '',
    c.relkind <> 'v' AND NOT c.relhasrules AND NOT pg_catalog.row_security_active(c.oid),
    pg_catalog.has_database_privilege(pg_catalog.current_database(), 'TEMPORARY'),
    c.reltype::pg_catalog.regtype::text
FROM pg_catalog.pg_attribute a JOIN pg_catalog.pg_class c ON c.oid = a.attrelid
WHERE c.oid = pg_catalog.to_regclass(%s) AND a.attnum > 0 AND NOT a.attisdropped
ORDER BY a.attnum
"""


class TableColumn(NamedTuple):
    type: SqlType
    typmod: int  # the column's, or else its domain's or its elements'
    name: str
    declared: str  # the type as CREATE TABLE spells it
    computed: bool = False
    always_identity: bool = False
    not_null: bool = False
    has_default: bool = False


class Table(NamedTuple):
    name: str  # quoted
    columns: dict[str, TableColumn]
    takes_copy: bool = True
    may_stage: bool = True  # whether the user may create a temporary table
    row_type: str = ""

    def choose(self, names: Sequence[str] | None) -> list[TableColumn]:
        """Pick the columns to load."""
        found = self.columns
        if names is None:
            names = [n for n, each in found.items() if not each.computed | each.always_identity]
        if isinstance(names, str) or not len(names):
            raise InvalidValueError(f"columns must be a list of one or more names, not {names!r}")
        for name in names:
            if name not in found:
                raise InvalidValueError(
                    f"{self.name} has no column {name!r}; it has {list(found)}. Rename the"
                    " data's, or add it with ALTER TABLE"
                )
            if found[name].computed:
                raise InvalidValueError(
                    f"column {name!r} of {self.name} is generated; leave it out"
                )
        return [found[name] for name in names]
