"""`GEOMETRY`, `GEOGRAPHY` and `RASTER` columns for SQLAlchemy 2, and PostGIS's functions."""

from ewkb._errors import require as _require

_require("sqlalchemy", "sqlalchemy")

from ewkb import _orm, _pickled_paths  # noqa: E402
from ewkb.sqlalchemy import _keys, _types  # noqa: F401, E402
from ewkb.sqlalchemy._comparator import SpatialExpression  # noqa: E402
from ewkb.sqlalchemy._engine import register  # noqa: E402
from ewkb.sqlalchemy._field_for import field_for  # noqa: E402
from ewkb.sqlalchemy._func import func  # noqa: E402
from ewkb.sqlalchemy._nearest import nearest  # noqa: E402
from ewkb.sqlalchemy._raster import RASTER  # noqa: E402
from ewkb.sqlalchemy._spatial import spatial  # noqa: E402
from ewkb.sqlalchemy._types import GEOGRAPHY, GEOMETRY, type_annotation_map  # noqa: E402

__all__ = [
    "GEOGRAPHY",
    "GEOMETRY",
    "RASTER",
    "SpatialExpression",
    "field_for",
    "func",
    "nearest",
    "register",
    "spatial",
    "type_annotation_map",
]

# `__sa_type_engine__` of the values reads these.
_VALUE_TYPE = _types.VALUE_TYPE
_RASTER_TYPE = RASTER()

_orm.reflect_as(geometry=GEOMETRY, geography=GEOGRAPHY, raster=RASTER)
_pickled_paths.keep_resolving(__name__)
