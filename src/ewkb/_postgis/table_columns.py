"""A table's columns, from the catalog."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from ewkb._errors import InvalidValueError
from ewkb._postgis.catalog import decoded

# Each column's innermost type, below its domains and arrays.
COLUMNS_QUERY = """
WITH RECURSIVE layer AS (
    SELECT attnum, atttypid AS type, atttypmod AS typmod, false AS is_array, 0 AS depth
    FROM pg_catalog.pg_attribute
    WHERE attrelid = pg_catalog.to_regclass(%(table)s) AND attnum > 0 AND NOT attisdropped
  UNION ALL
    SELECT attnum, CASE t.typtype WHEN 'd' THEN t.typbasetype ELSE t.typelem END,
        greatest(typmod, t.typtypmod), is_array OR t.typtype <> 'd', depth + 1
    FROM layer JOIN pg_catalog.pg_type t ON t.oid = layer.type
    WHERE t.typtype = 'd' OR t.typcategory = 'A'
)
SELECT DISTINCT ON (attnum) a.attname::text, a.attgenerated <> '', a.attidentity = 'a',
    CASE WHEN t.typtype = 'e' THEN 'text'
        WHEN t.typnamespace = 'pg_catalog'::regnamespace OR t.typnamespace IN
            (SELECT extnamespace FROM pg_catalog.pg_extension WHERE extname = 'postgis')
            AND t.typname IN ('geometry', 'geography') THEN t.typname::text END,
    typmod, is_array, t.typreceive::oid <> 0
FROM layer
JOIN pg_catalog.pg_attribute a USING (attnum)
JOIN pg_catalog.pg_type t ON t.oid = layer.type
WHERE a.attrelid = pg_catalog.to_regclass(%(table)s)
ORDER BY attnum, depth DESC
"""


class TableColumn(NamedTuple):
    name: str
    computed: bool
    always_identity: bool
    type_name: str | None  # None for another extension's type
    typmod: int
    is_array: bool
    has_binary_input: bool


def choose_columns(
    rows: list[tuple[Any, ...]], table: str, names: Sequence[str] | None
) -> list[TableColumn]:
    """Pick the columns to load from the result of `COLUMNS_QUERY`."""
    found = {column.name: column for column in (TableColumn(*map(decoded, row)) for row in rows)}
    if not found:
        hint = "; give a schema as schema=" if "." in table and '"."' not in table else ""
        raise InvalidValueError(f"there is no table {table} with columns{hint}")
    if names is None:
        names = [name for name, each in found.items() if not each.computed | each.always_identity]
    if isinstance(names, str) or not len(names):
        raise InvalidValueError(f"columns must be a list of one or more names, not {names!r}")
    for name in names:
        if name not in found:
            raise InvalidValueError(f"{table} has no column {name!r}; it has {list(found)}")
        if found[name].computed:
            raise InvalidValueError(f"column {name!r} of {table} is generated; leave it out")
    return [found[name] for name in names]
