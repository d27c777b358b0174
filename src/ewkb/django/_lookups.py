"""The lookups, from three tables. `exact`, `in` and `isnull` are Django's own."""

from __future__ import annotations

import re
from math import isfinite
from typing import Any

from django.db.models import Lookup, Value
from django.db.models.expressions import ExpressionList

from ewkb._core import Box2D, Box3D
from ewkb._errors import InvalidTypeError, InvalidValueError, brief
from ewkb._postgis import in_view, parse_view
from ewkb.django._fields import GeometryField, RasterField, SpatialField
from ewkb.django._operands import (
    cast,
    distances,
    field_of,
    leading_field,
    literal,
    operand,
    operands,
)
from ewkb.django._sql_builder import SQL, Template
from ewkb.django._units import DistanceField, in_unit, units_of
from ewkb.django.functions import GeometryType, IsEmpty, IsValid, NumDimensions
from ewkb.django.measure import D

_OPERATORS = {
    "bbcontains": "~",
    "bboverlaps": "&&",
    "contained": "@",
    "same_as": "~=",
    "left": "<<",
    "right": ">>",
    "overlaps_left": "&<",
    "overlaps_right": "&>",
    "overlaps_above": "|&>",
    "overlaps_below": "&<|",
    "strictly_above": "|>>",
    "strictly_below": "<<|",
}
_PREDICATES = {
    "contains": "ST_Contains",
    "contains_properly": "ST_ContainsProperly",
    "coveredby": "ST_CoveredBy",
    "covers": "ST_Covers",
    "crosses": "ST_Crosses",
    "disjoint": "NOT ST_Intersects",  # which geography has, too
    "equals": "ST_Equals",
    "intersects": "ST_Intersects",
    "overlaps": "ST_Overlaps",
    "touches": "ST_Touches",
    "within": "ST_Within",
}
_DISTANCES = {"distance_gt": ">", "distance_gte": ">=", "distance_lt": "<", "distance_lte": "<="}
# For the others, geography is cast to geometry.
_OF_GEOGRAPHY = {"bboverlaps", "coveredby", "covers", "disjoint", "intersects"}


def _fill(compiler: Any, template: str, *expressions: Any) -> tuple[str, tuple[Any, ...]]:
    """Compile each expression wherever the template has its number in braces."""
    compiled = [compiler.compile(each) for each in expressions]
    params = (param for at in re.findall(r"{(\d)}", template) for param in compiled[int(at)][1])
    return f"({template.format(*(sql for sql, _ in compiled))})", tuple(params)


class _SpatialLookup(Lookup):
    """Its right side lists all that it was given, so that Django resolves and relabels each."""

    lookup_name: str
    form = "a geometry"

    def get_prep_lookup(self) -> Any:
        if self.rhs is None:
            return None  # for Django to refuse
        is_list = isinstance(self.rhs, (list, tuple)) and not isinstance(self.rhs, (Box2D, Box3D))
        other, *rest = self.rhs if is_list and self.rhs else [self.rhs]
        extra = self.extra(rest)
        if extra is None:
            raise InvalidValueError(f"{self.lookup_name} takes {self.form}, not {brief(self.rhs)}")
        return ExpressionList(literal(other), *extra)

    def extra(self, given: list[Any]) -> list[Any] | None:
        """Make expressions of what follows the geometry, or return None if that is wrong."""
        return None if given else []

    @property
    def sides(self) -> list[Any]:
        return [self.lhs, self.rhs.source_expressions[0]]

    @property
    def is_geography(self) -> bool:
        return self.lookup_name in _OF_GEOGRAPHY and leading_field(self.sides).geography


class _Operator(_SpatialLookup):
    def as_sql(self, compiler: Any, connection: Any) -> Any:
        sides = operands(self.sides, self.is_geography, "ST_ConvexHull")
        return _fill(compiler, f"({{0}}) {_OPERATORS[self.lookup_name]} ({{1}})", *sides)


class _Predicate(_SpatialLookup):
    def as_sql(self, compiler: Any, connection: Any) -> Any:
        template = f"{_PREDICATES[self.lookup_name]}({{0}}, {{1}})"
        sides = operands(self.sides, self.is_geography, "ST_Polygon")
        if isinstance(field_of(self.lhs), RasterField) and self.lookup_name != "disjoint":
            template = f"{{2}} && {{3}} AND {template}"  # for the index
            sides += operands(self.sides, False, "ST_ConvexHull")
        return _fill(compiler, template, *sides)


class Relate(_SpatialLookup):
    lookup_name = "relate"
    form = "a geometry and a pattern of nine of 0, 1, 2, T, F and *"

    def extra(self, given: list[Any]) -> list[Any] | None:
        is_good = len(given) == 1 and re.fullmatch("[012TF*]{9}", str(given[0]))
        return [Value(str(given[0]))] if is_good else None

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        sides = operands(self.sides, False, "ST_Polygon")
        pattern = cast(self.rhs.source_expressions[1], "text")
        return _fill(compiler, "ST_Relate({0}, {1}, {2})", *sides, pattern)


class _Distance(_SpatialLookup):
    form = "a geometry and a distance"

    def extra(self, given: list[Any]) -> list[Any] | None:
        if not given or given[1:] not in ([], ["spheroid"]):  # it is always the spheroid
            return None
        if hasattr(given[0], "resolve_expression"):
            return given[:1]
        return None if given[0] is None else [Value(DistanceField().get_prep_value(given[0]))]

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        field = leading_field(self.sides)
        units = units_of(field.srid, connection)
        distance = self.rhs.source_expressions[1]
        name = self.lookup_name
        if isinstance(distance, Value):
            is_bare = not isinstance(distance.value, D)
            if name == "dwithin" and is_bare and units.geodetic and not field.geography:
                raise InvalidTypeError(
                    f"on SRID {field.srid}, dwithin={distance.value!r} could mean degrees or"
                    " metres; give a measure, such as D(m=100)"
                )
            distance = DistanceField(field.srid).get_db_prep_value(distance.value, connection)
        else:
            distance = in_unit(distance, units, connection)
        if not (isinstance(distance, float) and isfinite(distance)):
            distance = Template("({})::float8", distance)
        found = distances(self.sides, units)
        if name == "dwithin":
            return compiler.compile(found.within(distance))
        condition = Template(f"({{}} {_DISTANCES[name]} {{}})", found.distance(), distance)
        if name in ("distance_lt", "distance_lte"):  # for the index, with room for rounding
            roomy = Template("(abs({}) * 1.000001 + 1e-6)", distance)
            condition = SQL.all_of(found.within(roomy), condition)
        return compiler.compile(condition)


class InView(Lookup):
    """Some of the geometry lies in a web map's box, which is in degrees whatever the SRID."""

    lookup_name = "in_view"
    prepare_rhs = False

    def get_prep_lookup(self) -> Any:
        return parse_view(self.rhs)

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        field = leading_field([self.lhs])
        column = operand(self.lhs, field, field.geography, "ST_ConvexHull")
        return compiler.compile(in_view(SQL, column, field.srid, self.rhs))


def _define(base: type[_SpatialLookup], names: Any) -> None:
    for name in names:
        title = name.title().replace("_", "")
        # A pickled query finds its lookups by name.
        globals()[title] = type(title, (base,), {"lookup_name": name, "__module__": __name__})
        SpatialField.register_lookup(globals()[title])


_define(_Operator, _OPERATORS)
_define(_Predicate, _PREDICATES)
_define(_Distance, ["dwithin", *_DISTANCES])
SpatialField.register_lookup(Relate)
SpatialField.register_lookup(InView)
for _transform in (GeometryType, IsEmpty, IsValid, NumDimensions):
    GeometryField.register_lookup(_transform)
