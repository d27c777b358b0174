"""The hooks that importing `ewkb.sqlalchemy` puts on SQLAlchemy's compiling, in the whole process.

They let our types work on an engine that nobody registered. Before a parameter is written, its hook
checks whether it needs `BindTypingCompiler`, and if so mixes that into this one compiler. The hook
also prepares the processors of decorators that convert in SQL. A second hook lets the parameters of
constraints and indexes be typed too. The package's docstring defines the terms.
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

_DIALECTS = ("postgresql", "sqlite", "default")  # the last compiles `str(statement)`
# Returns the subclass of `base` that has `mixin` before it.
with_mixin: Any = cache(lambda base, mixin: type(base.__name__, (mixin, base), {}))


def _before_parameter(bind: sa.BindParameter[Any], compiler: SQLCompiler, **kw: Any) -> None:
    if (dialect := compiler.dialect).name not in _DIALECTS:
        return
    _make_processors_early(bind, dialect, kw)
    if not isinstance(compiler, BindTypingCompiler) and (
        decorators.is_ours(bind.type) or typed(bind, compiler) is not bind
    ):
        compiler.__class__ = with_mixin(type(compiler), BindTypingCompiler)


def _make_processors_early(
    bind: sa.BindParameter[Any], dialect: sa.Dialect, options: dict[str, Any]
) -> None:
    """Keep our type from refusing a value that a decorator's SQL has yet to convert.

    A decorator over a 3857 column may take degrees and wrap them in `ST_Transform`. The processor
    of its `impl` would refuse their SRID, unless it is made under `targeting(None)`. SQLAlchemy
    makes processors later, out of our reach, but caches them; so we have them made here first.
    """
    converts = not decorators.is_stock(bind.type) and decorators.converts_in_sql(bind.type, dialect)
    # The same holds for a `type_coerce(value, self.impl)` in that SQL. SQLAlchemy compiles it with
    # this option, and its type is then the dialect's own copy of ours, which `_is_adapted` marks.
    is_inside = options.get("skip_bind_expression") and getattr(bind.type, "_is_adapted", False)
    if converts or is_inside:
        is_literal = options.get("literal_binds") or options.get("literal_execute")
        with targeting(None):
            private.ask_for_processors(
                bind.type, dialect, literal=bool(is_literal or bind.literal_execute)
            )


def _before_ddl(item: sa.ClauseElement, compiler: DDLCompiler, **kw: Any) -> None:
    """Search the expressions of a constraint or an index, whose compiler has no statement."""
    if compiler.dialect.name in _DIALECTS:
        for expression in private.expressions_of(item):
            bind_types_of(compiler.sql_compiler).add(expression)


private.before_compiling(sa.BindParameter, _before_parameter)
for _ddl in (sa.CheckConstraint, sa.Computed, ExcludeConstraint, CreateIndex):
    private.before_compiling(_ddl, _before_ddl)
