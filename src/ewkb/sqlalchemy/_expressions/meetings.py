"""The one place where a parameter meets its column: in the compiler, which sees the statement.

SQLAlchemy builds `case`, a tuple and their kin without asking a type. A registered engine's
compilers all have `Meeting`. Any other gets it, for one statement, from the first spatial table.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import CompileError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql import operators, visitors

from ewkb._interop import as_geometry
from ewkb._orm import _PostGISType, decorators, private, spatial_type, state_of, undecorated
from ewkb.sqlalchemy._expressions.arguments import Company
from ewkb.sqlalchemy._expressions.calls import Placed
from ewkb.sqlalchemy._expressions.equality import EQUALITIES, MEMBERSHIP, list_in
from ewkb.sqlalchemy._expressions.inference import (
    branches,
    choices,
    is_bare,
    is_open,
    is_shape,
)
from ewkb.sqlalchemy._expressions.operands import ConvertedMember, DecoratedOperand, Member


class Meeting(private.Expanding):
    def visit_bindparam(self, bindparam: Any, *arguments: Any, **kw: Any) -> Any:
        if not kw.get("skip_bind_expression"):
            bindparam = _typed_by_place(bindparam, self)
            outer, inner = bindparam.type, undecorated(bindparam.type, self.dialect)
            if inner is not outer and isinstance(inner, _PostGISType) and hasattr(inner, "srid"):
                # SQLAlchemy writes no cast for a decorator of a decorator.
                bindparam = private.retyped(bindparam, DecoratedOperand(outer, inner))
        return super().visit_bindparam(bindparam, *arguments, **kw)

    def expanded(self, bind: Any, text: str) -> str:
        """SQLAlchemy applies no `bind_expression` to the members of tuples."""
        types = getattr(bind.type, "types", ())
        if not any(isinstance(each, ConvertedMember) for each in types):
            return text
        wraps = [t.around(self.dialect) if isinstance(t, ConvertedMember) else str for t in types]
        start, _, rest = text[:-1].partition("(")
        if bind.expand_op is operators.not_in_op and not state_of(self.dialect).registered:
            start = "VALUES "  # a plain list would need <>, which PostGIS has only from 3.5 on
        rows = (zip(wraps, row.split(", "), strict=True) for row in rest.split("), ("))
        return start + ", ".join(f"({', '.join(wrap(v) for wrap, v in row)})" for row in rows)


# A class with a mixin before it, made once.
extended: Any = cache(lambda base, mixin: type(base.__name__, (mixin, base), {}))


def compile_spatial(item: Any, compiler: Any, **kw: Any) -> str:
    """Compile a spatial column, or its table: the columns of an alias are out of our reach."""
    if not isinstance(compiler, Meeting) and compiler.dialect.name in ("postgresql", "sqlite"):
        compiler.__class__ = extended(type(compiler), Meeting)
        if kw.get("literal_binds"):
            _refuse_written(item, compiler)
        for bind in list(compiler.bind_names):  # these are written, but have no processors yet
            if (type_ := _typed_by_place(bind, compiler).type) is not bind.type:
                if not isinstance(type_, sa.TupleType):  # a list is written when it is executed
                    type_ = Member(getattr(type_, "decorator", type_), spatial_type(type_))
                del compiler.bind_names[bind]
                compiler.process(private.retyped(bind, type_), skip_bind_expression=True)
    return private.compile_as_usual(item, compiler, **kw)


def _in_ddl(table: Any) -> list[Any]:
    """The compiler of DDL is handed bare expressions, and keeps none."""
    if not isinstance(table, sa.Table):
        return []
    checks = [*table.constraints, *(each for c in table.c for each in (*c.constraints, c.computed))]
    indexed = [[*each.expressions, *each.dialect_kwargs.values()] for each in table.indexes]
    found = [getattr(each, "sqltext", None) for each in checks] + [e for i in indexed for e in i]
    return [each for each in found if isinstance(each, sa.ClauseElement)]


def _refuse_written(item: Any, compiler: Any) -> None:
    """A literal is in the text already if it stands before its column, or before the FROM."""
    is_ddl, is_table = compiler.statement is None, isinstance(item, sa.Table)
    roots = _in_ddl(getattr(item, "table", item)) if is_ddl else [compiler.statement]
    look_at(compiler, *roots)
    if is_table:
        selects = (entry["selectable"] for entry in compiler.stack)
        roots = [c for each in selects for c in getattr(each, "selected_columns", ())]
    met = (s for root in roots for node in visitors.iterate(root) for s, _ in _meetings(node))
    for sides in met:
        for bind in [b for side in sides for b in branches(side)][: None if is_table else 1]:
            if not isinstance(bind, sa.BindParameter) or (is_bare(bind.type) and not is_ddl):
                continue
            type_ = _typed_by_place(bind, compiler).type
            if type_ is not bind.type and bind.value is not None and _changes(type_, bind.value):
                raise CompileError(Member.WAY_OUT)


def _changes(type_: Any, value: Any) -> bool:
    if isinstance(type_, sa.TupleType):
        return any(isinstance(each, ConvertedMember) for each in type_.types)
    return decorators.converts(type_) or spatial_type(type_)._fit()(value) != as_geometry(value)


@compiles(Placed)
def _compile_placed(placed: Placed, compiler: Any, **kw: Any) -> str:
    bind = _shared(_typed_by_place(placed.element, compiler), compiler)
    if isinstance(bind.type, DecoratedOperand):
        bind = bind.type.converted(bind, compiler.dialect)
    return str(compiler.process(bind, **kw))


def _typed_by_place(bind: Any, compiler: Any) -> Any:
    """Give a parameter that has no type of its own that of what it meets."""
    if not (is_open(bind) or isinstance(bind.type, sa.TupleType)):
        return bind
    # The ORM compiles a statement of its own making, which only the stack has.
    roots = compiler.statement, *(entry["selectable"] for entry in compiler.stack)
    for _, found in look_at(compiler, *roots).values():
        if types := found.get(private.identity_of(bind)):
            _refuse_several_srids(*types)
            return private.retyped(bind, types[0])
    return bind


def look_at(compiler: Any, *roots: Any) -> dict[int, Any]:
    known: dict[int, Any] = vars(compiler).setdefault("_ewkb_meetings", {})
    for root in roots:
        known[id(root)] = known.get(id(root)) or (root, _types_in(root))
    return known


def _shared(bind: Any, compiler: Any) -> Any:
    """The uses of a named parameter get one value, so it has to suit them all."""
    earlier = getattr(compiler.binds.get(bind.key), "type", None)
    old, new = spatial_type(earlier), spatial_type(bind.type)
    if not hasattr(old, "srid") or old._geography != new._geography:
        return bind
    _refuse_several_srids(old, new)
    is_stricter = (old.srid, bool(old.geometry_type)) > (new.srid, bool(new.geometry_type))
    return private.retyped(bind, earlier) if is_stricter else bind


def _refuse_several_srids(*types: Any) -> None:
    if len(srids := sorted({getattr(spatial_type(each), "srid", 0) for each in types} - {0})) > 1:
        raise CompileError(
            f"one parameter meets the SRIDs {srids}; give each a parameter of its own"
        )


def _types_in(root: Any) -> dict[str, list[Any]]:
    """Return the types that the parameters take. The outermost meeting of a use decides."""
    found: dict[str, list[Any]] = {}
    seen, pending = {}, [(root, frozenset[str]())]
    while pending:
        node, settled = pending.pop()
        if id(node) in seen or not isinstance(node, sa.ClauseElement):
            continue
        seen[id(node)] = node
        if is_among_tuples(node):
            found |= _members(node)
        for sides, compares in _meetings(node):
            for key, type_ in _types_at(sides, compares):
                if key not in settled:
                    found.setdefault(key, []).append(type_)
                    settled |= {key}
        children = [*node.get_children(), *(value for _, value in _assignments(node))]
        pending += [(each, settled) for each in children]
    return found


def is_among_tuples(node: Any) -> bool:
    """Tell `tuple_(...).in_(...)` of a list, with a spatial member."""
    is_in = isinstance(node, sa.BinaryExpression) and node.operator in MEMBERSHIP
    is_list = is_in and isinstance(node.left, sa.Tuple) and isinstance(node.right, sa.BindParameter)
    return is_list and any(map(is_shape, node.left.clauses))


def _members(among: Any) -> dict[str, list[Any]]:
    types = list(among.right.type.types)
    for place, member in enumerate(among.left.clauses):
        if is_shape(member):
            # The keys that `selectinload` has read are converted already.
            is_stored = among.right.key == "primary_keys"
            type_ = Company([member], compares=True).operand_type(among.operator)
            if decorators.converts_in_sql(member.type):
                type_ = ConvertedMember(type_.plain if is_stored else type_.decorator, type_.plain)
            types[place] = type_
    return {private.identity_of(among.right): [sa.TupleType(*types)]}


def _types_at(sides: list[Any], compares: bool) -> Iterator[tuple[str, Any]]:
    opened = [(side, each) for side in sides for each in branches(side) if is_open(each)]
    if opened and (company := Company(sides, compares=compares)).has_column:
        for side, each in opened:
            key = private.identity_of(getattr(each, "clause", each))
            yield key, company.array_type() if each is list_in(side) else company.operand_type()


def _meetings(node: Any) -> Iterator[tuple[list[Any], bool]]:
    """Yield the expressions that have to be of one type, and whether they are compared."""
    if isinstance(node, sa.BinaryExpression) and node.operator in EQUALITIES:
        yield from ((sides, True) for sides in _by_position([node.left, node.right]))
    elif isinstance(node, sa.CompoundSelect):
        yield from ((sides, False) for sides in _by_position(node.selects))
    elif isinstance(node, sa.ColumnElement) and choices(node) is not None:
        if isinstance(node, sa.Case) and node.value is not None:
            yield [node.value, *(when for when, _ in node.whens)], True
        yield [node], isinstance(node, sa.Function) and node.name.lower() == "nullif"
    for column, value in _assignments(node):
        if isinstance(column, sa.ColumnElement) and isinstance(value, sa.ColumnElement):
            yield [column, value], True


def _assignments(node: Any) -> list[tuple[Any, Any]]:
    return private.assignments(node) if isinstance(node, (sa.Insert, sa.Update)) else []


def _by_position(sides: Any) -> Iterator[list[Any]]:
    rows = [row for side in sides for row in _rows(side)]
    return map(list, zip(*rows, strict=False))


def _rows(node: Any) -> list[list[Any]]:
    """Spell tuples, lists of them and SELECTs as rows, and anything else as a row of one."""
    if isinstance(node, sa.Tuple):
        return [list(node.clauses)]
    if isinstance(node, sa.Select):
        return [list(node.selected_columns)]
    if isinstance(node, sa.ClauseList):
        return [row for each in node.clauses for row in _rows(each)]
    is_group = (
        isinstance(node, (sa.Grouping, sa.ScalarSelect, sa.SelectBase))
        and choices(node) is not None
    )
    return [row for each in choices(node) or () for row in _rows(each)] if is_group else [[node]]
