"""What a registered engine's compiler adds: PostGIS's `=`, wherever SQLAlchemy writes its own."""

from __future__ import annotations

from typing import Any

import sqlalchemy as sa
from sqlalchemy.sql import operators

from ewkb._orm import decorators
from ewkb.sqlalchemy._expressions.bind_compiler import BindTypingCompiler
from ewkb.sqlalchemy._expressions.bind_types import is_among_tuples
from ewkb.sqlalchemy._expressions.calls import Operation
from ewkb.sqlalchemy._expressions.equality import DISTINCTION, compile_among, equal, is_among_values
from ewkb.sqlalchemy._expressions.inference import is_geometry_sql, type_of


class SpatialCompiler(BindTypingCompiler):
    """Goes before the dialect's own. SQLAlchemy's `=` would not be found off the search_path."""

    def visit_binary(self, binary: Any, *arguments: Any, **kw: Any) -> Any:
        if is_among_values(binary):
            return compile_among(binary, self, **kw)
        if isinstance(binary, Operation) or (ours := _comparison(binary)) is None:
            return super().visit_binary(binary, *arguments, **kw)
        if is_among_tuples(binary):
            return super().visit_binary(ours, *arguments, **kw)
        return f"({self.process(ours, **kw)})"

    def visit_case(self, clause: Any, **kw: Any) -> Any:
        if clause.value is not None and any(
            map(is_geometry_sql, (clause.value, *dict(clause.whens)))
        ):
            whens = [(equal(clause.value, when), then) for when, then in clause.whens]
            clause = sa.case(*whens, else_=clause.else_)
        return super().visit_case(clause, **kw)

    def visit_nullif_func(self, call: Any, **kw: Any) -> Any:
        if len(values := list(call.clauses)) != 2 or not any(map(is_geometry_sql, values)):
            return ".".join([*call.packagenames, call.name]) + self.function_argspec(call, **kw)
        choice = sa.case((equal(*values), sa.null()), else_=values[0])
        return f"({self.process(choice, **kw)})"  # an index takes a call bare, but no CASE


def _comparison(binary: Any) -> Any:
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
    elif is_among_tuples(binary):
        return sa.BinaryExpression(sa.tuple_(*map(_as_member, left.clauses)), right, op)
    return None


def _as_member(value: Any) -> Any:
    """IN cannot name its operator's schema, so a geometry that SQL converts goes as bytes."""
    is_converted = is_geometry_sql(value) and decorators.converts_in_sql(value.type)
    is_typed = is_converted and not type_of(value)._geography
    return sa.cast(value, sa.LargeBinary) if is_typed else value
