"""What the catalog says of any type: enough to carry its values in binary."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from ewkb._postgis.catalog import decoded

SQL_TYPES_QUERY = """
SELECT t.oid::int8, t.typname::text, pg_catalog.quote_ident(n.nspname),
    pg_catalog.quote_ident(t.typname),
    n.nspname = 'pg_catalog' OR t.typname IN ('geometry', 'geography', 'raster') AND n.oid IN
        (SELECT extnamespace FROM pg_catalog.pg_extension WHERE extname = 'postgis'),
    t.typtype::text, t.typtypmod, t.typarray::int8,
    t.typsend::oid <> 0 AND t.typreceive::oid <> 0 AND t.typtype <> 'p' AND t.typcategory <> 'Z',
    t.typinput = 'pg_catalog.array_in'::regproc,
    CASE t.typtype
        WHEN 'c' THEN ARRAY(SELECT atttypid FROM pg_catalog.pg_attribute
            WHERE attrelid = t.typrelid AND attnum > 0 AND NOT attisdropped)
        ELSE ARRAY[greatest(t.typbasetype, t.typelem)] END::int8[],
    CASE t.typtype WHEN 'e' THEN ARRAY(SELECT enumlabel::text FROM pg_catalog.pg_enum
        WHERE enumtypid = t.oid ORDER BY enumsortorder) END
FROM pg_catalog.pg_type t JOIN pg_catalog.pg_namespace n ON n.oid = t.typnamespace
WHERE t.oid = ANY (%s::oid[])
"""


class SqlType(NamedTuple):
    """A type, with any domain resolved to what it stands on."""

    oid: int
    name: str  # "" unless the type is PostgreSQL's or PostGIS's own; an array's has a "_" before it
    quoted_schema: str
    sql: str  # with its schema, so without the length that `bit` or `char` alone would imply
    array_oid: int
    binary: bool  # whether its values can travel in binary, both ways
    typmod: int = -1  # a domain's
    is_domain: bool = False
    element: SqlType | None = None
    labels: Sequence[str] | None = None

    @property
    def innermost(self) -> SqlType:
        return self if self.element is None else self.element.innermost

    @property
    def unlimited(self) -> str:
        """Spell it without the domains of its elements, whose lengths a cast would cut to."""
        return f"{self.element.sql}[]" if self.element and not self.element.element else self.sql

    @property
    def is_shape(self) -> bool:
        return self.name in ("geometry", "geography")

    @property
    def is_text(self) -> bool:
        """Whether its binary form is its text."""
        return self.name in ("text", "varchar", "bpchar", "name") or self.labels is not None


class SqlTypes:
    """Gathers types from `SQL_TYPES_QUERY`, which runs again for those that they are made of."""

    def __init__(self, oids: Sequence[int]) -> None:
        self.missing = sorted(set(oids))
        self._rows: dict[int, Sequence[Any]] = {}

    def add(self, rows: Sequence[Sequence[Any]]) -> None:
        self._rows |= {row[0]: tuple(map(decoded, row)) for row in rows}
        self.missing = sorted({part for row in rows for part in row[-2]} - {0, *self._rows})

    def __getitem__(self, oid: int) -> SqlType:
        _, name, schema, quoted, known, kind, typmod, array, binary, *rest = self._rows[oid]
        is_array, part_oids, labels = rest
        parts = [self[part] for part in part_oids if part]
        if kind == "d":
            return parts[0]._replace(typmod=max(typmod, parts[0].typmod), is_domain=True)
        return SqlType(
            oid,
            name if known else "",
            schema,
            f"{schema}.{quoted}",
            array,
            binary and all(part.binary for part in parts),
            element=parts[0] if is_array else None,
            labels=labels,
        )
