"""Where PostGIS lives in a database, and the OIDs of its types there."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ewkb._errors import Error

# PostGIS's types, and the domains over them. It names no object outside pg_catalog, so it needs
# no rights and no search_path. It has no parameters, so any driver can run it. The arrays hide
# the planner's huge estimate for the recursion, which would start the JIT compiler.
TYPES_QUERY = """
WITH RECURSIVE spatial AS (
    SELECT t.oid, t.oid AS base
    FROM pg_catalog.pg_extension e
    JOIN pg_catalog.pg_type t ON t.typnamespace = e.extnamespace
    WHERE e.extname = 'postgis' AND t.typname IN
        ('geometry', 'geography', 'box2d', 'box3d', 'geometry_dump', 'valid_detail')
        OR e.extname = 'postgis_raster' AND t.typname = 'raster'
  UNION ALL
    SELECT d.oid, s.base
    FROM spatial s JOIN pg_catalog.pg_type d ON d.typtype = 'd' AND d.typbasetype = s.oid
)
SELECT t.typname::text, pg_catalog.quote_ident(t.typname), pg_catalog.quote_ident(n.nspname),
    pg_catalog.pg_type_is_visible(t.oid), t.oid::int8, t.typarray::int8, t.typdelim::text,
    b.oid::int8, b.typname::text,
    ARRAY(SELECT attname::text FROM pg_catalog.pg_attribute
        WHERE attrelid = t.typrelid AND attnum > 0 ORDER BY attnum),
    ARRAY(SELECT atttypid::int8 FROM pg_catalog.pg_attribute
        WHERE attrelid = t.typrelid AND attnum > 0 ORDER BY attnum)
FROM unnest(ARRAY(SELECT oid FROM spatial), ARRAY(SELECT base FROM spatial)) s(oid, base)
JOIN pg_catalog.pg_type t ON t.oid = s.oid
JOIN pg_catalog.pg_type b ON b.oid = s.base
JOIN pg_catalog.pg_namespace n ON n.oid = t.typnamespace
ORDER BY t.oid = s.base
"""
POSTGIS_MISSING = (
    "PostGIS is not enabled in this database: run CREATE EXTENSION postgis; in it, as a superuser"
)


class CatalogType(NamedTuple):
    name: str
    quoted_name: str
    quoted_schema: str
    visible: bool
    oid: int
    array_oid: int
    delimiter: str
    base_oid: int  # differs from `oid` for a domain
    base_name: str
    field_names: Sequence[str]
    field_oids: Sequence[int]

    @property
    def is_shape(self) -> bool:
        """Whether its values are geometries, and not boxes or records."""
        return self.base_name in ("geometry", "geography")

    @property
    def is_raster(self) -> bool:
        return self.base_name == "raster"


def spatial_types(rows: Iterable[Sequence[Any]]) -> list[CatalogType]:
    """Read the result of `TYPES_QUERY`."""
    return [CatalogType(*map(decoded, row)) for row in rows]


def find_geometry(types: list[CatalogType]) -> CatalogType | None:
    """Return `geometry` itself, unless the database lacks PostGIS."""
    return next((t for t in types if t.base_name == "geometry" and t.oid == t.base_oid), None)


def raster_type(types: list[CatalogType]) -> CatalogType:
    """Return `raster` itself, or say how to get it."""
    for each in types:
        if each.is_raster and each.oid == each.base_oid:
            return each
    raise Error(
        "rasters are not enabled in this database:"
        " run CREATE EXTENSION postgis_raster; in it, as a superuser"
    )


def decoded(value: Any) -> Any:
    """Undo what the client encoding SQL_ASCII does to text: drivers return it as bytes."""
    if isinstance(value, list):
        return tuple(map(decoded, value))
    return value.decode() if isinstance(value, bytes) else value
