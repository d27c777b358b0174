"""Hooks into autogenerate's comparison of the models with the database."""

from __future__ import annotations

import logging
from typing import Any

from alembic.autogenerate import comparators
from alembic.autogenerate.api import AutogenContext
from alembic.operations import ops
from alembic.util import DispatchPriority, PriorityDispatchResult
from sqlalchemy import ARRAY, Column, FetchedValue, Table
from sqlalchemy.dialects.postgresql import DOMAIN

from ewkb._orm import spatial_type, undecorated
from ewkb.alembic._conversion import spec_of
from ewkb.alembic._defaults import fits, is_same_default
from ewkb.alembic._expressions import default_of, uses_postgis
from ewkb.alembic._extensions import ExtensionTables, missing_extensions
from ewkb.alembic._indexes import compare_indexes, is_same_index
from ewkb.alembic._locate import locate
from ewkb.alembic._private import add_filters
from ewkb.alembic._rendering import render_our_types
from ewkb.alembic._table_change import REGENERATE, TableChange, leave_to_parents

_log = logging.getLogger("alembic.autogenerate.compare.ewkb")
_CONTINUE, _STOP = PriorityDispatchResult.CONTINUE, PriorityDispatchResult.STOP
_TABLES = "ewkb.tables"


@comparators.dispatch_for("autogenerate", priority=DispatchPriority.FIRST)
def _prepare(context: AutogenContext, upgrade: ops.UpgradeOps) -> PriorityDispatchResult:
    render_our_types(context)
    conn = context.connection
    if conn is None or conn.dialect.name != "postgresql":
        return _CONTINUE
    for column in (each for table in context.sorted_tables for each in table.columns):
        if type_ := spatial_type(column.type):
            type_._attached_to(column)  # one that `load_dialect_impl` imports has not met it
    upgrade.ops += missing_extensions(conn, context.sorted_tables)
    locate(conn)
    foreign = ExtensionTables(conn)

    def include_name(name: Any, kind: str, parents: Any) -> bool:
        return kind != "table" or not foreign.has_stored(parents["schema_name"], name)

    def include_object(item: Any, name: Any, kind: str, reflected: bool, stored: Any) -> bool:
        if kind == "index" and not reflected and stored is not None:
            return not is_same_index(conn, stored, item)
        return kind != "table" or reflected or not foreign.has_model(item.schema, name)

    add_filters(context, include_name, include_object)
    return _CONTINUE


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
    old, new = _spatial_sql(stored.type), _spatial_sql(modelled.type)
    if old is None or new is None:
        return _CONTINUE
    if old != new:
        alter.modify_type = modelled.type
        _log.info("Detected type change from %s to %s on %r", old, new, name)
    return _STOP


# It runs under `compare_server_default=True`.
@comparators.dispatch_for("column", qualifier="postgresql", subgroup="server_default")
def _compare_defaults(
    context: AutogenContext,
    alter: ops.AlterColumnOp,
    schema: str | None,
    table: str,
    name: str,
    stored: Column[Any],
    modelled: Column[Any],
) -> PriorityDispatchResult:
    conn = context.connection
    assert conn is not None
    if stored.computed is not None or modelled.computed is not None:
        generation = str(default_of(conn, modelled if stored.computed is None else stored))
        if not (spatial_type(stored.type) or _is_of_a_spatial_column(stored.table, generation)):
            return _CONTINUE
        if stored.computed is not None and modelled.computed is not None:
            has_changed = not is_same_default(conn, stored, modelled)
        else:  # a bare `FetchedValue` leaves it to the database
            has_changed = type(modelled.server_default) is not FetchedValue
        if has_changed:
            alter.kw[REGENERATE] = True
        return _STOP
    if None in (_spatial_sql(stored.type), _spatial_sql(modelled.type)):
        return _CONTINUE
    if stored.server_default is None or modelled.server_default is None:
        return _CONTINUE
    if not fits(conn, stored.table, modelled):
        _log.warning("The default of %r.%r does not fit its type, and is ignored", table, name)
    elif not is_same_default(conn, stored, modelled):
        alter.modify_server_default = modelled.server_default
        _log.info("Detected a changed default on %r", name)
    return _STOP


@comparators.dispatch_for("table", qualifier="postgresql", priority=DispatchPriority.LAST)
def _compare_indexes(
    context: AutogenContext,
    group: ops.ModifyTableOps,
    schema: str | None,
    name: str,
    stored: Table | None,
    modelled: Table | None,
) -> PriorityDispatchResult:
    if stored is not None:
        compare_indexes(context, group, stored, modelled)
    if stored is not None and modelled is not None:
        group.info[_TABLES] = stored, modelled  # the columns to drop are not in the group yet
    return _CONTINUE


@comparators.dispatch_for("autogenerate", qualifier="postgresql", priority=DispatchPriority.LAST)
def _add_conversions(context: AutogenContext, upgrade: ops.UpgradeOps) -> PriorityDispatchResult:
    assert context.connection is not None
    groups = [op for op in upgrade.ops if isinstance(op, ops.ModifyTableOps) and _TABLES in op.info]
    leave_to_parents(context.connection, {op.info[_TABLES][0]: op for op in groups})
    done: list[ops.MigrateOperation] = []
    for op in upgrade.ops:
        if isinstance(op, ops.ModifyTableOps) and _TABLES in op.info:
            stored, modelled = op.info.pop(_TABLES)
            done += TableChange(context, op, stored, modelled, done).rewritten()
        else:
            done.append(op)
    upgrade.ops[:] = done
    return _CONTINUE


def _is_of_a_spatial_column(table: Table, sql: str) -> bool:
    spatial = (each.name for each in table.columns if spatial_type(each.type))
    return uses_postgis(sql) or any(name in sql for name in spatial)


def _spatial_sql(type_: Any) -> str | None:
    inner = undecorated(type_)
    if isinstance(inner, ARRAY):
        item = _spatial_sql(inner.item_type)
        return item and f"{item}[]"
    if (spec := spec_of(inner)) is not None:
        return spec.sql
    is_raster = not isinstance(inner, DOMAIN) and spatial_type(inner) is not None
    return "raster" if is_raster else None
