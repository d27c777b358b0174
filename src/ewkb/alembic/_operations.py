"""How spatial types and changes to them are written into a migration."""

from __future__ import annotations

import logging
from copy import copy
from typing import Any, Literal

from alembic.autogenerate import renderers
from alembic.autogenerate.api import AutogenContext
from alembic.operations import ops
from sqlalchemy import ARRAY
from sqlalchemy.engine import Dialect

from ewkb.alembic._conversion import Conversion, conversion, spec_of
from ewkb.sqlalchemy import _prefix_of, _SpatialType, _undecorated

_log = logging.getLogger("alembic.autogenerate.compare.ewkb")


def render_our_types(context: AutogenContext) -> None:
    """Write our types with their import, where the application's `render_item` has no say."""
    theirs = context.opts.get("render_item")

    def render_item(kind: str, item: Any, context: AutogenContext) -> str | Literal[False]:
        rendered: str | Literal[False] = theirs(kind, item, context) if theirs else False
        if rendered is False and kind == "type":
            return _render_type(item, context)
        return rendered

    context.opts["render_item"] = render_item


def _render_type(type_: Any, context: AutogenContext) -> str | Literal[False]:
    # A migration needs the column's type alone, not the application's decorator or load_as.
    type_ = _undecorated(type_)
    if isinstance(type_, ARRAY) and (item := _render_type(type_.item_type, context)):
        context.imports.add("from sqlalchemy.dialects import postgresql")
        dimensions = f", dimensions={type_.dimensions}" if type_.dimensions else ""
        return f"postgresql.ARRAY({item}{dimensions})"
    if not isinstance(type_, _SpatialType):
        return False
    context.imports.add("import ewkb.sqlalchemy")
    plain = copy(type_)
    plain.load_as = "ewkb"
    return f"ewkb.sqlalchemy.{plain!r}"


class EnablePostGIS(ops.ExecuteSQLOp):
    def __init__(self) -> None:
        super().__init__("CREATE EXTENSION IF NOT EXISTS postgis")

    def reverse(self) -> ops.MigrateOperation:
        return ops.ModifyTableOps("", [])  # nothing: others may have come to need the extension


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
        alter.conversion = conversion(column, old, new, _prefix_of(dialect))
        alter.kw = {**op.kw, "postgresql_using": alter.conversion.using}
        return alter

    def reverse(self) -> ops.AlterColumnOp:
        plain = ops.AlterColumnOp(self.table_name, self.column_name)
        vars(plain).update(vars(self), kw={})
        return self.of(plain.reverse(), self.dialect)


@renderers.dispatch_for(AlterSpatialColumn)
def _render_alter(context: AutogenContext, op: AlterSpatialColumn) -> list[str]:
    lines = []
    for lost, function in op.conversion.losses:
        warning = (
            f"{op.table_name!r}.{op.column_name!r} loses {lost} here, so a row that has any"
            f" stops the migration. To discard them, make postgresql_using call {function}."
        )
        _log.warning("%s", warning)
        lines.append(f"# {warning}")
    standard = renderers.dispatch(ops.AlterColumnOp)(context, op)
    return [*lines, f"{standard[:-1]},\n{' ' * 11}postgresql_using={op.conversion.using!r})"]
