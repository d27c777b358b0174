"""What a registered engine's compiler adds: it sees every parameter, and every `=`."""

from __future__ import annotations

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import base
from sqlalchemy.sql import operators

from ewkb._orm import _PostGISType, decorators, private, undecorated
from ewkb.sqlalchemy._expressions.arguments import Company
from ewkb.sqlalchemy._expressions.calls import Operation
from ewkb.sqlalchemy._expressions.equality import MEMBERSHIP, equal
from ewkb.sqlalchemy._expressions.inference import is_open, type_of
from ewkb.sqlalchemy._expressions.meetings import look_at, typed_by_place
from ewkb.sqlalchemy._expressions.operands import DecoratedOperand

PGCompiler: Any = base.PGCompiler  # its methods have no annotations


class SpatialCompiler(PGCompiler):  # type: ignore[misc]
    """Goes before the dialect's own. SQLAlchemy's `=` would not be found off the search_path."""

    def process(self, obj: Any, **kw: Any) -> Any:
        if self.statement is None:  # an expression in DDL
            look_at(self, obj)
        return super().process(obj, **kw)

    def visit_bindparam(self, bindparam: Any, *arguments: Any, **kw: Any) -> Any:
        if not kw.get("skip_bind_expression"):
            bindparam = typed_by_place(bindparam, self)
            outer, inner = bindparam.type, undecorated(bindparam.type)
            if inner is not outer and isinstance(inner, _PostGISType) and hasattr(inner, "srid"):
                # SQLAlchemy writes no cast for a decorator of a decorator.
                bindparam = private.retyped(bindparam, DecoratedOperand(outer, inner))
        return super().visit_bindparam(bindparam, *arguments, **kw)

    def visit_binary(self, binary: Any, *arguments: Any, **kw: Any) -> Any:
        if isinstance(binary, Operation) or (ours := _comparison(binary)) is None:
            return super().visit_binary(binary, *arguments, **kw)
        if ours.operator in MEMBERSHIP:
            return super().visit_binary(ours, *arguments, **kw)
        return f"({self.process(ours, **kw)})"

    def visit_case(self, clause: Any, **kw: Any) -> Any:
        if clause.value is not None and any(map(_is_shape, (clause.value, *dict(clause.whens)))):
            whens = [(equal(clause.value, when), then) for when, then in clause.whens]
            clause = sa.case(*whens, else_=clause.else_)
        return super().visit_case(clause, **kw)

    def visit_nullif_func(self, call: Any, **kw: Any) -> Any:
        if len(values := list(call.clauses)) != 2 or not any(map(_is_shape, values)):
            return ".".join([*call.packagenames, call.name]) + self.function_argspec(call, **kw)
        return self.process(sa.case((equal(*values), sa.null()), else_=values[0]), **kw)


def _is_shape(value: Any) -> bool:
    is_array = isinstance(undecorated(getattr(value, "type", None)), sa.ARRAY)
    return not is_array and not is_open(value) and hasattr(type_of(value), "srid")


def _comparison(binary: Any) -> Any:
    left, op, right = binary.left, binary.operator, binary.right
    is_equality = op in (operators.eq, operators.ne)
    is_list = op in MEMBERSHIP and isinstance(right, sa.BindParameter)
    if not isinstance(left, sa.Tuple):
        if is_equality and (_is_shape(left) or _is_shape(right)):
            return equal(left, right, op)
        if is_list and _is_shape(left) and not decorators.converts_in_sql(left.type):
            items = Company([left], compares=True).array_type()
            among = sa.any_(private.retyped(right, items, whole=True))
            return (
                equal(left, among)
                if op is operators.in_op
                else equal(left, sa.all_(among.element), operators.ne)
            )
    elif any(map(_is_shape, left.clauses)):
        if is_equality and isinstance(right, sa.Tuple):
            pairs = zip(left.clauses, right.clauses, strict=True)
            same = sa.and_(
                *(a.operate(operators.eq, b) if not _is_shape(a) else equal(a, b) for a, b in pairs)
            )
            return same if op is operators.eq else sa.not_(same.self_group(operators.inv))
        if is_list:
            return _among_tuples(left, op, right)
    return None


def _among_tuples(left: Any, op: Any, right: Any) -> Any:
    """Type the members of a list that comes later too. A geography is compared as its bytes."""
    members, types = list(left.clauses), list(right.type.types)
    for place, member in enumerate(members):
        if _is_shape(member):
            # The keys that `selectinload` has read are converted already.
            is_stored = right.key == "primary_keys" and decorators.converts_in_sql(member.type)
            like = sa.column("", type_of(member)) if is_stored else member
            types[place] = Company([like], compares=True).operand_type(op)
            if type_of(member)._geography:
                members[place] = sa.cast(member, sa.LargeBinary)
    return sa.BinaryExpression(
        sa.tuple_(*members), private.retyped(right, sa.TupleType(*types)), op
    )
