"""Let `create_all` make a table `place` or `layer`, though tiger or topology has one of that name.

SQLAlchemy takes any table that the search_path shows for the model's, and skips it.
"""

from __future__ import annotations

from typing import Any

from sqlalchemy import Connection

from ewkb._postgis import decoded

_QUERY = """
SELECT c.relname::text
FROM pg_catalog.pg_extension e
JOIN pg_catalog.pg_depend d ON d.refclassid = e.tableoid AND d.refobjid = e.oid AND d.deptype = 'e'
JOIN pg_catalog.pg_class c ON d.classid = c.tableoid AND d.objid = c.oid
JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
WHERE e.extname IN ('postgis_tiger_geocoder', 'postgis_topology')
    AND n.nspname <> pg_catalog.current_schema() AND pg_catalog.pg_table_is_visible(c.oid)
"""


def ignore_extension_tables(dialect: Any) -> None:
    """Make this dialect's `has_table` deny those tables to DDL. An inspector still sees them."""
    has_one, has_many = dialect.has_table, getattr(dialect, "has_multi_table", None)

    def has_table(conn: Connection, name: str, schema: str | None = None, **kw: Any) -> bool:
        return has_one(conn, name, schema, **kw) and name not in _extension_tables(conn, schema, kw)

    def has_multi_table(conn: Connection, names: Any, schema: str | None = None, **kw: Any) -> Any:
        found = dict(has_many(conn, names, schema, **kw))  # type: ignore[misc]
        foreign = _extension_tables(conn, schema, kw) if any(found.values()) else set()
        return [(key, exists and key[1] not in foreign) for key, exists in found.items()]

    dialect.has_table = has_table
    if has_many is not None:  # from SQLAlchemy 2.1 on
        dialect.has_multi_table = has_multi_table


def _extension_tables(conn: Connection, schema: str | None, options: dict[str, Any]) -> set[str]:
    if schema is not None or "info_cache" in options:
        return set()
    return set(map(decoded, conn.exec_driver_sql(_QUERY).scalars()))
