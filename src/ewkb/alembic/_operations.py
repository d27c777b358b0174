"""The operations that we add to a migration."""

from __future__ import annotations

import ast
import logging
import re

from alembic.autogenerate import renderers
from alembic.autogenerate.api import AutogenContext
from alembic.operations import ops
from sqlalchemy.engine import Dialect

from ewkb._orm import portable, prefix_of
from ewkb.alembic._conversion import Conversion, conversion, spec_of

_log = logging.getLogger("alembic.autogenerate.compare.ewkb")


def script_prefix(dialect: Dialect) -> str:
    with portable():
        return prefix_of(dialect)


class Statement(ops.ExecuteSQLOp):
    """SQL, and the SQL that a downgrade undoes it with."""

    def __init__(self, sql: str, undo: str | None = None, *, warning: str = "") -> None:
        # Unlike `without_parameters`, this takes a backslash before a colon for the SQL's own.
        super().__init__(re.sub(r"(?<![:\w]):(?=\w)", r"\\:", sql))
        self.sql, self.undo, self.warning = sql, undo, warning

    def reverse(self) -> ops.MigrateOperation:
        return Statement(self.undo, self.sql) if self.undo else Steps([], [])


class Steps(ops.OpContainer):
    """Operations that a downgrade undoes with others than their reverses."""

    def __init__(self, do: list[ops.MigrateOperation], undo: list[ops.MigrateOperation]) -> None:
        super().__init__(do)
        self.undo = undo

    def reverse(self) -> Steps:
        return Steps(self.undo, self.ops)


class AlterSpatialColumn(ops.AlterColumnOp):
    """An `alter_column` between two spatial types, with its USING in both directions."""

    dialect: Dialect
    conversion: Conversion

    @classmethod
    def of(cls, op: ops.AlterColumnOp, dialect: Dialect) -> ops.AlterColumnOp:
        old, new = spec_of(op.existing_type), spec_of(op.modify_type)
        if old is None or new is None:
            return op
        alter = cls(op.table_name, op.column_name)
        vars(alter).update(vars(op), dialect=dialect)
        # USING goes to the driver as it is written, so a % in a name needs the driver's escape.
        column = dialect.identifier_preparer.quote(op.column_name)
        alter.conversion = conversion(column, old, new, script_prefix(dialect))
        alter.kw = {**op.kw, "postgresql_using": alter.conversion.using}
        return alter

    def reverse(self) -> ops.AlterColumnOp:
        plain = ops.AlterColumnOp(self.table_name, self.column_name)
        vars(plain).update(vars(self), kw={})
        return self.of(plain.reverse(), self.dialect)


def _warned(warning: str) -> str:
    _log.warning("%s", warning)
    return f"# {warning}"


@renderers.dispatch_for(Statement)
def _render_statement(context: AutogenContext, op: Statement) -> list[str]:
    line = renderers.dispatch(ops.ExecuteSQLOp)(context, op)
    return [_warned(op.warning), line] if op.warning else [line]


@renderers.dispatch_for(Steps)
def _render_steps(context: AutogenContext, steps: Steps) -> list[str]:
    rendered = (renderers.dispatch(op)(context, op) for op in steps.ops)
    return [line for each in rendered for line in ([each] if isinstance(each, str) else each)]


@renderers.dispatch_for(AlterSpatialColumn)
def _render_alter(context: AutogenContext, op: AlterSpatialColumn) -> list[str]:
    lines = [
        _warned(
            f"{op.table_name!r}.{op.column_name!r} loses {lost} here, so a row that has any"
            f" stops the migration. To discard them, make postgresql_using call {function}."
        )
        for lost, function in op.conversion.losses
    ]
    # Alembic's renderer leaves a dialect's options out.
    call = ast.parse(renderers.dispatch(ops.AlterColumnOp)(context, op), mode="eval").body
    assert isinstance(call, ast.Call)
    options = {each.arg: ast.unparse(each.value) for each in call.keywords}
    options["postgresql_using"] = repr(op.conversion.using)
    arguments = [", ".join(map(ast.unparse, call.args)), *(f"{k}={v}" for k, v in options.items())]
    separator = ",\n" + " " * 11
    return [*lines, f"{ast.unparse(call.func)}({separator.join(arguments)})"]
