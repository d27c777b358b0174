"""The kinds of result that PostGIS's functions have, for the tables of them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

from sqlalchemy import (
    ARRAY,
    BigInteger,
    BindParameter,
    Boolean,
    ColumnOperators,
    Double,
    Integer,
    LargeBinary,
    String,
    Text,
    tuple_,
)
from sqlalchemy.types import NullType, TypeEngine

from ewkb._core import Box2D, Box3D, Raster
from ewkb._errors import Error
from ewkb._interop import as_geometry
from ewkb._orm import result_type, spatial_type
from ewkb.sqlalchemy._expressions.arrays import GeometryArray
from ewkb.sqlalchemy._expressions.operands import is_sql
from ewkb.sqlalchemy._expressions.records import COMPOSITES, RecordType
from ewkb.sqlalchemy._functions.methods import Arguments, ChainedMethod, Method, T

if TYPE_CHECKING:
    from sqlalchemy import Function


def _always(type_: TypeEngine[T]) -> Callable[..., Method[Function[T]]]:
    return partial(Method, lambda given: type_)


def _of_our_type(cls: type[T], *name: str) -> Callable[..., Method[Function[T]]]:
    """`cls` is for type checkers. The SQL type is defined later, so it is found at each call."""
    return partial(Method, lambda given: result_type(*name))


boolean = _always(Boolean())
number = _always(Double[float]())
numbers = _always(ARRAY[Any](Double()))
integer = _always(Integer())
count = _always(BigInteger())
text = _always(Text())
binary = _always(LargeBinary())
untyped = _always(NullType())  # only the driver can type it
box2d = _of_our_type(Box2D, "box", "box2d")
box3d = _of_our_type(Box3D, "box", "box3d")
raster = _of_our_type(Raster, "raster")
# For a name that geometries have too, since type checkers can see only one result.
overloaded_raster = partial(ChainedMethod, lambda given: result_type("raster"))


def shape(shapes: int = 0) -> ChainedMethod:
    """Geometry from geometry and geography from geography, in the same SRID."""
    return ChainedMethod(lambda given: given.types.common_type, shapes)


def shape_or_box() -> ChainedMethod:
    """A box from a box, and otherwise a shape."""
    return ChainedMethod(lambda given: _box_of(given) or given.types.common_type)


def relabelled() -> ChainedMethod:
    """A shape in the SRID that the last argument gives, if that is a plain number."""
    return ChainedMethod(lambda given: _in_srid(given.types.common_type, _srid_argument(given, -1)))


def made(srid_at: int | None = None, srid: int = 0, kind: str = "geometry") -> ChainedMethod:
    """A shape from numbers, text or bytes. Its SRID is an argument, or else `srid`."""

    def result(given: Arguments) -> Any:
        argument = srid if srid_at is None else _srid_argument(given, srid_at, srid)
        return _in_srid(result_type(kind), argument)

    return ChainedMethod(result, reads=True)


def parsed(kind: str = "geometry") -> ChainedMethod:
    """A shape from a form that holds its SRID, which is known if the argument is plain."""

    def result(given: Arguments) -> Any:
        try:
            srid = as_geometry(given.values[0]).srid if not is_sql(given.values[0]) else 0
        except (Error, IndexError):  # PostGIS may know better, or will say what is wrong
            return result_type(kind)
        is_default = not srid and kind == "geography" and not is_sql(given.values[0])
        return result_type(kind, None, 4326 if is_default else srid)

    return ChainedMethod(result, reads=True)


def tile() -> ChainedMethod:
    """A tile of the bounds that are given, or else of Web Mercator."""

    def result(given: Arguments) -> Any:
        has_bounds = len(given.values) > 3 or "bounds" in given.named
        return given.types.common_type if has_bounds else result_type("geometry", None, 3857)

    return ChainedMethod(result)


def converted(kind: str) -> ChainedMethod:
    """The same shape as a "geometry" or a "geography"."""

    def result(given: Arguments) -> Any:
        shape = given.types.common_type
        return result_type(kind, None, 0, None, shape.load_as)._cast_from(shape)

    return ChainedMethod(result)


def shapes() -> Method[Function[list[Any]]]:
    return Method(lambda given: GeometryArray(given.types.common_type))


def same_box() -> Method[Function[Box2D | Box3D]]:
    """A box of the kind of the first argument."""
    return Method(lambda given: _box_of(given) or result_type("box", "box3d"))


def record(fields: str) -> Method[Function[Any]]:
    """`fields` is the name of a composite type, or "name:kind name:kind"."""
    return Method(lambda given: RecordType(COMPOSITES.get(fields, fields), given.types.common_type))


def either(test: Callable[[Arguments], bool], yes: Method[Any], no: Method[Any]) -> Method[Any]:
    """A function whose overloads have different results."""
    return Method(lambda given: (yes if test(given) else no).result(given))


def matrix() -> Method[Function[Any]]:
    """`ST_Relate` returns the matrix, or whether it fits a pattern that is given."""

    def result(given: Arguments) -> Any:
        third = given.values[2] if len(given.values) > 2 else 0
        is_rule = isinstance(getattr(third, "type", third), (int, Integer))
        return Text() if is_rule else Boolean()

    return Method(result, 2)


def _srid_argument(given: Arguments, position: int, default: int = 0) -> Any:
    placed = given.values[position] if position < len(given.values) and given.values else default
    value = given.named.get("srid", given.named.get("to_srid", placed))
    # A lambda statement wraps its variables in what is no expression yet.
    return tuple_(value).clauses[0] if isinstance(value, ColumnOperators) else value


def _in_srid(shape: Any, srid: Any) -> Any:
    """Only the server knows the number in a column, or in a parameter of a cached statement."""
    if isinstance(srid, BindParameter) and isinstance(srid.value, int) and srid.value <= 0:
        return shape._operand(0)
    if is_sql(srid) and not isinstance(srid.type, String):  # text is a PROJ string
        return shape._labelled()
    return shape._operand(
        int(srid) if isinstance(srid, Integral) and 0 < int(srid) < 999_000 else 0
    )


def _box_of(given: Arguments) -> Any:
    first: Any = [*given.values, *given.named.values(), None][0]
    if isinstance(first, (Box2D, Box3D)):
        return result_type("box", type(first).__name__.lower())
    type_ = spatial_type(getattr(first, "type", None))
    return type_ if type_ is not None and type_._sql_name().startswith("box") else None
