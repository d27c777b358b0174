"""The column type for rasters."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sqlalchemy.engine import Dialect

from ewkb._core import Raster, as_raster
from ewkb._errors import Error
from ewkb._orm import _PostGISType
from ewkb.sqlalchemy._comparator import SpatialComparator
from ewkb.sqlalchemy._schema import attach


class RASTER(_PostGISType[Raster], result_of="raster"):
    """A `raster` column. `index=True` on the column makes a GiST index of the convex hulls.

    >>> RASTER().get_col_spec()
    'raster'
    """

    __module__ = "ewkb.sqlalchemy"  # migrations and pickles name it
    comparator_factory = SpatialComparator

    def __init__(self) -> None:
        """A raster has no typmod."""

    def get_col_spec(self, **kw: Any) -> str:
        return "raster"

    @property
    def python_type(self) -> type[Raster]:
        return Raster

    def bind_processor(self, dialect: Dialect) -> Callable[[Any], Any]:
        encode = bytes if dialect.name == "sqlite" else bytes.hex  # there is no cast from bytea
        return lambda value: None if value is None else encode(_as_raster(value).wkb)

    def literal_processor(self, dialect: Dialect) -> Callable[[Any], str]:
        return lambda value: self._literal(_as_raster(value).wkb.hex().upper(), dialect)

    def result_processor(self, dialect: Dialect, coltype: object) -> Callable[[Any], Any]:
        return lambda value: None if value is None else _as_raster(value)

    def compare_values(self, x: Any, y: Any) -> bool:
        try:
            return x is y or _as_raster(x) == _as_raster(y)
        except Error:  # None, a SQL expression, or a value for the flush to refuse
            return False

    def _attached_to(self, column: object) -> None:
        attach(column)


def _as_raster(value: Any) -> Raster:
    is_element = type(value).__name__ == "RasterElement"  # from a model that uses GeoAlchemy2
    return as_raster(value.data if is_element else value)
