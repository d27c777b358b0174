"""Search a statement for the type that each untyped parameter should have.

In `coalesce(t.c.geom, "POINT(1 2)")` SQLAlchemy types the value as a string, so it would get no
SRID. We find the groups of expressions that SQL needs to be of one type, such as those two or the
sides of a comparison, and note the type of a group's spatial column for each parameter in it.
`bind_compiler` then gives the parameter that type. The package's docstring defines the terms.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.exc import CompileError
from sqlalchemy.sql.expression import ExpressionClauseList
from sqlalchemy.sql.selectable import ScalarValues

from ewkb._interop import as_geometry
from ewkb._orm import decorators, private
from ewkb.sqlalchemy._expressions import inference
from ewkb.sqlalchemy._expressions.arguments import ArgumentTypes
from ewkb.sqlalchemy._expressions.calls import Placed
from ewkb.sqlalchemy._expressions.equality import MEMBERSHIP, is_comparison, is_spatial_operator
from ewkb.sqlalchemy._expressions.inference import array_depth, is_geometry_sql, result_operands
from ewkb.sqlalchemy._expressions.operands import (
    ConvertedTupleMember,
    TupleMember,
    looks_like_geometry,
)


class Use(NamedTuple):
    """What one place in a statement asks of a parameter."""

    type: Any  # None where it is compared with a column that is not spatial
    is_compared: bool  # or assigned; the type is then a comparand, and otherwise a "beside" type


Uses = dict[private.BindKey, list[Use]]


class BindTypes:
    """The uses of the parameters in what one compiler writes. No element is searched twice."""

    def __init__(self, *, is_registered: bool) -> None:
        self.uses: Uses = {}
        # Nothing is searched until a root has a spatial element. On a registered engine those
        # include GeoAlchemy2's types and PostGIS's functions, and elsewhere only our own types.
        self._is_spatial_element = inference.has_spatial_type if is_registered else _has_our_type
        self._has_met_spatial = False
        # These are keyed by `id`, and hold each element so that its id is not reused.
        self._not_spatial: dict[int, object] = {}
        self._searched: dict[int, object] = {}
        self._spatial: dict[int, tuple[object, bool]] = {}

    def may_be_spatial(self, *values: object) -> bool:
        return any(inference.may_be_spatial(each, self._spatial) for each in values)

    def add(self, root: object) -> None:
        """Search a statement or an expression. A parameter that is known already keeps its uses."""
        self._has_met_spatial = self._has_met_spatial or self._has_spatial_element(root)
        if not self._has_met_spatial or id(root) in self._searched:
            return
        # Comparisons of other columns matter only if they share a parameter with a spatial group,
        # which `bind_compiler` reports as a conflict. That is rare, and then we search again.
        skipped: list[object] = []
        uses, searched = self._search(root, skipped)
        if uses and any(key in uses for key, _ in _parameters_in(*skipped)):
            uses, searched = self._search(root, None)
        self._searched |= searched
        for key, found in uses.items():
            self.uses.setdefault(key, found)

    def _has_spatial_element(self, root: object) -> bool:
        seen: dict[int, object] = {}
        pending: list[Any] = [root]
        while pending:
            node = pending.pop()
            is_new = id(node) not in seen and id(node) not in self._not_spatial
            # Not `isinstance`: SQLAlchemy's `assert_compile` has a statement that refuses access.
            if is_new and issubclass(type(node), sa.ClauseElement):
                seen[id(node)] = node
                if isinstance(node, sa.ColumnElement) and self._is_spatial_element(node):
                    return True
                is_column = isinstance(node, sa.ColumnClause)
                pending += [node.table] if is_column else node.get_children()
                pending += [each for pair in private.assignments(node) for each in pair]
        self._not_spatial |= seen
        return False

    def _search(self, root: object, skipped: list[object] | None) -> tuple[Uses, dict[int, object]]:
        """Return the uses under `root`, and the elements seen. `skipped` is as for `_groups`.

        Groups nest, as in `geom == coalesce(other, value)`, where both hold the value. So each
        element inherits the uses that the groups around it have found, and the outer use stands.
        Only a comparison inside a group that is none, as in `coalesce(nullif(...))`, replaces it.
        """
        uses: Uses = {}
        seen: dict[int, object] = {}
        covered: set[int] = set()
        pending = [(root, ChainMap[private.BindKey, Use]())]
        while pending:
            node, outer_uses = pending.pop()
            is_new = id(node) not in seen and id(node) not in self._searched
            if not (is_new and isinstance(node, sa.ClauseElement)):
                continue
            seen[id(node)] = node
            if isinstance(node, sa.BinaryExpression) and is_tuple_in_list(node):
                rows: Any = node.right
                uses.setdefault(private.identity_of(rows), []).append(Use(_row_type(node), True))
            own_uses = {}
            for group, is_compared in self._groups(node, covered, skipped):
                for key, type_ in _parameter_types(group, is_compared):
                    outer = outer_uses.get(key)
                    if outer is None or (is_compared and not outer.is_compared):
                        own_uses[key] = use = Use(type_, is_compared)
                        uses[key] = [*(u for u in uses.get(key, ()) if u is not outer), use]
                if isinstance(node, sa.BinaryExpression) and not is_spatial_operator(node.operator):
                    _check_values_clause(group)
            children = [*node.get_children(), *(value for _, value in private.assignments(node))]
            inherited = outer_uses.new_child(own_uses) if own_uses else outer_uses
            pending += [(each, inherited) for each in children]
        return uses, seen

    def _groups(
        self, node: sa.ClauseElement, covered: set[int], skipped: list[object] | None
    ) -> Iterator[tuple[list[Any], bool]]:
        """Yield a node's `same_type_groups`, without two kinds that would only cost time.

        One is a conditional expression directly inside another, whose group has all its leaves;
        `covered` gathers the ids of those. The other has nothing spatial; the sides of such a
        comparison are added to `skipped`. If that is None, this second kind is yielded too.
        """
        for group, is_compared in same_type_groups(node):
            if not is_compared and group[0] is node:
                covered.update(id(each) for each, _ in result_operands(node) or ())
                if id(node) in covered:
                    continue
            if skipped is None or self.may_be_spatial(*group):
                yield group, is_compared
            elif is_compared:
                skipped += group


def _has_our_type(node: Any) -> bool:
    return decorators.is_ours(node.type)


def same_type_groups(node: sa.ClauseElement) -> Iterator[tuple[list[Any], bool]]:
    """Yield each group of a node's expressions that must share a type, and whether it is compared.

    A conditional expression or an array is a group by itself: its leaves are what must agree.
    """
    name = node.name.lower() if isinstance(node, sa.Function) else None
    if isinstance(node, sa.BinaryExpression) and is_comparison(node.operator):
        yield from ((group, True) for group in _by_position([node.left, node.right]))
    elif isinstance(node, sa.CompoundSelect):
        compares = not node.keyword.value.startswith("UNION")  # INTERSECT and EXCEPT do
        yield from ((group, compares) for group in _by_position(node.selects))
    elif isinstance(node, Placed):  # an argument of our `func`, marked with the type it needs
        yield [sa.column("", node.type), node.element], False
    elif isinstance(node, sa.Function) and name in ("array_position", "array_positions"):
        if len(arguments := list(node.clauses)) > 1:
            yield [sa.any_(arguments[0]), arguments[1]], True
    elif isinstance(node, sa.ColumnElement) and result_operands(node) is not None:
        if isinstance(node, sa.Case) and node.value is not None:
            yield [node.value, *(when for when, _ in node.whens)], True
        yield [node], name in ("nullif", "array_remove", "array_replace")
    for column, value in private.assignments(node):
        if isinstance(column, sa.ColumnElement):
            yield from ((group, True) for group in _by_position([column, value]))


def _parameters_in(*values: object) -> Iterator[tuple[private.BindKey, int]]:
    """Yield the key and the array depth of each leaf that is a parameter without type or SRID."""
    for leaf, depth in inference.leaves_with_depth(*values):
        if inference.is_untyped_bind(leaf) or inference.is_bind_without_srid(leaf):
            yield private.identity_of(inference.without_casts(leaf)), depth


def _parameter_types(group: list[Any], is_compared: bool) -> Iterator[tuple[private.BindKey, Any]]:
    """Yield the key of each parameter in a group, with the `Use.type` that it has there."""
    if not (parameters := [pair for each in group for pair in _parameters_in(each)]):
        return
    leaves = [pair for each in group for pair in inference.leaves_with_depth(each)]
    # `ArgumentTypes` picks the group's spatial column. Its `common_type` is that one's comparand or
    # operand, and `operand_type()` puts the column's decorator around that.
    if (types := ArgumentTypes(group, promotes=is_compared)).has_column:
        types.common_type = types.common_type if is_compared else types.common_type._beside()
        # A list that stands in for a column's whole array has that one's type.
        arrays = (leaf.type for leaf, depth in leaves if not depth and array_depth(leaf) > 0)
        array_type, group_depth = next(arrays, None) or types.array_type(), array_depth(*group)
        for key, depth in parameters:
            yield key, array_type if group_depth > depth else types.operand_type()
    elif is_compared and any(_is_typed_column(leaf) for leaf, _ in leaves):
        yield from ((key, None) for key, _ in parameters)


def _is_typed_column(value: object) -> bool:
    return isinstance(value, sa.ColumnClause) and not isinstance(value.type, sa.types.NullType)


def _check_values_clause(group: list[Any]) -> None:
    """Refuse a geometry in `values()` that could never equal the column that it is compared with.

    We cannot convert it: SQLAlchemy makes those parameters only as it writes the clause.
    """
    cells = [
        cell
        for leaf in inference.leaf_expressions(*group)
        if isinstance(getattr(leaf, "table", None), sa.Values) and _gives_no_srid(leaf.type)
        for cell in private.cells_of(leaf)
    ]
    if cells and (types := ArgumentTypes(group, promotes=True)).has_column:
        fit = types.common_type._fit()  # a cell that this would change cannot equal a row
        default = 4326 if types.common_type._geography else 0  # the server gives that itself
        given = (as_geometry(cell) for cell in cells if looks_like_geometry(cell))
        if any(fit(each) not in (each, each.with_srid(each.srid or default)) for each in given):
            raise CompileError(
                "a geometry in values() lacks the SRID or the Multi of what it is compared with;"
                " give its column() that one's type"
            )


def _gives_no_srid(type_: Any) -> bool:
    is_without_srid = decorators.is_plain(type_) and getattr(type_, "srid", None) == 0
    return is_without_srid or inference.is_inferred_type(type_)


def is_tuple_in_list(node: Any) -> bool:
    """Return whether this is `tuple_(...).in_(rows)` of a Python list, with a spatial member."""
    is_in = isinstance(node, sa.BinaryExpression) and node.operator in MEMBERSHIP
    is_list = is_in and isinstance(node.left, sa.Tuple) and isinstance(node.right, sa.BindParameter)
    return is_list and any(map(is_geometry_sql, node.left.clauses))


def _row_type(tuple_in_list: Any) -> sa.TupleType:
    """Return the type of the list's rows, whose spatial members convert as their columns do."""
    rows, row_types = tuple_in_list.right, list(tuple_in_list.right.type.types)
    for index, member in enumerate(tuple_in_list.left.clauses):
        if is_geometry_sql(member):
            types = ArgumentTypes([member], promotes=True)
            in_sql = decorators.converts_in_sql(member.type)
            plain, operand = types.common_type, types.operand_type(tuple_in_list.operator)
            # `selectinload` passes keys that it has read from rows, which must not convert again.
            is_converted = in_sql and private.holds_loaded_keys(rows)
            decorator = plain if is_converted else getattr(operand, "decorator", plain)
            cls = ConvertedTupleMember if in_sql or plain._geography else TupleMember
            row_types[index] = cls(decorator, plain)
    return sa.TupleType(*row_types)


def _by_position(sides: Iterable[object]) -> Iterator[list[Any]]:
    """Group the first members of all the sides' rows, then the second members, and so on."""
    rows = [row for side in sides for row in _rows(side)]
    return map(list, zip(*rows, strict=False))


def _rows(node: Any) -> list[list[Any]]:
    """Return a tuple, a list of tuples or a SELECT as rows, and anything else as a row of one."""
    if isinstance(node, sa.Tuple) or (isinstance(node, sa.Function) and node.name.lower() == "row"):
        return [list(node.clauses)]
    if isinstance(node, sa.Select):
        return [list(node.selected_columns)]
    if isinstance(node, ScalarValues):
        return [list(private.table_of(node).c)]
    if isinstance(node, sa.ClauseList) or type(node) is ExpressionClauseList:  # IN, BETWEEN
        return [row for each in node.clauses for row in _rows(each)]
    is_wrapper = isinstance(node, (sa.Grouping, sa.ScalarSelect, sa.SelectBase))
    inner = result_operands(node) if is_wrapper else None
    return [row for each, _ in inner for row in _rows(each)] if inner else [[node]]
