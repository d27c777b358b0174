"""All that this package knows of SQLAlchemy beyond its public interface, and why it has to.

tests/sqlalchemy/test_private.py fails by name when one of these goes.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

from sqlalchemy import Engine, Index
from sqlalchemy.sql.base import SchemaEventTarget
from sqlalchemy.types import TypeEngine


def root_engine(engine: Engine) -> Engine:
    """`execution_options()` makes a view of an engine, whose listeners the engine does not call."""
    while hasattr(engine, "_proxied"):
        engine = engine._proxied
    return engine


def is_from_column_flag(index: Index) -> bool:
    """Nothing else tells the index of `index=True` from a B-tree that was asked for."""
    return index._column_flag


def variants_of(type_: TypeEngine[Any]) -> Mapping[str, TypeEngine[Any]]:
    """`with_variant` has no getter."""
    return type_._variant_mapping


class KnowsItsColumn(SchemaEventTarget):
    """The public event does not reach a type inside an ARRAY or a decorator, nor its copies."""

    def _set_parent(self, parent: SchemaEventTarget, **kw: Any) -> None:
        self._attached_to(parent)

    def _attached_to(self, column: object) -> None:
        """Fit the column to this type."""


def wrappers(method: str) -> list[TypeEngine[Any]]:
    """Return the types whose `method` has led to the caller's, from the inside out.

    A `TypeDecorator` hands its `impl` a value that `bind_expression` has yet to convert, and passes
    nothing that says so. Taking that value for the column's own would store a wrong one. The
    decorator may sit on no column, and may make its `impl` on the spot, so only the stack has it.
    """
    found = []
    frame: Any = sys._getframe(2)
    while frame and frame.f_code.co_name == method:
        if isinstance(owner := frame.f_locals.get("self"), TypeEngine):
            found.append(owner)
        frame = frame.f_back
    return found


def is_cast_of_parameter(compile_options: Mapping[str, Any]) -> bool:
    """Tell the `::type` behind a parameter from a column's definition and from `cast()`."""
    return "identifier_preparer" in compile_options and "type_expression" not in compile_options
