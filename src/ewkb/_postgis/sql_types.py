"""What the catalog says of any type: enough to carry its values in binary."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

_QUERY = """
SELECT t.oid::int8, t.typname::text, t.typnamespace::pg_catalog.regnamespace::text,
    pg_catalog.quote_ident(t.typname),
    t.typnamespace = 'pg_catalog'::pg_catalog.regnamespace
        OR t.typname IN ('geometry', 'geography', 'raster') AND t.typnamespace =
        (SELECT extnamespace FROM pg_catalog.pg_extension WHERE extname = 'postgis'),
    t.typtype::text, t.typtypmod, t.typarray::int8,
    t.typsend::oid <> 0 AND t.typreceive::oid <> 0 AND t.typtype <> 'p' AND t.typcategory <> 'Z',
    t.typdelim = ',', t.typinput = 'pg_catalog.array_in'::regproc,
    CASE t.typtype
        WHEN 'c' THEN ARRAY(SELECT atttypid FROM pg_catalog.pg_attribute
            WHERE attrelid = t.typrelid AND attnum > 0 AND NOT attisdropped)
        ELSE ARRAY[greatest(t.typbasetype, t.typelem)] END::int8[],
    CASE t.typtype WHEN 'e' THEN ARRAY(SELECT enumlabel::text FROM pg_catalog.pg_enum
        WHERE enumtypid = t.oid ORDER BY enumsortorder) END
FROM pg_catalog.pg_type t
WHERE t.oid = ANY ({})
"""
_WITH_PARTS = """ARRAY(SELECT pg_catalog.unnest(ARRAY[oid, greatest(typbasetype, typelem)])
    FROM pg_catalog.pg_type WHERE oid = ANY ({}))"""
# Of the OIDs in a list; of a table's columns; and those that a result is likely to have.
SQL_TYPES_QUERY = _QUERY.format(_WITH_PARTS.format("%s::oid[]"))
COLUMN_TYPES_QUERY = _QUERY.format(
    _WITH_PARTS.format("""ARRAY(SELECT atttypid FROM pg_catalog.pg_attribute
        WHERE attrelid = pg_catalog.to_regclass(%s) AND attnum > 0)""")
)
LIKELY_TYPES_QUERY = _QUERY.format("""ARRAY(
    SELECT oid FROM pg_catalog.pg_type WHERE typname IN ('geometry', 'geography')
    UNION ALL (SELECT enumtypid FROM pg_catalog.pg_enum LIMIT 200))""")

# The OID of a type and of its array. PostgreSQL never changes these, so no catalog is asked.
_FIXED = {
    "bool": (16, 1000),
    "bpchar": (1042, 1014),
    "bytea": (17, 1001),
    "date": (1082, 1182),
    "float4": (700, 1021),
    "float8": (701, 1022),
    "int2": (21, 1005),
    "int4": (23, 1007),
    "int8": (20, 1016),
    "interval": (1186, 1187),
    "json": (114, 199),
    "jsonb": (3802, 3807),
    "numeric": (1700, 1231),
    "oid": (26, 1028),
    "text": (25, 1009),
    "time": (1083, 1183),
    "timestamp": (1114, 1115),
    "timestamptz": (1184, 1185),
    "timetz": (1266, 1270),
    "uuid": (2950, 2951),
    "varchar": (1043, 1015),
}
# No setting changes the text of these.
_UNSTYLED = """bit box2d box3d cidr citext hstore inet int4range int8range ltree macaddr macaddr8
    numrange raster tsquery tsvector varbit void""".split()  # noqa: SIM905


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
    takes_commas: bool = True  # between the elements of its array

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

    @property
    def is_styled(self) -> bool:
        """Whether a setting such as DateStyle may change its text."""
        return self.innermost.sql.rpartition(".")[2].strip('"') not in _UNSTYLED


def _fixed(name: str, oid: int, array_oid: int) -> tuple[SqlType, SqlType]:
    one = SqlType(oid, name, "pg_catalog", f"pg_catalog.{name}", array_oid, True)
    return one, SqlType(
        array_oid, f"_{name}", "pg_catalog", f"pg_catalog._{name}", 0, True, element=one
    )


FIXED_TYPES = {each.oid: each for name, oids in _FIXED.items() for each in _fixed(name, *oids)}


class SqlTypes:
    """Gathers types from the queries above. `SQL_TYPES_QUERY` finds those that are `missing`."""

    def __init__(self, oids: Sequence[int], rows: Sequence[Sequence[Any]] = ()) -> None:
        self._oids = oids
        self._rows: dict[int, Sequence[Any]] = {}
        self.add(rows)

    def add(self, rows: Sequence[Sequence[Any]]) -> None:
        self._rows |= {row[0]: row for row in rows}
        parts = {part for row in self._rows.values() for part in row[-2]}
        self.missing = sorted({*self._oids, *parts} - {0, *self._rows, *FIXED_TYPES})

    def __getitem__(self, oid: int) -> SqlType:
        if oid not in self._rows:
            return FIXED_TYPES[oid]
        _, name, schema, quoted, known, kind, typmod, array, binary, *rest = self._rows[oid]
        takes_commas, is_array, part_oids, labels = rest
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
            takes_commas=takes_commas,
        )
