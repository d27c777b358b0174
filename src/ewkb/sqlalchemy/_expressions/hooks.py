"""The hooks that importing `ewkb.sqlalchemy` puts on SQLAlchemy's compiling, in the whole process.

They let our types work on an engine that nobody registered. Before a parameter is written, its hook
checks whether it needs `BindTypingCompiler`, and if so mixes that into this one compiler.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ExcludeConstraint
from sqlalchemy.schema import CreateIndex
from sqlalchemy.sql.compiler import DDLCompiler, SQLCompiler

from ewkb._orm import decorators, private, targeting
from ewkb.sqlalchemy._expressions.bind_compiler import BindTypingCompiler, bind_types_of, typed

_DIALECTS = ("postgresql", "sqlite", "default")
# Returns the subclass of `base` that has `mixin` before it.
with_mixin: Any = cache(lambda base, mixin: type(base.__name__, (mixin, base), {}))


def _before_parameter(bind: sa.BindParameter[Any], compiler: SQLCompiler, **kw: Any) -> None:
    if (dialect := compiler.dialect).name not in _DIALECTS:
        return
    # A value that a decorator converts in SQL need not fit the column yet. The dialect caches a
    # type's processors, so they are made now, without a target. The parameter may also be the
    # `type_coerce(value, self.impl)` inside that SQL, which has an adapted type.
    is_inside = kw.get("skip_bind_expression") and getattr(bind.type, "_is_adapted", False)
    is_stock = decorators.is_stock(bind.type)
    if is_inside or (not is_stock and decorators.converts_in_sql(bind.type, dialect)):
        is_literal = bind.literal_execute or kw.get("literal_binds") or kw.get("literal_execute")
        with targeting(None):
            private.ask_for_processors(bind.type, dialect, literal=bool(is_literal))
    if not isinstance(compiler, BindTypingCompiler) and (
        decorators.is_ours(bind.type) or typed(bind, compiler) is not bind
    ):
        compiler.__class__ = with_mixin(type(compiler), BindTypingCompiler)


def _before_ddl(item: sa.ClauseElement, compiler: DDLCompiler, **kw: Any) -> None:
    """Search the expressions of a constraint or an index, whose compiler has no statement."""
    if compiler.dialect.name in _DIALECTS:
        for expression in private.expressions_of(item):
            bind_types_of(compiler.sql_compiler).add(expression)


private.before_compiling(sa.BindParameter, _before_parameter)
for _ddl in (sa.CheckConstraint, sa.Computed, ExcludeConstraint, CreateIndex):
    private.before_compiling(_ddl, _before_ddl)
