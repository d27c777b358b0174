"""`func`: PostGIS's functions, typed, and SQLAlchemy's own for any other name."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import sqlalchemy

from ewkb.sqlalchemy._arguments import as_sql, spatial_type
from ewkb.sqlalchemy._comparator import AllFunctions
from ewkb.sqlalchemy._operands import is_sql
from ewkb.sqlalchemy._other_functions import OtherFunctions
from ewkb.sqlalchemy._schema import GeometryArray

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

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name.lower() in self._functions or name.lower() in self._raster_functions:
                return partial(self._call, name)
            return _array_agg if name == "array_agg" else getattr(sqlalchemy.func, name)


def _array_agg(*values: Any, **options: Any) -> Any:
    """SQLAlchemy's, with an array type that every driver can read where the items are ours."""
    item: Any = getattr(as_sql(values[0]), "type", None) if values and is_sql(values[0]) else None
    if spatial_type(item) is not None and not isinstance(item, sqlalchemy.ARRAY):
        options.setdefault("type_", GeometryArray(item))
    return sqlalchemy.func.array_agg(*values, **options)


func = Func()
