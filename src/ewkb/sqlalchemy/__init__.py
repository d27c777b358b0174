"""`GEOMETRY` and `GEOGRAPHY` columns for SQLAlchemy 2, on top of the psycopg adapters."""

from ewkb._errors import require as _require

_require("sqlalchemy", "sqlalchemy")

from ewkb.sqlalchemy import _engine, _postgis_location, _schema, _types  # noqa: E402
from ewkb.sqlalchemy._comparator import SpatialExpression  # noqa: E402
from ewkb.sqlalchemy._engine import register  # noqa: E402
from ewkb.sqlalchemy._spatial import spatial  # noqa: E402
from ewkb.sqlalchemy._types import GEOGRAPHY, GEOMETRY, type_annotation_map  # noqa: E402

__all__ = [
    "GEOGRAPHY",
    "GEOMETRY",
    "SpatialExpression",
    "register",
    "spatial",
    "type_annotation_map",
]

_VALUE_TYPE = _types.VALUE_TYPE  # `Geometry.__sa_type_engine__` reads it

# For ewkb.alembic.
_SpatialType = _types.SpatialType
_learn = _engine.learn
_prefix_of = _postgis_location.prefix_of
_undecorated = _schema.undecorated
