"""Compare spatial indexes. Alembic compares their text without casts, and not their method."""

from __future__ import annotations

from typing import Any

from alembic.autogenerate.api import AutogenContext
from alembic.operations import ops
from sqlalchemy import Column, Connection, Index, Table, UnaryExpression

from ewkb.alembic._expressions import are_same, spelled
from ewkb.sqlalchemy import _spatial_type


def is_same_index(conn: Connection, stored: Index, modelled: Index) -> bool | None:
    """None leaves the answer to Alembic."""
    table = stored.table
    assert table is not None
    old, new = (
        [spelled(conn, _unordered(each)) for each in index.expressions]
        for index in (stored, modelled)
    )
    if not _is_spatial(stored, old) or _shape(stored) != _shape(modelled):
        return None
    # An index that names no method is not taken as a wish for a B-tree.
    method = _option(modelled, "using")
    if method and method.lower() != (_option(stored, "using") or "btree"):
        return False
    if _names_an_operator_class_of_another_type(stored, modelled):
        return False
    answers = [a == b or are_same(conn, table, a, b) for a, b in zip(old, new, strict=True)]
    return None if None in answers else all(answers)


def replace_changed_indexes(
    context: AutogenContext, group: ops.ModifyTableOps, stored: Table, modelled: Table
) -> None:
    assert context.connection is not None
    seen = {op.index_name for op in group.ops if isinstance(op, ops.DropIndexOp)}
    for old in reflected_indexes(stored):
        new = named_alike(context, old, modelled)
        if new is None or old.name in seen:
            continue
        parents: Any = {"table_name": stored.name, "schema_name": stored.schema}
        if (
            is_same_index(context.connection, old, new) is False
            and context.run_name_filters(old.name, "index", parents)
            and context.run_object_filters(new, old.name, "index", False, old)
        ):
            group.ops += [ops.DropIndexOp.from_index(old), ops.CreateIndexOp.from_index(new)]


def reflected_indexes(table: Table) -> list[Index]:
    """Alembic's comparison leaves each on the table twice."""
    by_name = {str(index.name): index for index in table.indexes}
    return [by_name[name] for name in sorted(by_name)]


def named_alike(context: AutogenContext, index: Index, table: Table) -> Index | None:
    name = context.dialect.identifier_preparer.format_constraint  # it shortens a long name
    return next((each for each in table.indexes if each.name and name(each) == name(index)), None)


def _unordered(expression: Any) -> Any:
    """Reflection tells the direction of a column, but not of an expression."""
    bare = expression
    while isinstance(bare, UnaryExpression) and bare.modifier:
        bare = bare.element
    return expression if isinstance(bare, Column) else bare


def _is_spatial(index: Index, texts: list[str]) -> bool:
    assert index.table is not None
    if all(isinstance(each, Column) for each in index.expressions):
        return any(_spatial_type(each.type) for each in index.columns)
    return "st_" in "".join(texts) or any(_spatial_type(each.type) for each in index.table.columns)


def _shape(index: Index) -> tuple[object, ...]:
    return bool(index.unique), len(index.expressions), bool(_option(index, "nulls_not_distinct"))


def _option(index: Index, name: str) -> Any:
    return index.dialect_kwargs.get(f"postgresql_{name}")


def _names_an_operator_class_of_another_type(stored: Index, modelled: Index) -> bool:
    """Such an index cannot follow its column from geometry to geography."""
    old, new = (
        [type_._sql_name() for each in index.columns if (type_ := _spatial_type(each.type))]
        for index in (stored, modelled)
    )
    return bool(_option(stored, "ops") or _option(modelled, "ops")) and bool(old) and old != new
