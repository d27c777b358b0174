"""The methods and operators of spatial expressions."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

from sqlalchemy import ColumnElement, Function
from sqlalchemy.types import UserDefinedType

from ewkb._core import Geometry
from ewkb._errors import InvalidTypeError
from ewkb.sqlalchemy._expressions.equality import Equality
from ewkb.sqlalchemy._functions.methods import Operator, by_lower_case
from ewkb.sqlalchemy._functions.others import OtherFunctions
from ewkb.sqlalchemy._functions.rasters import RasterFunctions
from ewkb.sqlalchemy._functions.shapes import Functions
from ewkb.sqlalchemy._metres import MetricMethods

# These would compare a geometry's hex as text.
_TEXT_OPERATORS = {
    f"{negation}{case}{name}_op"
    for negation in ("", "not_")
    for case in ("", "i")
    for name in ("contains", "like", "startswith", "endswith", "match", "regexp_match")
}


class AllFunctions(Functions["SpatialFunction"], RasterFunctions["SpatialFunction"]):
    __slots__ = ()
    _functions = by_lower_case(Functions, OtherFunctions)
    _raster_functions = by_lower_case(RasterFunctions)


class Methods(MetricMethods, AllFunctions):
    __slots__ = ()

    bbox_intersects = Operator("&&", bool)
    bbox_contains = Operator("~", bool)
    bbox_within = Operator("@", bool)
    bbox_equals = Operator("~=", bool)
    bbox_left_of = Operator("<<", bool)
    bbox_right_of = Operator(">>", bool)
    bbox_above = Operator("|>>", bool)
    bbox_below = Operator("<<|", bool)
    bbox_overlaps_or_left_of = Operator("&<", bool)
    bbox_overlaps_or_right_of = Operator("&>", bool)
    bbox_overlaps_or_above = Operator("|&>", bool)
    bbox_overlaps_or_below = Operator("&<|", bool)
    bbox_intersects_3d = Operator("&/&", bool)
    bbox_contains_3d = Operator("@>>", bool)
    bbox_within_3d = Operator("<<@", bool)
    bbox_equals_3d = Operator("~==", bool)
    bbox_intersects_nd = Operator("&&&", bool)
    bbox_contains_nd = Operator("~~", bool)
    bbox_within_nd = Operator("@@", bool)
    bbox_equals_nd = Operator("~~=", bool)
    distance_to = Operator("<->", float)
    distance_to_nd = Operator("<<->>", float)
    bbox_distance_to = Operator("<#>", float)
    trajectory_distance_to = Operator("|=|", float)


class SpatialComparator(Methods, Equality, UserDefinedType.Comparator[Any]):
    __slots__ = ()

    def _receiver(self) -> tuple[Any, ...]:
        return (self.expr,)

    def operate(self, op: Any, *other: Any, **kwargs: Any) -> Any:
        if (name := getattr(op, "__name__", "")) in _TEXT_OPERATORS:
            raise InvalidTypeError(
                f"{name.removesuffix('_op')}() matches text; for geometries use ST_Contains(),"
                " or bbox_contains() for boxes alone"
            )
        return super().operate(op, *other, **kwargs)

    def intersects(self, other: Any) -> NoReturn:
        """Refuse a name that means exact shapes in Shapely and boxes in GeoAlchemy2."""
        raise InvalidTypeError("use ST_Intersects(), or bbox_intersects() for boxes alone")

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            """Serve another spelling of a function, or one beyond the table, such as SFCGAL's."""
            if not name.lower().startswith("st_"):
                raise AttributeError(name)
            return partial(self._call, name)


if TYPE_CHECKING:

    class SpatialExpression(Methods, ColumnElement[Geometry]):
        """A geometry or geography expression, as type checkers and editors see it."""

    class SpatialFunction(SpatialExpression, Function[Geometry]):  # type: ignore[misc,unused-ignore]
        pass

else:
    SpatialExpression = ColumnElement
