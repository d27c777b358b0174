"""What `ewkb.sqlalchemy` and `ewkb.alembic` both know of SQLAlchemy's types and engines."""

from ewkb._orm import catalog, decorators, location, private
from ewkb._orm.base import SpatialType, _PostGISType, result_type, target_type, targeting
from ewkb._orm.decorators import geoalchemy2_name, picked_by, spatial_type, undecorated
from ewkb._orm.location import portable, prefix_of, state_of
from ewkb._orm.private import variants_of
from ewkb._orm.reflection import claim_reflection, reflect_as

__all__ = [
    "SpatialType",
    "_PostGISType",
    "catalog",
    "claim_reflection",
    "decorators",
    "geoalchemy2_name",
    "location",
    "picked_by",
    "portable",
    "prefix_of",
    "private",
    "reflect_as",
    "result_type",
    "spatial_type",
    "state_of",
    "target_type",
    "targeting",
    "undecorated",
    "variants_of",
]
