"""Carry what hangs on a spatial column through a change of its type."""

from __future__ import annotations

import logging
from copy import copy
from typing import Any

from alembic.autogenerate.api import AutogenContext
from alembic.operations import ops
from sqlalchemy import Column, Computed, DefaultClause, Table, text

from ewkb._postgis import decoded
from ewkb.alembic._conversion import conversion, spec_of
from ewkb.alembic._expressions import (
    are_same,
    as_type,
    default_of,
    planned,
    table_name,
    unescaped,
    without_parameters,
)
from ewkb.alembic._indexes import named_alike, reflected_indexes
from ewkb.alembic._operations import AlterSpatialColumn, Statement, script_prefix
from ewkb.sqlalchemy import _spatial_type

_log = logging.getLogger("alembic.autogenerate.compare.ewkb")

# What depends on a column: generated columns, indexes, constraints and grants. The last two come
# with the SQL that makes them. Before PostgreSQL 15 a generated column itself has the dependency.
_DEPENDENTS_QUERY = """
WITH this AS (
    SELECT * FROM pg_catalog.pg_attribute
    WHERE attrelid = CAST(CAST(:table AS text) AS regclass) AND attname = :column
), dependent AS (
    SELECT classid::regclass::text AS catalog, objid, objsubid FROM pg_catalog.pg_depend, this
    WHERE refclassid = 'pg_class'::regclass AND refobjid = attrelid AND refobjsubid = attnum
)
SELECT 'column', a.attname::text, '' FROM this, dependent
LEFT JOIN pg_catalog.pg_attrdef d ON catalog = 'pg_attrdef' AND d.oid = objid
JOIN pg_catalog.pg_attribute a ON a.attrelid = coalesce(d.adrelid, objid)
    AND a.attnum = coalesce(d.adnum, objsubid)
WHERE a.attgenerated <> '' AND a.attrelid = this.attrelid AND a.attnum <> this.attnum
UNION SELECT 'index', relname::text, '' FROM dependent
JOIN pg_catalog.pg_class c ON catalog = 'pg_class' AND c.oid = objid AND relkind IN ('i', 'I')
UNION SELECT 'constraint', conname::text, pg_catalog.pg_get_constraintdef(c.oid)
FROM this, dependent
JOIN pg_catalog.pg_constraint c ON catalog = 'pg_constraint' AND c.oid = objid
WHERE contype <> 'n' AND conrelid = attrelid
UNION SELECT 'grant', privilege_type,
    CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
    || CASE WHEN is_grantable THEN ' WITH GRANT OPTION' ELSE '' END
FROM this, pg_catalog.aclexplode(attacl)
ORDER BY 1, 2, 3
"""
REGENERATE = "modify_generation"  # in an operation's `kw`: the column's expression has changed


class TableChange:
    """Rewrite the operations on one table. Each can be reversed, and so the downgrade follows."""

    def __init__(
        self, context: AutogenContext, group: ops.ModifyTableOps, stored: Table, modelled: Table
    ) -> None:
        assert context.connection is not None
        self.context, self.conn, self.group = context, context.connection, group
        self.table, self.models = stored, modelled
        self.stored = {column.name: column for column in stored.columns}
        self.modelled = {column.name: column for column in modelled.columns}

    def rewrite(self) -> None:
        alters = [op for op in self.group.ops if type(op) is ops.AlterColumnOp and _is_ours(op)]
        if not alters:
            return
        # PostgreSQL changes no type that a generated column uses, and before 17 no expression.
        remade = {op.column_name for op in alters if self._needs_remaking(op)}
        for op in alters:
            remade |= {name for name, _ in self._dependents(op.column_name, "column")}
        first: list[ops.MigrateOperation] = []
        middle: list[ops.MigrateOperation] = []
        last: list[ops.MigrateOperation] = []
        dropped = set()
        for each in self.group.ops:
            if isinstance(each, (ops.DropIndexOp, ops.DropConstraintOp)):
                first.append(each)
            elif isinstance(each, ops.DropColumnOp) and each.column_name in remade:
                dropped.add(each.column_name)
            elif isinstance(each, ops.AlterColumnOp):
                if each.column_name not in remade:
                    middle += self._altered(each) if each in alters else [each]
            elif isinstance(each, ops.AddColumnOp) and each.column.computed is None:
                middle.append(each)
            else:
                last.append(each)
        taken, restored = self._remake([name for name in self.stored if name in remade], dropped)
        self.group.ops = [*first, *taken, *middle, *restored, *last]

    def _needs_remaking(self, op: ops.AlterColumnOp) -> bool:
        stored, modelled = self.stored[op.column_name], self.modelled[op.column_name]
        if stored.computed is None or modelled.computed is None:
            return False
        old, new = _spatial_type(stored.type), _spatial_type(modelled.type)
        changes_kind = old is not None and new is not None and old._sql_name() != new._sql_name()
        return changes_kind or not is_same_default(self.context, stored, modelled)

    def _dependents(self, column: str, kind: str) -> list[tuple[str, str]]:
        values = {"table": table_name(self.conn, self.table), "column": column}
        rows = self.conn.execute(text(_DEPENDENTS_QUERY), values)
        return [(decoded(name), decoded(sql)) for each, name, sql in rows if decoded(each) == kind]

    def _remake(self, names: list[str], dropped: set[str]) -> tuple[list[Any], list[Any]]:
        """Drop generated columns and add them again, with all that a drop takes along."""
        schema, table = self.group.schema, self.group.table_name
        hanging: dict[object, tuple[Any, Any]] = {}
        for name in names:
            for key, pair in self._hanging_on(name).items():
                is_gone = name in dropped or (key in hanging and hanging[key][1] is None)
                hanging[key] = (pair[0], None) if is_gone else pair
        taken = [take for take, _ in hanging.values()]
        restored: list[Any] = []
        for name in names:
            stored, modelled = self.stored[name], self.modelled.get(name)
            if stored.computed is not None:  # reflection has parsed it as text() does
                sql: Any = stored.computed.sqltext
                stored.computed.sqltext = text(without_parameters(sql.text))
            taken.append(ops.DropColumnOp.from_column_and_tablename(schema, table, stored))
            if name not in dropped:
                column = stored if modelled is None or modelled.computed is None else modelled
                restored.append(ops.AddColumnOp.from_column_and_tablename(schema, table, column))
                _log.info("Generated column %r of %r is dropped and added again", name, table)
        return taken, restored + [restore for _, restore in hanging.values() if restore]

    def _hanging_on(self, column: str) -> dict[object, tuple[Any, Any]]:
        """Return the operations that take each thing away and restore it, unless it goes anyway."""
        going = {getattr(op, "index_name", None) for op in self.group.ops if _is_a_drop(op)}
        going |= {getattr(op, "constraint_name", None) for op in self.group.ops if _is_a_drop(op)}
        table = table_name(self.conn, self.table)
        found: dict[object, tuple[Any, Any]] = {}
        indexes = {name for name, _ in self._dependents(column, "index")} - going
        for old in reflected_indexes(self.table):
            if old.name in indexes:
                if isinstance(where := old.dialect_kwargs.get("postgresql_where"), str):
                    old.dialect_kwargs["postgresql_where"] = without_parameters(where)
                new = named_alike(self.context, old, self.models) or old
                found[old] = ops.DropIndexOp.from_index(old), ops.CreateIndexOp.from_index(new)
        for name, definition in self._dependents(column, "constraint"):
            if name not in going:
                constraint = f"CONSTRAINT {self._quoted(name)}"
                add = f"ALTER TABLE {table} ADD {constraint} {definition}"
                restore = Statement(add, f"ALTER TABLE {table} DROP {constraint}")
                found[name] = restore.reverse(), restore
        for right, role in self._dependents(column, "grant"):
            what = f"{right} ({self._quoted(column)}) ON {table}"
            revoke = f"REVOKE {what} FROM {role.removesuffix(' WITH GRANT OPTION')} CASCADE"
            restore = Statement(f"GRANT {what} TO {role}", revoke)
            found[what, role] = restore.reverse(), restore
        return found

    def _quoted(self, name: str) -> str:
        return unescaped(self.conn, self.conn.dialect.identifier_preparer.quote(name))

    def _altered(self, op: ops.AlterColumnOp) -> list[ops.MigrateOperation]:
        stored = self.stored[op.column_name]
        op.kw.pop(REGENERATE, None)
        if isinstance(stored.server_default, Computed):  # it takes no USING, and needs none
            return [op]
        if not isinstance(stored.server_default, DefaultClause):
            return [AlterSpatialColumn.of(op, self.conn.dialect)]
        # USING does not reach the default, which would then fail the first INSERT.
        drop, put = (
            ops.AlterColumnOp(op.table_name, op.column_name, schema=op.schema) for _ in range(2)
        )
        drop.existing_server_default, drop.modify_server_default = stored.server_default, None
        put.existing_server_default, put.modify_server_default = None, self._new_default(op)
        bare = copy(op)
        bare.existing_server_default, bare.modify_server_default = None, False
        altered = [drop, AlterSpatialColumn.of(bare, self.conn.dialect)]
        return [*altered, put] if put.modify_server_default is not None else [*altered]

    def _new_default(self, op: ops.AlterColumnOp) -> Any:
        """Return the model's default if the new type takes it, or else convert the stored one."""
        stored, modelled = self.stored[op.column_name], self.modelled[op.column_name]
        if op.modify_server_default is None or fits(self.context, self.table, modelled):
            return modelled.server_default
        old, new = spec_of(stored.type), spec_of(modelled.type)
        if old is None or new is None:
            return stored.server_default
        prefix = unescaped(self.conn, script_prefix(self.conn.dialect))
        value = f"({default_of(self.conn, stored)})::{prefix}{old.sql}"
        return DefaultClause(text(conversion(value, old, new, prefix).using.replace(":", r"\:")))


def fits(context: AutogenContext, table: Table, column: Column[Any]) -> bool:
    """Tell whether a model has a default that its own type takes."""
    conn = context.connection
    assert conn is not None
    default = default_of(conn, column)
    return default is not None and bool(planned(conn, table, as_type(conn, default, column.type)))


def is_same_default(
    context: AutogenContext, stored: Column[Any], modelled: Column[Any]
) -> bool | None:
    """Compare two defaults as the stored column would hold them, or two generations."""
    conn = context.connection
    assert conn is not None
    old, new = default_of(conn, stored), default_of(conn, modelled)
    if old is None or new is None:
        return None
    if stored.computed is not None and are_same(conn, stored.table, old, new):
        return True
    return are_same(conn, stored.table, *(as_type(conn, sql, stored.type) for sql in (old, new)))


def _is_ours(op: ops.AlterColumnOp) -> bool:
    types = (op.existing_type, op.modify_type)
    return REGENERATE in op.kw or all(_spatial_type(each) for each in types)


def _is_a_drop(op: ops.MigrateOperation) -> bool:
    return isinstance(op, (ops.DropIndexOp, ops.DropConstraintOp))
