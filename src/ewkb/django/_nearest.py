"""`nearest`, whose SQL is settled when the query compiles: only then are the units known."""

from __future__ import annotations

from typing import Any, TypeVar

from django.db.models import F, FloatField, Func, Lookup, Manager, QuerySet, Value
from django.db.models.expressions import RawSQL
from django.db.models.functions import Random

from ewkb._errors import InvalidTypeError, InvalidValueError, brief
from ewkb._interop import as_geometry
from ewkb._postgis import Distances, check_nearest
from ewkb.django._operands import distances, leading_field, literal
from ewkb.django._private import columns_in
from ewkb.django._sql_builder import Template
from ewkb.django._units import units_of

Q = TypeVar("Q", bound="QuerySet[Any, Any]")


def nearest(queryset: Q, field: Any, origin: Any, count: int) -> Q:
    """Return the `count` rows of `queryset` whose `field` is nearest to `origin`, nearest first.

    The order is that of `Distance`, which can be annotated before or after. Rows whose geometry is
    NULL or empty are left out. The result is sliced, so filter first.

        nearest(Shop.objects.filter(open=True), "spot", Point(13.4, 52.5), 10)
    """
    origin = literal(origin)
    check_nearest(as_geometry(origin.value) if isinstance(origin, Value) else None, count)
    if not isinstance(queryset, (QuerySet, Manager)):
        raise InvalidTypeError(f"nearest takes a QuerySet, not {brief(queryset)}")
    rows = queryset.all()
    if rows.query.is_sliced:
        raise InvalidValueError("nearest takes a QuerySet that is not sliced yet")
    if rows.query.combinator or rows.query.distinct_fields:
        raise InvalidValueError(
            "nearest cannot order a union() or a distinct() with fields; pass"
            " filter(pk__in=...) of its keys"
        )
    if not rows.query.standard_ordering:  # `reverse()` outlasts `order_by`
        rows = rows.reverse()
    # An alias shares the joins of earlier filters, where another filter would make its own.
    rows = rows.alias(_nearest_shape=F(field) if isinstance(field, str) else field)
    shape = F("_nearest_shape")
    rows = rows.alias(_nearest_rank=_Rank(shape, origin))
    return rows.filter(_Candidate(shape, origin)).order_by("_nearest_rank")[:count]


def _distances(sides: list[Any], connection: Any) -> Distances[Any]:
    srid = leading_field(sides).srid
    units = units_of(srid, connection)
    units.require_metres(srid)
    return distances(sides, units)


def _index_order(found: Distances[Any]) -> Template:
    return Template("({} <-> {})", *found.seed_order())


class _Rank(Func):
    """The distance. In a plane `<->` is exact, and the index gives the rows in its order."""

    output_field = FloatField()

    def as_sql(self, compiler: Any, connection: Any, *args: Any, **context: Any) -> Any:
        found = _distances(self.source_expressions, connection)
        return compiler.compile(found.distance() if found.on_globe else _index_order(found))


class _Candidate(Lookup):
    """A row that has a distance, and is no farther than the seed of the query that this is in."""

    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        found = _distances([self.lhs, self.rhs], connection)
        condition = Template("NOT ST_IsEmpty({})", found.column_geometry())
        query = compiler.query
        # An origin that differs from row to row would need a seed for each.
        is_fixed = not any(each.alias in query.alias_map for each in columns_in(self.rhs))
        if found.can_seed and is_fixed and _takes_first_rows(query) and not _is_sample(query):
            seed = _seed(query, found, connection)
            near = found.within_seed(
                Template("max(seed.distance)"),
                lambda bound: Template("(SELECT {} FROM {} seed (distance))", bound, seed),
            )
            condition = Template("({} AND {})", near, condition)
        return compiler.compile(condition)


def _takes_first_rows(query: Any) -> bool:
    """Return whether the result is just the first rows that pass the filters.

    It is not if they are merged, numbered, expanded or locked, nor in a prefetch, which moves the
    limit.
    """
    return not (
        query.high_mark is None
        or query.order_by != ("_nearest_rank",)
        or query.distinct
        or query.group_by is not None
        or query.select_for_update
        or any(each.contains_over_clause for each in query.annotations.values())
        or any(getattr(each, "set_returning", False) for each in query.annotations.values())
    )


def _is_sample(query: Any) -> bool:
    """Return whether a filter draws random numbers, and so would pass other rows for the seed."""
    filters = (each for each in query.where.leaves() if hasattr(each, "flatten"))
    return any(isinstance(part, Random) for each in filters for part in each.flatten())


def _seed(query: Any, found: Distances[Any], connection: Any) -> RawSQL:
    """Return the distances of the first rows in the index's order, under the same filters."""
    seed = query.clone()
    seed.clear_limits()  # so that its own `_Candidate` asks for no seed
    seed.clear_select_clause()
    seed.clear_ordering(force=True)
    seed.explain_info = None
    seed.select = (found.distance(),)
    compiler = seed.get_compiler(connection=connection)
    sql, params = compiler.as_sql()
    order, order_params = compiler.compile(_index_order(found))
    return RawSQL(f"{sql} ORDER BY {order} LIMIT {query.high_mark:d}", (*params, *order_params))
