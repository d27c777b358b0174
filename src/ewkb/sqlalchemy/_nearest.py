"""`nearest`. Its seed is made as the statement compiles, when every filter is known.

A seed made earlier would miss a later `where`, an offset, the ORM's own criteria and what a
lateral subquery correlates with. It would bound the search too tightly, and lose rows.
"""

from __future__ import annotations

from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql import visitors
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.operators import custom_op

from ewkb._errors import InvalidTypeError, InvalidValueError, brief
from ewkb._postgis import Distances, check_nearest
from ewkb.sqlalchemy._expressions.calls import Operation
from ewkb.sqlalchemy._metres import SQL, Expression, Pair

# Not `Select[Any]`, which from SQLAlchemy 2.1 on is a select of one column.
S = TypeVar("S", bound=sa.GenerativeSelect)

_INDEX_DISTANCE = custom_op[float]("<->")


def nearest(statement: S, column: sa.SQLColumnExpression[Any], origin: Any, count: int) -> S:
    """Return `statement` for the `count` rows whose `column` is nearest to `origin`, nearest first.

    The order is that of `distance_m`, which can be selected too. It replaces the statement's order
    and limit. Rows whose geometry is NULL or empty are left out.

        nearest(select(Shop).where(Shop.is_open), Shop.spot, Point(13.4, 52.5), 10)
    """
    if not isinstance(statement, sa.Select):
        raise InvalidTypeError(f"nearest takes a select(), not {brief(statement)}")
    if not isinstance(column, sa.SQLColumnExpression) or origin is None:
        raise InvalidTypeError("nearest takes a column, and a geometry to measure from")
    pair = Pair.of(column, origin)
    check_nearest(pair.value, count)
    rank = _selected(statement, pair) if statement._distinct else _Rank(pair.column, pair.origin)
    # With the count as a parameter, the server would plan a prepared statement anew each time.
    limit = sa.literal(int(count), literal_execute=True)
    candidates = statement.where(_Candidate(pair.column, pair.origin))
    return candidates.order_by(None).order_by(rank).limit(limit)


def _selected(statement: sa.Select[Any], pair: Pair) -> Expression:
    """Find the distance among the columns, since DISTINCT can be ordered only by those."""
    distance = pair.distance_m()
    for each in statement.selected_columns:
        if distance.compare(each.element if isinstance(each, sa.Label) else each):
            return each
    raise InvalidValueError("with distinct(), nearest needs the same distance_m() selected too")


class _Rank(sa.FunctionElement[float]):
    """The distance from a column to an origin."""

    inherit_cache = True
    type = sa.Double()
    name = "rank"


class _Candidate(sa.FunctionElement[bool]):
    """A row that has such a distance, and is no farther than the seed of its statement."""

    inherit_cache = True
    type = sa.Boolean()


@compiles(_Rank)
def _compile_rank(rank: _Rank, compiler: SQLCompiler, **kw: Any) -> str:
    """In a plane `<->` is exact, and the index gives the rows in its order."""
    kw.pop("add_to_result_map", None)
    found = Pair(*rank.clauses).distances()
    return (
        f"({compiler.process(found.distance() if found.on_globe else _index_order(found), **kw)})"
    )


@compiles(_Candidate)
def _compile_candidate(candidate: _Candidate, compiler: SQLCompiler, **kw: Any) -> str:
    column, origin = candidate.clauses
    found = Pair(column, origin).distances()
    condition = ~SQL.postgis("ST_IsEmpty", found.column_geometry())
    if found.can_seed and compiler.stack:
        statement, froms = compiler.stack[-1]["selectable"], compiler.stack[-1]["asfrom_froms"]
        is_fixed = froms.isdisjoint(sa.select(origin).columns_clause_froms)
        if is_fixed and _takes_first_rows(statement, _Rank(column, origin)):
            condition = _within_seed(statement, froms, found) & condition
    return f"({compiler.process(condition, **kw)})"


def _index_order(found: Distances[Expression]) -> Expression:
    left, right = found.seed_order()
    return Operation(left, right, _INDEX_DISTANCE, type_=sa.Double())


def _takes_first_rows(statement: Any, rank: _Rank) -> bool:
    """Return whether the result is just the first rows by `rank` that pass the filters.

    It is not if they are merged, numbered or sampled, or if a lock may skip some. Nor is it in the
    seed.
    """
    if not isinstance(statement, sa.Select) or statement._limit_clause is None:
        return False
    if statement._distinct or statement._group_by_clauses or statement._for_update_arg is not None:
        return False
    if any(call.name == "random" for call in _calls(statement.whereclause)):
        return False
    parts = (part for each in statement.selected_columns for part in visitors.iterate(each))
    first = statement._order_by_clauses[:1]
    is_ranked = any(rank.compare(each) for each in first)
    return is_ranked and not any(isinstance(part, sa.Over) for part in parts)


def _calls(expression: Any) -> list[sa.Function[Any]]:
    return [part for part in visitors.iterate(expression) if isinstance(part, sa.Function)]


def _within_seed(statement: Any, froms: Any, found: Distances[Expression]) -> Expression:
    count, offset = statement._limit_clause, statement._offset_clause
    # A function such as `unnest` may give a row no result. The server skips the others unread.
    calls = [each.label(None) for each in statement.selected_columns if _calls(each)]
    distance = found.distance().label("distance")
    seed = (
        statement.with_only_columns(distance, *calls, maintain_column_froms=True)
        .order_by(None)
        .order_by(_index_order(found))
        .offset(None)
        .limit(count if offset is None else count + offset)
        .correlate(None)
        .correlate_except(*froms)
        .subquery("seed")
    )
    return found.within_seed(
        SQL.builtin("max", seed.c.distance),
        lambda bound: sa.select(bound).correlate_except(seed).scalar_subquery(),
    )
