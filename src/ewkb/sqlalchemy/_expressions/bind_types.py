"""Where in a statement its parameters meet spatial expressions, and which types they take there."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import CompileError
from sqlalchemy.sql.expression import ExpressionClauseList
from sqlalchemy.sql.selectable import ScalarValues

from ewkb._interop import as_geometry
from ewkb._orm import decorators, private
from ewkb.sqlalchemy._expressions.arguments import ArgumentTypes
from ewkb.sqlalchemy._expressions.calls import Placed
from ewkb.sqlalchemy._expressions.equality import MEMBERSHIP, is_comparison
from ewkb.sqlalchemy._expressions.inference import (
    array_depth,
    is_bind_without_srid,
    is_geometry_sql,
    is_inferred_type,
    is_untyped_bind,
    leaf_expressions,
    leaves_with_depth,
    result_operands,
    without_casts,
)
from ewkb.sqlalchemy._expressions.operands import (
    ConvertedTupleMember,
    TupleMember,
    looks_like_geometry,
)


def uses_our_types(root: Any, foreign: dict[int, Any]) -> bool:
    """`foreign` gathers the elements that hold none, so that no subquery is searched twice."""
    seen, pending = {}, [root]
    while pending:
        node = pending.pop()
        # Not `isinstance`: SQLAlchemy's `assert_compile` has a statement that refuses any access.
        if id(node) in seen or id(node) in foreign or not issubclass(type(node), sa.ClauseElement):
            continue
        seen[id(node)] = node
        if isinstance(node, sa.ColumnElement) and decorators.is_ours(node.type):
            return True
        pending += [node.table] if isinstance(node, sa.ColumnClause) else node.get_children()
        pending += [each for pair in private.assignments(node) for each in pair]
    foreign |= seen
    return False


def bind_types_in(root: Any) -> dict[Any, list[tuple[Any, bool]]]:
    """Return the types that each parameter meets, and whether it is compared or assigned there.

    Of nested meetings, the outermost comparison decides, or else the outermost choice.
    """
    found: dict[Any, list[tuple[Any, bool]]] = {}
    seen, pending = {}, [(root, ChainMap[Any, tuple[Any, bool]]())]
    while pending:
        node, settled = pending.pop()
        if id(node) in seen or not isinstance(node, sa.ClauseElement):
            continue
        seen[id(node)] = node
        if isinstance(node, sa.BinaryExpression) and is_among_tuples(node):
            rows: Any = node.right
            found.setdefault(private.identity_of(rows), []).append((_members(node), True))
        here = {}
        for sides, promotes in same_type_groups(node):
            for key, type_ in _types_at(sides, promotes):
                if (outer := settled.get(key)) is None or promotes > outer[1]:
                    here[key] = met = type_, promotes
                    found[key] = [*(each for each in found.get(key, ()) if each is not outer), met]
            if isinstance(node, sa.BinaryExpression):
                _check_tables_of_values(sides)
        children = [*node.get_children(), *(value for _, value in private.assignments(node))]
        pending += [(each, settled.new_child(here) if here else settled) for each in children]
    return found


def same_type_groups(node: Any) -> Iterator[tuple[list[Any], bool]]:
    """Yield the expressions that have to be of one type, and whether a Multi promotes them."""
    name = node.name.lower() if isinstance(node, sa.Function) else None
    if isinstance(node, sa.BinaryExpression) and is_comparison(node.operator):
        yield from ((sides, True) for sides in _by_position([node.left, node.right]))
    elif isinstance(node, sa.CompoundSelect):
        compares = not node.keyword.value.startswith("UNION")
        yield from ((sides, compares) for sides in _by_position(node.selects))
    elif isinstance(node, Placed):
        yield [sa.column("", node.type), node.element], False
    elif name in ("array_position", "array_positions") and len(given := list(node.clauses)) > 1:
        yield [sa.any_(given[0]), given[1]], True
    elif isinstance(node, sa.ColumnElement) and result_operands(node) is not None:
        if isinstance(node, sa.Case) and node.value is not None:
            yield [node.value, *(when for when, _ in node.whens)], True
        yield [node], name in ("nullif", "array_remove", "array_replace")
    for column, value in private.assignments(node):
        if isinstance(column, sa.ColumnElement):
            yield from ((sides, True) for sides in _by_position([column, value]))


def _types_at(sides: list[Any], promotes: bool) -> Iterator[tuple[Any, Any]]:
    """The type is None beside a column that is not spatial."""
    found = [pair for side in sides for pair in leaves_with_depth(side)]
    given = [
        (each, depth)
        for each, depth in found
        if is_untyped_bind(each) or is_bind_without_srid(each)
    ]
    keys = [(private.identity_of(without_casts(each)), depth) for each, depth in given]
    if keys and (argument_types := ArgumentTypes(sides, promotes=promotes)).has_column:
        argument_types.common_type = (
            argument_types.common_type if promotes else argument_types.common_type._beside()
        )
        # A list that stands in for a column's whole array has that one's type.
        arrays = (each.type for each, depth in found if not depth and array_depth(each) > 0)
        whole, outer = next(arrays, None) or argument_types.array_type(), array_depth(*sides)
        for key, depth in keys:
            yield key, whole if outer > depth else argument_types.operand_type()
    elif promotes and any(_is_typed_column(each) for each, _ in found):
        yield from ((key, None) for key, _ in keys)


def _is_typed_column(value: Any) -> bool:
    return isinstance(value, sa.ColumnClause) and not isinstance(value.type, sa.types.NullType)


def _check_tables_of_values(sides: list[Any]) -> None:
    """The parameters of `values()` are made as it is written, from the types of its columns."""
    found = (each for side in sides for each in leaf_expressions(side))
    columns = (each for each in found if isinstance(getattr(each, "table", None), sa.Values))
    loose = (each for each in columns if is_inferred_type(each.type) or _has_no_srid(each.type))
    cells = [cell for each in loose for cell in private.cells_of(each)]
    if cells and (argument_types := ArgumentTypes(sides, promotes=True)).has_column:
        fit = argument_types.common_type._fit()
        if any(fit(cell) != as_geometry(cell) for cell in cells if looks_like_geometry(cell)):
            raise CompileError(
                "a geometry in values() lacks the SRID or the Multi of what it is compared with;"
                " give its column() that one's type"
            )


def _has_no_srid(type_: Any) -> bool:
    return decorators.is_plain(type_) and getattr(type_, "srid", None) == 0


def is_among_tuples(node: Any) -> bool:
    """Tell `tuple_(...).in_(...)` of a list, with a spatial member."""
    is_in = isinstance(node, sa.BinaryExpression) and node.operator in MEMBERSHIP
    is_list = is_in and isinstance(node.left, sa.Tuple) and isinstance(node.right, sa.BindParameter)
    return is_list and any(map(is_geometry_sql, node.left.clauses))


def _members(among: Any) -> sa.TupleType:
    types = list(among.right.type.types)
    for place, member in enumerate(among.left.clauses):
        if is_geometry_sql(member):
            argument_types = ArgumentTypes([member], promotes=True)
            in_sql = decorators.converts_in_sql(member.type)
            plain, given = argument_types.common_type, argument_types.operand_type(among.operator)
            # The keys that `selectinload` has read are converted already.
            is_stored = in_sql and among.right.key == "primary_keys"
            cls = ConvertedTupleMember if in_sql or plain._geography else TupleMember
            types[place] = cls(plain if is_stored else getattr(given, "decorator", plain), plain)
    return sa.TupleType(*types)


def _by_position(sides: Any) -> Iterator[list[Any]]:
    rows = [row for side in sides for row in _rows(side)]
    return map(list, zip(*rows, strict=False))


def _rows(node: Any) -> list[list[Any]]:
    """Spell tuples, lists of them and SELECTs as rows, and anything else as a row of one."""
    if isinstance(node, sa.Tuple) or (isinstance(node, sa.Function) and node.name.lower() == "row"):
        return [list(node.clauses)]
    if isinstance(node, sa.Select):
        return [list(node.selected_columns)]
    if isinstance(node, ScalarValues):
        return [list(private.table_of(node).c)]
    if isinstance(node, sa.ClauseList) or type(node) is ExpressionClauseList:  # IN, BETWEEN
        return [row for each in node.clauses for row in _rows(each)]
    is_group = isinstance(node, (sa.Grouping, sa.ScalarSelect, sa.SelectBase)) and result_operands(
        node
    )
    return [row for each, _ in is_group for row in _rows(each)] if is_group else [[node]]
