"""`func`: PostGIS's functions, typed, and SQLAlchemy's own for any other name."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import sqlalchemy

from ewkb._orm import private, result_type, spatial_type
from ewkb.sqlalchemy._comparator import AllFunctions
from ewkb.sqlalchemy._expressions.arguments import ArgumentTypes, as_sql
from ewkb.sqlalchemy._expressions.arrays import GeometryArray
from ewkb.sqlalchemy._expressions.inference import CONDITIONAL_FUNCTIONS, result_type_lookups
from ewkb.sqlalchemy._expressions.operands import is_sql
from ewkb.sqlalchemy._expressions.records import RecordArray, RecordType
from ewkb.sqlalchemy._functions.others import OtherFunctions

if TYPE_CHECKING:
    from sqlalchemy.sql.functions import _FunctionGenerator as Inherited

    from ewkb.sqlalchemy._comparator import SpatialFunction  # noqa: F401
else:
    Inherited = object


class Func(AllFunctions, OtherFunctions["SpatialFunction"], Inherited):
    """Call a PostGIS function with values in any form, and get a typed result on any driver.

    >>> func.ST_Transform(Point(1, 2, srid=4326), 3857).type.srid
    3857
    """

    def _receiver(self) -> tuple[Any, ...]:
        return ()

    def _result_type(self, call: sqlalchemy.Function[Any]) -> Any:
        """Return the geometry type that we would give a call made by SQLAlchemy's `func`."""
        if call.name.lower() not in self._functions or call.packagenames:
            return None
        found = self._call(call.name, *call.clauses).type
        kind = "geography" if getattr(found, "_geography", False) else "geometry"
        return result_type(kind)._cast_from(found) if hasattr(found, "srid") else None

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name.lower() in self._functions or name.lower() in self._raster_functions:
                return partial(self._call, name)
            return _ADAPTED.get(name) or getattr(sqlalchemy.func, name)


def _array_agg(*values: Any, **options: Any) -> Any:
    """Call SQLAlchemy's, with an array type that every driver reads where the items are ours."""
    item: Any = getattr(as_sql(values[0]), "type", None) if values and is_sql(values[0]) else None
    if spatial_type(item) is not None and not isinstance(item, sqlalchemy.ARRAY):
        options.setdefault("type_", GeometryArray(item))
    elif isinstance(item, RecordType):
        options.setdefault("type_", RecordArray(item))
    return sqlalchemy.func.array_agg(*values, **options)


def _provisional(arguments: ArgumentTypes, value: Any) -> Any:
    """Type a value until it is compiled, when an enclosing comparison may ask for more."""
    typed, usual = arguments.operand(value), arguments.operand_type()
    if typed is value or private.key_of(typed.type) != private.key_of(usual):
        return typed  # SQL, a box, or what the decorator has chosen to pass by
    (provisional := usual.copy())._of_bare_value = True
    return sqlalchemy.type_coerce(value, provisional)


def _conditional(name: str, *values: Any, **options: Any) -> Any:
    """Call SQLAlchemy's `coalesce` or its kin, with values typed as the geometry beside them."""
    arguments = ArgumentTypes(values, promotes=name == "nullif")
    types = [getattr(each, "type", None) for each in arguments.values if is_sql(each)]
    shapes = [each for each in types if hasattr(spatial_type(each), "srid")]
    if shapes and not any(isinstance(each, sqlalchemy.ARRAY) for each in types):
        values = tuple(
            None if each is None else _provisional(arguments, each) for each in arguments.values
        )
        options.setdefault("type_", shapes[0])
    return getattr(sqlalchemy.func, name)(*values, **options)


_ADAPTED: dict[str, Any] = {"array_agg": _array_agg} | {
    name: partial(_conditional, name) for name in CONDITIONAL_FUNCTIONS
}

func = Func()
result_type_lookups.append(func._result_type)
