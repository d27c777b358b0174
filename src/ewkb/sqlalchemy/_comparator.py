"""The methods and operators of spatial expressions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NoReturn

from sqlalchemy import Boolean, ColumnElement, Function, any_
from sqlalchemy.sql import operators
from sqlalchemy.types import UserDefinedType

from ewkb._core import Geometry
from ewkb._errors import InvalidTypeError
from ewkb.sqlalchemy._expressions import Operation, array_operand, is_sql, operand
from ewkb.sqlalchemy._functions import Functions
from ewkb.sqlalchemy._methods import Operator, record

# These would compare a geometry's hex as text.
_TEXT_OPERATORS = {
    f"{negation}{case}{name}_op"
    for negation in ("", "not_")
    for case in ("", "i")
    for name in ("contains", "like", "startswith", "endswith", "match", "regexp_match")
}
_BY_LOWER_CASE = {name.lower(): method for name, method in vars(Functions).items()}


class Methods(Functions["SpatialFunction"]):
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


class SpatialComparator(Methods, UserDefinedType.Comparator[Any]):
    __slots__ = ()

    def operate(self, op: Any, *other: Any, **kwargs: Any) -> Any:
        if op in (operators.eq, operators.ne) and other[0] is not None:
            right = operand(self.expr, other[0])
            if isinstance(right, ColumnElement) and right.__visit_name__ != "null":
                return Operation(self.expr, right, op, type_=Boolean())
        if op in (operators.in_op, operators.not_in_op) and _is_plain_list(other[0]):
            # IN cannot name the schema of its equality operator.
            among = any_(array_operand(self.expr, other[0]))
            test = Operation(self.expr, among, operators.eq, type_=Boolean())
            return test if op is operators.in_op else ~test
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
            return (_BY_LOWER_CASE.get(name.lower()) or record(name)).__get__(self)


if TYPE_CHECKING:

    class SpatialExpression(Methods, ColumnElement[Geometry]):
        """A geometry or geography expression, as type checkers and editors see it."""

    class SpatialFunction(SpatialExpression, Function[Geometry]):  # type: ignore[misc,unused-ignore]
        pass

else:
    SpatialExpression = ColumnElement


def _is_plain_list(values: object) -> bool:
    return isinstance(values, (list, tuple, set, frozenset)) and not any(map(is_sql, values))
