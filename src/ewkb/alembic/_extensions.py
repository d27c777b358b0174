"""The extensions that the models need, and the tables that belong to extensions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import Connection, Table

from ewkb._orm import spatial_type
from ewkb._postgis import decoded
from ewkb.alembic._expressions import checks_of, default_of, to_sql, uses_postgis
from ewkb.alembic._operations import Statement

_EXTENSIONS_QUERY = """
SELECT e.extname::text, pg_catalog.quote_ident(n.nspname), n.nspname = pg_catalog.current_schema()
FROM pg_catalog.pg_extension e JOIN pg_catalog.pg_namespace n ON n.oid = e.extnamespace
"""
_TABLES_QUERY = """
SELECT n.nspname::text, c.relname::text, pg_catalog.pg_table_is_visible(c.oid)
FROM pg_catalog.pg_depend d
JOIN pg_catalog.pg_class c ON c.oid = d.objid
JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
WHERE d.classid = 'pg_catalog.pg_class'::regclass AND d.deptype = 'e'
"""
# A model of one of these is there to query it, wherever PostGIS is or will be.
_OF_POSTGIS = ("spatial_ref_sys", "geometry_columns", "geography_columns")


def missing_extensions(conn: Connection, tables: Sequence[Table]) -> list[Statement]:
    """A downgrade drops none of them: others may have come to need them."""
    columns = [each for table in tables for each in table.columns]
    types = {type_._sql_name() for each in columns if (type_ := spatial_type(each.type))}
    rows = conn.exec_driver_sql(_EXTENSIONS_QUERY)
    present = {decoded(name): (decoded(schema), is_current) for name, schema, is_current in rows}
    expressions = (sql for table in tables for sql in _expressions_of(conn, table))
    is_needed = "postgis" in present or bool(types) or any(map(uses_postgis, expressions))
    wanted = ["postgis"] * is_needed + ["postgis_raster"] * ("raster" in types)
    schema, is_current = present.get("postgis", ("", True))
    place = "" if is_current else f" SCHEMA {schema}"  # the two have to share one
    return [
        Statement(f"CREATE EXTENSION IF NOT EXISTS {name}{place}")
        for name in wanted
        if name not in present
    ]


def _expressions_of(conn: Connection, table: Table) -> Iterator[str]:
    yield from filter(None, (default_of(conn, column) for column in table.columns))
    parts: list[Any] = [check.sqltext for check in checks_of(table)]
    for index in table.indexes:
        parts += [*index.expressions, index.dialect_kwargs.get("postgresql_where")]
    yield from (to_sql(conn, part) for part in parts if part is not None)


class ExtensionTables:
    def __init__(self, conn: Connection) -> None:
        rows = [tuple(map(decoded, row)) for row in conn.exec_driver_sql(_TABLES_QUERY)]
        self.default_schema = conn.dialect.default_schema_name
        self.owned = {(schema, name) for schema, name, _ in rows}
        self.visible = {name for _, name, visible in rows if visible}

    def has_stored(self, schema: str | None, name: str) -> bool:
        """Without a schema, Alembic lists all tables that the search_path shows."""
        return (schema, name) in self.owned if schema else name in self.visible

    def has_model(self, schema: str | None, name: str) -> bool:
        """`county` is the user's, though `tiger.county` shows under that name until it is made."""
        return (schema or self.default_schema, name) in self.owned or (
            schema is None and name in _OF_POSTGIS
        )
