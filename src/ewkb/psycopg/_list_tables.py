"""`list_tables`: the spatial columns of a database."""

from __future__ import annotations

from typing import Any, NamedTuple

import psycopg

from ewkb._bulk.catalog import queue_adapters_query
from ewkb._db.catalog import geometry_type
from ewkb._db.connectable import Connectable, connect
from ewkb._db.connection import BulkConnection
from ewkb._db.locking import run_sync
from ewkb._errors import warn
from ewkb._postgis import parse_type_name, spatial_types, split_typmod, type_name
from ewkb._wkb import kinds

# A domain has its typmod from the first in its chain of bases that has one. A partitioned table
# has the rows of its partitions, which are not listed. `reltuples` is -1 until the first ANALYZE.
_COLUMNS_QUERY = """
WITH RECURSIVE typmods(oid, typmod, base) AS (
    SELECT oid, typtypmod, typbasetype FROM pg_catalog.pg_type WHERE oid = ANY (%(types)s::oid[])
  UNION ALL
    SELECT d.oid, t.typtypmod, t.typbasetype FROM typmods d
    JOIN pg_catalog.pg_type t ON t.oid = d.base
)
SELECT n.nspname::text, c.relname::text, a.attname::text, a.atttypid::int8,
    greatest(a.atttypmod, (SELECT max(typmod) FROM typmods WHERE oid = a.atttypid)),
    CASE c.relkind WHEN 'v' THEN NULL WHEN 'p' THEN (
        SELECT sum(p.reltuples::int8) FROM pg_catalog.pg_partition_tree(c.oid) tree
        JOIN pg_catalog.pg_class p ON p.oid = tree.relid WHERE tree.isleaf AND p.reltuples >= 0
    ) ELSE nullif(c.reltuples, -1)::int8 END::int8,
    EXISTS (
        SELECT FROM pg_catalog.pg_index i
        JOIN pg_catalog.pg_class x ON x.oid = i.indexrelid
        JOIN pg_catalog.pg_am m ON m.oid = x.relam
        WHERE i.indrelid = c.oid AND i.indisvalid AND m.amname IN ('gist', 'spgist', 'brin') AND (
            a.attnum = ANY ((i.indkey::int2[])[:i.indnkeyatts - 1])
            OR i.indexprs::text LIKE '%%:varattno ' || a.attnum || ' %%')
    ),
    c.relchecks > 0
FROM pg_catalog.pg_attribute a
JOIN pg_catalog.pg_class c ON c.oid = a.attrelid
JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
WHERE a.atttypid = ANY (%(types)s::oid[]) AND c.relkind IN ('r', 'p', 'v', 'm', 'f')
    AND NOT c.relispartition AND NOT pg_catalog.pg_is_other_temp_schema(n.oid)
    AND pg_catalog.has_schema_privilege(n.oid, 'USAGE')
    AND pg_catalog.has_column_privilege(c.oid, a.attnum, 'SELECT')
    AND NOT EXISTS (
        SELECT FROM pg_catalog.pg_depend d
        WHERE d.classid = 'pg_catalog.pg_class'::regclass AND d.objid = c.oid AND d.deptype = 'e')
ORDER BY n.nspname, c.relname, a.attnum
"""
# PostGIS's views read what CHECK constraints declare, as rasters and old tables have them.
_CONSTRAINED_QUERIES = {
    "geometry": """SELECT f_table_schema::text, f_table_name::text, f_geometry_column::text, srid,
        type::text, coord_dimension FROM {}.geometry_columns""",
    "raster": """SELECT r_table_schema::text, r_table_name::text, r_raster_column::text, srid,
        'GEOMETRY', 2 FROM {}.raster_columns""",
}


class SpatialColumn(NamedTuple):
    """A column of geometries or rasters. What its table does not declare is None, or SRID 0.

    `kind` is "geometry", "geography" or "raster". `geometry_type` is a name such as "MultiPolygon",
    and `dims` one such as "XYZ". `estimated_rows` is None for a view, and until a table is first
    analysed. `indexed` says whether a spatial index covers the column or an expression of it.
    """

    schema: str
    table: str
    column: str
    kind: str
    geometry_type: str | None
    dims: str | None
    srid: int
    estimated_rows: int | None
    indexed: bool


SpatialColumn.__module__ = "ewkb.psycopg"


def list_tables(conn: Connectable) -> list[SpatialColumn]:
    """Return the spatial columns that the role may read, in tables and views of every schema.

    It asks only the catalog, and reads no row. Partitions and extensions' own tables are left out.

        for each in list_tables(conn):
            print(each.table, each.geometry_type, each.srid)
    """
    with connect(conn) as db:
        return run_sync(_list(db))


async def _list(db: BulkConnection) -> list[SpatialColumn]:
    async with db.atomic():
        types = spatial_types(await queue_adapters_query(db))
        postgis = geometry_type(types).quoted_schema
        kind_of = {each.oid: each.base_name for each in types if each.is_shape or each.is_raster}
        rows = await db.fetch(_COLUMNS_QUERY, {"types": list(kind_of)})
        checked = {
            kind_of[oid] for _, _, _, oid, typmod, *_, checks in rows if checks and typmod < 0
        }
        constrained = await _constrained(db, postgis, checked & _CONSTRAINED_QUERIES.keys())
    columns = []
    for schema, table, name, oid, typmod, estimate, indexed, _ in rows:
        code, dims, srid = split_typmod(typmod)
        if typmod < 0 and (schema, table, name) in constrained:
            code, dims, srid = _from_constraints(*constrained[schema, table, name])
        declared = type_name(code, 0) if code else None, kinds.DIMS[dims] if dims >= 0 else None
        columns.append(
            SpatialColumn(schema, table, name, kind_of[oid], *declared, srid, estimate, indexed)
        )
    return columns


async def _constrained(
    db: BulkConnection, postgis: str, wanted: set[str]
) -> dict[tuple[str, ...], tuple[Any, ...]]:
    """Return the rows of PostGIS's views for these kinds, by schema, table and column."""
    rows = []
    for kind in wanted:
        try:
            async with db.savepoint():
                rows += await db.fetch(_CONSTRAINED_QUERIES[kind].format(postgis))
        except psycopg.errors.InsufficientPrivilege:
            warn(f"the role may not read {kind}_columns, so what constraints declare is left out")
    return {row[:3]: row[3:] for row in rows}


def _from_constraints(srid: int, name: str, ordinates: int) -> tuple[int, int, int]:
    """Return the type code, dimensions and SRID. The views give GEOMETRY and 2 for "any"."""
    code, dims = parse_type_name(name)
    if (code, ordinates) == (0, 2):
        return 0, -1, srid
    return code, 3 if ordinates == 4 else dims or ordinates - 2, srid
