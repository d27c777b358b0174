"""`GEOMETRY`, `GEOGRAPHY` and `RASTER` columns for SQLAlchemy 2, and PostGIS's functions."""

from ewkb._errors import require as _require

_require("sqlalchemy", "sqlalchemy")

from ewkb.sqlalchemy import (  # noqa: E402
    _decorators,
    _expression_types,
    _func,
    _postgis_location,
    _private,
    _reflection,
    _schema,
    _types,
)
from ewkb.sqlalchemy._comparator import SpatialExpression  # noqa: E402
from ewkb.sqlalchemy._engine import register  # noqa: E402
from ewkb.sqlalchemy._func import func  # noqa: E402
from ewkb.sqlalchemy._raster import RASTER  # noqa: E402
from ewkb.sqlalchemy._spatial import spatial  # noqa: E402
from ewkb.sqlalchemy._types import GEOGRAPHY, GEOMETRY, type_annotation_map  # noqa: E402

__all__ = [
    "GEOGRAPHY",
    "GEOMETRY",
    "RASTER",
    "SpatialExpression",
    "func",
    "register",
    "spatial",
    "type_annotation_map",
]

# `__sa_type_engine__` of the values reads these.
_VALUE_TYPE = _types.VALUE_TYPE
_RASTER_TYPE = RASTER()

# For ewkb.alembic.
_SpatialType = _types._SpatialType
_attach = _schema.attach
_claim_reflection = _reflection.claim_reflection
_geoalchemy2_name = _expression_types.geoalchemy2_name
_is_postgis_function = _func.is_postgis_function
_locate = _postgis_location.locate
_picked_by = _decorators.picked_by
_portable = _postgis_location.portable
_prefix_of = _postgis_location.prefix_of
_spatial_type = _expression_types.spatial_type
_undecorated = _decorators.undecorated
_variants_of = _private.variants_of
