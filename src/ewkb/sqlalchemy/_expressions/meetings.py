"""Where a parameter meets a column in SQL that SQLAlchemy has built, as in `case` or a tuple.

Those constructs give a type no say. So the parameter looks at the statement when it is compiled.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import CompileError
from sqlalchemy.ext.compiler import compiles

from ewkb._orm import private, spatial_type
from ewkb.sqlalchemy._expressions.arguments import Company
from ewkb.sqlalchemy._expressions.calls import Placed
from ewkb.sqlalchemy._expressions.equality import EQUALITIES, list_in
from ewkb.sqlalchemy._expressions.inference import branches, choices, is_open
from ewkb.sqlalchemy._expressions.operands import DecoratedOperand


@compiles(Placed)
def _compile_placed(placed: Placed, compiler: Any, **kw: Any) -> str:
    bind = _shared(typed_by_place(placed.element, compiler), compiler)
    if isinstance(bind.type, DecoratedOperand):
        bind = bind.type.converted(bind, compiler.dialect)
    return str(compiler.process(bind, **kw))


def typed_by_place(bind: Any, compiler: Any) -> Any:
    """Give a parameter that has no type of its own that of what it meets."""
    if not is_open(bind):
        return bind
    # The ORM compiles a statement of its own making, which only the stack has.
    roots = compiler.statement, *(entry["selectable"] for entry in compiler.stack)
    for _, found in look_at(compiler, *roots).values():
        if types := found.get(private.identity_of(bind)):
            _refuse_several_srids(bind, *types)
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
    _refuse_several_srids(bind, old, new)
    is_stricter = (old.srid, bool(old.geometry_type)) > (new.srid, bool(new.geometry_type))
    return private.retyped(bind, earlier) if is_stricter else bind


def _refuse_several_srids(bind: Any, *types: Any) -> None:
    if len(srids := sorted({spatial_type(each).srid for each in types} - {0})) > 1:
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
        for sides, compares in _meetings(node):
            for key, type_ in _types_at(sides, compares):
                if key not in settled:
                    found.setdefault(key, []).append(type_)
                    settled |= {key}
        children = [*node.get_children(), *(value for _, value in _assignments(node))]
        pending += [(each, settled) for each in children]
    return found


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
