"""A column's default or generation, compared and converted."""

from __future__ import annotations

from typing import Any

from sqlalchemy import Column, Connection, Table, TextClause, text

from ewkb.alembic._conversion import conversion, spec_of
from ewkb.alembic._expressions import are_same, as_type, default_of, planned, unescaped
from ewkb.alembic._operations import script_prefix


def fits(conn: Connection, table: Table, column: Column[Any]) -> bool:
    """Return whether a model has a default that its own type takes."""
    default = default_of(conn, column)
    return default is not None and bool(planned(conn, table, as_type(conn, default, column.type)))


def is_same_default(conn: Connection, stored: Column[Any], modelled: Column[Any]) -> bool | None:
    """Compare two defaults as the stored column would hold them, or two generations."""
    old, new = default_of(conn, stored), default_of(conn, modelled)
    if old is None or new is None:
        return None
    if stored.computed is not None and are_same(conn, stored.table, old, new):
        return True
    return are_same(conn, stored.table, *(as_type(conn, sql, stored.type) for sql in (old, new)))


def converted(conn: Connection, stored: Column[Any], modelled: Column[Any]) -> TextClause:
    """Return the stored default or generation, taken to the model's type as the rows are."""
    sql = str(default_of(conn, stored))
    old, new = spec_of(stored.type), spec_of(modelled.type)
    if old is not None and new is not None and old.sql != new.sql:
        prefix = unescaped(conn, script_prefix(conn.dialect))
        # Without a typmod for a generation, whose source may have changed too.
        type_ = old.sql if stored.computed is None else old.sql.partition("(")[0]
        sql = conversion(f"({sql})::{prefix}{type_}", old, new, prefix).using
    return text(sql.replace(":", r"\:"))
