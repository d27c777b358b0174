"""Hooks into autogenerate's comparison of the models with the database."""

from __future__ import annotations

import logging
from typing import Any

from alembic.autogenerate import comparators
from alembic.autogenerate.api import AutogenContext
from alembic.operations import ops
from alembic.util import DispatchPriority, PriorityDispatchResult
from sqlalchemy import ARRAY, Column

from ewkb.alembic._conversion import spec_of
from ewkb.alembic._locate import locate
from ewkb.alembic._operations import AlterSpatialColumn, EnablePostGIS, render_our_types
from ewkb.sqlalchemy import _undecorated

_log = logging.getLogger("alembic.autogenerate.compare.ewkb")

_EXTENSION_TABLES_QUERY = """
SELECT n.nspname::text, c.relname::text, pg_catalog.pg_table_is_visible(c.oid)
FROM pg_catalog.pg_depend d
JOIN pg_catalog.pg_class c ON c.oid = d.objid
JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
WHERE d.classid = 'pg_catalog.pg_class'::regclass AND d.deptype = 'e'
"""


@comparators.dispatch_for("autogenerate", qualifier="postgresql", priority=DispatchPriority.FIRST)
def _prepare(context: AutogenContext, upgrade: ops.UpgradeOps) -> PriorityDispatchResult:
    conn = context.connection
    assert conn is not None
    columns = (column for table in context.sorted_tables for column in table.columns)
    if not locate(conn) and any(map(_is_spatial, columns)):
        upgrade.ops.append(EnablePostGIS())
    _ignore_extension_tables(context, conn.exec_driver_sql(_EXTENSION_TABLES_QUERY).all())
    render_our_types(context)
    return PriorityDispatchResult.CONTINUE


def _ignore_extension_tables(context: AutogenContext, rows: Any) -> None:
    owned = {(schema, name) for schema, name, _ in rows}
    owned |= {(None, name) for _, name, visible in rows if visible}

    def include_name(name: Any, kind: str, parents: Any) -> bool:
        return kind != "table" or (parents["schema_name"], name) not in owned

    def include_object(item: Any, name: Any, kind: str, reflected: bool, other: Any) -> bool:
        return kind != "table" or (item.schema, name) not in owned  # a model of one, to query it

    context._name_filters.append(include_name)
    context._object_filters.append(include_object)


# After the application's own compare_type, and before Alembic's, which misreads typmods.
@comparators.dispatch_for("column", qualifier="postgresql", subgroup="types")
def _compare_types(
    context: AutogenContext,
    alter: ops.AlterColumnOp,
    schema: str | None,
    table: str,
    name: str,
    stored: Column[Any],
    modelled: Column[Any],
) -> PriorityDispatchResult:
    (old_is_array, old), (new_is_array, new) = _item_type(stored.type), _item_type(modelled.type)
    old_spec, new_spec = spec_of(old), spec_of(new)
    if old_spec is None or new_spec is None:
        return PriorityDispatchResult.CONTINUE
    if (old_is_array, old_spec.sql) != (new_is_array, new_spec.sql):
        alter.modify_type = modelled.type
        _log.info("Detected type change from %s to %s on %r", old_spec.sql, new_spec.sql, name)
    return PriorityDispatchResult.STOP


@comparators.dispatch_for("autogenerate", qualifier="postgresql", priority=DispatchPriority.LAST)
def _add_conversions(context: AutogenContext, upgrade: ops.UpgradeOps) -> PriorityDispatchResult:
    for group in upgrade.ops:
        if isinstance(group, ops.ModifyTableOps):
            for index, op in enumerate(group.ops):
                if type(op) is ops.AlterColumnOp:
                    group.ops[index] = AlterSpatialColumn.of(op, context.dialect)
    return PriorityDispatchResult.CONTINUE


def _item_type(type_: Any) -> tuple[bool, Any]:
    inner = _undecorated(type_)
    return (True, inner.item_type) if isinstance(inner, ARRAY) else (False, inner)


def _is_spatial(column: Column[Any]) -> bool:
    return spec_of(_item_type(column.type)[1]) is not None
