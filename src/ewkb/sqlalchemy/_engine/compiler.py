"""What a registered engine's compiler adds: PostGIS's `=`, wherever SQLAlchemy writes its own."""

from __future__ import annotations

from typing import Any

import sqlalchemy as sa
from sqlalchemy.sql import operators

from ewkb._orm import decorators
from ewkb.sqlalchemy._expressions.bind_compiler import BindTypingCompiler, bind_types_of
from ewkb.sqlalchemy._expressions.bind_types import is_tuple_in_list
from ewkb.sqlalchemy._expressions.calls import Operation
from ewkb.sqlalchemy._expressions.equality import DISTINCTION, compile_among, equal, is_in_parameter
from ewkb.sqlalchemy._expressions.inference import is_geometry_sql, type_of


class SpatialCompiler(BindTypingCompiler):
    """A mixin for the dialect's own, whose `=` would not be found off the search_path."""

    def _has_geometry(self, *values: object) -> bool:
        return bind_types_of(self).may_be_spatial(*values) and any(map(is_geometry_sql, values))

    def visit_binary(self, binary: sa.BinaryExpression[Any], *arguments: Any, **kw: Any) -> Any:
        if not bind_types_of(self).may_be_spatial(binary.left, binary.right):
            return super().visit_binary(binary, *arguments, **kw)
        if is_in_parameter(binary):
            return compile_among(binary, self, **kw)
        if isinstance(binary, Operation) or (ours := _comparison(binary)) is None:
            return super().visit_binary(binary, *arguments, **kw)
        if is_tuple_in_list(binary):
            return super().visit_binary(ours, *arguments, **kw)
        return f"({self.process(ours, **kw)})"

    def visit_case(self, clause: sa.Case[Any], **kw: Any) -> Any:
        if clause.value is not None and self._has_geometry(clause.value, *dict(clause.whens)):
            whens = [(equal(clause.value, when), then) for when, then in clause.whens]
            clause = sa.case(*whens, else_=clause.else_)
        return super().visit_case(clause, **kw)

    def visit_nullif_func(self, call: sa.Function[Any], **kw: Any) -> Any:
        if len(values := list(call.clauses)) != 2 or not self._has_geometry(*values):
            return ".".join([*call.packagenames, call.name]) + self.function_argspec(call, **kw)
        choice = sa.case((equal(*values), sa.null()), else_=values[0])
        return f"({self.process(choice, **kw)})"  # an index takes a call bare, but no CASE


def _comparison(binary: Any) -> Any:
    """Return our form of a comparison of geometries, or None for any other expression."""
    left, op, right = binary.left, binary.operator, binary.right
    is_equality = op in (operators.eq, operators.ne)
    if not isinstance(left, sa.Tuple):
        is_distinction = op in DISTINCTION and not isinstance(right, sa.Null)
        if (is_equality or is_distinction) and (is_geometry_sql(left) or is_geometry_sql(right)):
            return equal(left, right, op)
    elif is_equality and isinstance(right, sa.Tuple) and any(map(is_geometry_sql, left.clauses)):
        pairs = zip(left.clauses, right.clauses, strict=True)
        same = sa.and_(*(equal(a, b) if is_geometry_sql(a) else a == b for a, b in pairs))
        return same if op is operators.eq else sa.not_(same.self_group(operators.inv))
    elif is_tuple_in_list(binary):
        return sa.BinaryExpression(sa.tuple_(*map(_as_member, left.clauses)), right, op)
    return None


def _as_member(value: Any) -> Any:
    """Cast a member that SQL converts to bytes, since IN cannot name its operator's schema."""
    is_converted = is_geometry_sql(value) and decorators.converts_in_sql(value.type)
    is_typed = is_converted and not type_of(value)._geography
    return sa.cast(value, sa.LargeBinary) if is_typed else value
