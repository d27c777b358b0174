"""`GEOMETRY` and `GEOGRAPHY` columns for SQLAlchemy 2, on top of the psycopg adapters."""

from ewkb._errors import require as _require

_require("sqlalchemy", "sqlalchemy")

from ewkb.sqlalchemy._comparator import SpatialExpression, spatial  # noqa: E402
from ewkb.sqlalchemy._engine import register  # noqa: E402
from ewkb.sqlalchemy._types import GEOGRAPHY, GEOMETRY, type_annotation_map  # noqa: E402

__all__ = [
    "GEOGRAPHY",
    "GEOMETRY",
    "SpatialExpression",
    "register",
    "spatial",
    "type_annotation_map",
]
