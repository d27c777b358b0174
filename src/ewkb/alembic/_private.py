"""All that this package knows of Alembic beyond its public interface, and why it has to.

tests/alembic/test_private.py fails by name when one of these goes.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import update_wrapper
from typing import Any

from alembic.autogenerate import render
from alembic.autogenerate.api import AutogenContext
from alembic.util.sqla_compat import _literal_bindparam
from sqlalchemy import BindParameter
from sqlalchemy.ext.compiler import compiles

from ewkb._orm import decorators, private
from ewkb.alembic._expressions import unescaped, without_parameters


@compiles(_literal_bindparam, "postgresql")
def _compile_inline_literal(bind: Any, compiler: Any, **kw: Any) -> str:
    """That of `op.inline_literal` has no public class, and would pass by a column's conversion."""
    if not (decorators.is_stock(bind.type) or decorators.is_ours(bind.type)):
        return str(compiler.render_literal_bindparam(bind, **kw))
    (usual := private.retyped(bind, bind.type)).__class__ = BindParameter
    return str(compiler.process(usual, **kw | {"literal_binds": True}))


def add_filters(
    context: AutogenContext, include_name: Callable[..., bool], include_object: Callable[..., bool]
) -> None:
    """The public options belong to `env.py`, and have been read before any hook runs."""
    context._name_filters.append(include_name)
    context._object_filters.append(include_object)


def render_any_type(type_: Any, context: AutogenContext) -> str:
    """A variant may be of any type, and nothing public renders a type alone."""
    return render._repr_type(type_, context)


def render_sql_within(
    context: AutogenContext, manager: Callable[[], AbstractContextManager[None]]
) -> None:
    """`render_item` is not asked about expressions. A later run on the context replaces this."""
    impl: Any = context.migration_context.impl
    standard = getattr(impl.render_ddl_sql_expr, "__wrapped__", impl.render_ddl_sql_expr)

    def render_ddl_sql_expr(*arguments: Any, **options: Any) -> Any:
        with manager():
            sql = standard(*arguments, **options)
        # Alembic would write what is escaped for the driver, and the migration escape it again.
        sql = unescaped(impl, sql)
        return sql if options.get("is_index") else without_parameters(sql)

    impl.render_ddl_sql_expr = update_wrapper(render_ddl_sql_expr, standard)
