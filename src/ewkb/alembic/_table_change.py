"""Order one table's operations around a change of a spatial column's type or generation."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from copy import copy
from itertools import chain, groupby
from typing import Any

from alembic.autogenerate.api import AutogenContext
from alembic.operations import ops
from sqlalchemy import Column, Computed, Connection, DefaultClause, Table, text

from ewkb._orm import portable, spatial_type
from ewkb.alembic._defaults import converted, fits, is_same_default
from ewkb.alembic._dependents import Dependent, Dependents, Move
from ewkb.alembic._expressions import as_type, default_of, quoted, table_name, without_parameters
from ewkb.alembic._operations import AlterSpatialColumn, Statement, Steps

_log = logging.getLogger("alembic.autogenerate.compare.ewkb")
REGENERATE = "modify_generation"  # in an operation's `kw`: its `Computed` is new, gone or changed
Operations = list[ops.MigrateOperation]
_DESCENDANTS = text("""
WITH RECURSIVE family(member) AS (
    SELECT inhrelid FROM pg_catalog.pg_inherits WHERE inhparent = pg_catalog.to_regclass(:parent)
    UNION SELECT inhrelid FROM family JOIN pg_catalog.pg_inherits ON inhparent = member
)
SELECT name FROM pg_catalog.unnest(CAST(:names AS text[])) name
WHERE pg_catalog.to_regclass(name) IN (SELECT member FROM family)
""")


class TableChange:
    """Each operation can be reversed, and so the downgrade follows."""

    def __init__(
        self,
        context: AutogenContext,
        group: ops.ModifyTableOps,
        stored: Table,
        modelled: Table,
        earlier: Operations,
    ) -> None:
        assert context.connection is not None
        self.conn, self.group, self.table = context.connection, group, stored
        self.stored = {column.name: column for column in stored.columns}
        self.modelled = {column.name: column for column in modelled.columns}
        self.dependents = Dependents(context, stored, modelled, chain(earlier, [group]))
        ours: Any = filter(_is_ours, group.ops)
        self.alters: dict[str, ops.AlterColumnOp] = {op.column_name: op for op in ours}

    def rewritten(self) -> Operations:
        """Return what replaces the group."""
        if not self.alters:
            return [self.group] if self.group.ops else []
        retyped = [name for name, op in self.alters.items() if op.modify_type is not None]
        marked = [name for name, op in self.alters.items() if op.kw.pop(REGENERATE, False)]
        freed = [name for name in marked if self.modelled[name].computed is None]
        bound = [name for name in marked if self.stored[name].computed is None]
        # PostgreSQL changes no type that a generated column uses, and before 17 no expression.
        stale = {
            *filter(self._needs_remaking, self.alters),
            *self.dependents.generated_from(retyped),
        }
        remade = [name for name in self.stored if name in stale and name not in freed]

        first: Operations = []
        middle: Operations = []
        last: Operations = []
        dropped = []
        for each in self.group.ops:
            if isinstance(each, (ops.DropIndexOp, ops.DropConstraintOp)):
                first.append(each)
            elif isinstance(each, ops.DropColumnOp) and each.column_name in remade:
                dropped.append(each.column_name)
            elif isinstance(each, ops.AlterColumnOp):
                if each.column_name not in remade:
                    middle += self._altered(each, each.column_name in marked)
            elif isinstance(each, ops.AddColumnOp) and each.column.computed is None:
                middle.append(each)
            else:
                last.append(each)

        moves = self.dependents.moves(remade) | self.dependents.shared(retyped)
        moves |= self.dependents.changed_checks(retyped)
        lost = self.dependents.moves(dropped)
        return self._grouped(
            *first,
            *(move.take for move in moves.values()),
            *map(self._drop, (self.stored[name] for name in remade)),
            *(self._freeing(self.stored[name], moves) for name in freed),
            *middle,
            *(self._binding(self.modelled[name], moves) for name in bound),
            *(self._add(self._anew(name)) for name in remade if name not in dropped),
            *(moves[each].put for each in reversed(moves) if each not in lost),
            *last,
        )

    def _grouped(self, *operations: ops.MigrateOperation) -> Operations:
        """Keep statements out of the groups: a batch would run them before its other steps."""
        found: Operations = []
        for is_alone, run in groupby(operations, lambda op: isinstance(op, (Statement, Steps))):
            steps, name, schema = list(run), self.group.table_name, self.group.schema
            found += steps if is_alone else [ops.ModifyTableOps(name, steps, schema=schema)]
        return found

    def _needs_remaking(self, name: str) -> bool:
        stored, modelled = self.stored[name], self.modelled[name]
        if stored.computed is None or modelled.computed is None:
            return stored.computed is not None
        old, new = spatial_type(stored.type), spatial_type(modelled.type)
        changes_kind = old is not None and new is not None and old._sql_name() != new._sql_name()
        return changes_kind or not is_same_default(self.conn, stored, modelled)

    def _anew(self, name: str) -> Column[Any]:
        """Return a generated column as the model has it, which may be silent on the generation."""
        _log.info("Generated column %r of %r is dropped and added again", name, self.table.name)
        stored, modelled = self.stored[name], self.modelled.get(name)
        if modelled is None or modelled.computed is not None:
            return stored if modelled is None else modelled
        generation = Computed(converted(self.conn, stored, modelled), persisted=True)
        options: Any = {"nullable": modelled.nullable, "comment": modelled.comment}
        return Column(name, modelled.type, generation, **options)

    def _drop(self, column: Column[Any]) -> ops.MigrateOperation:
        if column.table is self.table and column.computed is not None:
            sql: Any = column.computed.sqltext  # reflection has parsed it as text() does
            column.computed.sqltext = text(without_parameters(sql.text))
        return self._add(column).reverse()

    def _add(self, column: Column[Any]) -> ops.MigrateOperation:
        group = self.group
        return ops.AddColumnOp.from_column_and_tablename(group.schema, group.table_name, column)

    def _freeing(self, column: Column[Any], taken: Iterable[Dependent]) -> Steps:
        """Make a generated column plain, with its values. Only a new column can be generated."""
        moves: list[Move] = [
            move for each, move in self.dependents.moves([column.name]).items() if each not in taken
        ]
        drop = self._drop(column)
        generate = self._grouped(
            *(move.take for move in moves),
            drop,
            drop.reverse(),
            *(move.take.reverse() for move in reversed(moves)),
        )
        alter = f"ALTER TABLE {table_name(self.conn, self.table)}"
        free = Statement(f"{alter} ALTER {quoted(self.conn, column.name)} DROP EXPRESSION")
        return Steps([free], generate)

    def _binding(self, column: Column[Any], taken: Iterable[Dependent]) -> Steps:
        """Make a plain column generated, unless that would change a value."""
        with portable():
            value = as_type(self.conn, str(default_of(self.conn, column)), column.type)
        name = quoted(self.conn, column.name)
        guard = Statement(
            f"ALTER TABLE {table_name(self.conn, self.table)}"
            " ADD CONSTRAINT stored_value_equals_generated"
            f" CHECK ({name} IS NULL OR {name}::text IS NOT DISTINCT FROM {value}::text)",
            warning=f"{self.table.name!r}.{column.name!r} becomes generated here, so a row with"
            " another value stops the migration. To discard such values, delete the next line.",
        )
        steps = self._freeing(column, taken).reverse()
        steps.ops.insert(0, guard)
        return steps

    def _altered(self, op: ops.AlterColumnOp, changes_generation: bool) -> Operations:
        if op.column_name not in self.alters:
            return [op]
        stored, modelled = self.stored[op.column_name], self.modelled[op.column_name]
        if stored.computed is not None and not changes_generation:
            return [op]  # it takes no USING, and needs none
        old: Any = stored.server_default
        if changes_generation:
            old, new = (
                each if isinstance(each, DefaultClause) else None
                for each in (old, modelled.server_default)
            )
        elif isinstance(old, DefaultClause):
            new = self._new_default(op)
        else:
            return [AlterSpatialColumn.of(op, self.conn.dialect)]
        # USING does not reach the default, which would then fail the first INSERT.
        bare = copy(op)
        bare.existing_server_default, bare.modify_server_default = None, False
        steps = [
            old and _set_default(op, old, None),
            bare.has_changes() and AlterSpatialColumn.of(bare, self.conn.dialect),
            new and _set_default(op, None, new),
        ]
        return [step for step in steps if step]

    def _new_default(self, op: ops.AlterColumnOp) -> Any:
        """Return the model's default if the new type takes it, or else convert the stored one."""
        stored, modelled = self.stored[op.column_name], self.modelled[op.column_name]
        if op.modify_server_default is None or fits(self.conn, self.table, modelled):
            return modelled.server_default
        return DefaultClause(converted(self.conn, stored, modelled))


def leave_to_parents(conn: Connection, groups: dict[Table, ops.ModifyTableOps]) -> None:
    """A partition or a child follows its parent's change, and PostgreSQL refuses a second one."""
    changed = {
        table_name(conn, table): group
        for table, group in groups.items()
        if any(map(_is_ours, group.ops))
    }
    for parent, group in changed.items() if len(changed) > 1 else ():
        columns = {op.column_name for op in group.ops if _is_ours(op)}  # type: ignore[attr-defined]
        for name in conn.scalars(_DESCENDANTS, {"parent": parent, "names": list(changed)}).all():
            steps: Any = changed[name].ops
            for op in [op for op in steps if _is_ours(op) and op.column_name in columns]:
                op.kw.pop(REGENERATE, None)
                op.modify_type, op.modify_server_default = None, False
                if not op.has_changes():
                    steps.remove(op)


def _is_ours(op: Any) -> bool:
    return type(op) is ops.AlterColumnOp and (
        REGENERATE in op.kw or all(map(spatial_type, (op.existing_type, op.modify_type)))
    )


def _set_default(op: ops.AlterColumnOp, old: Any, new: Any) -> ops.AlterColumnOp:
    change = ops.AlterColumnOp(op.table_name, op.column_name, schema=op.schema)
    change.existing_server_default, change.modify_server_default = old, new
    return change
