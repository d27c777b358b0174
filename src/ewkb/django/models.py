"""All of `django.db.models`, with the spatial fields, aggregates and indexes, and `nearest`."""

from django.db import models as _django
from django.db.models import *  # noqa: F403

from ewkb.django import _arrays, _lookups  # noqa: F401
from ewkb.django._aggregates import Collect, Extent, Extent3D, MakeLine, Union
from ewkb.django._fields import (
    GeometryCollectionField,
    GeometryField,
    LineStringField,
    MultiLineStringField,
    MultiPointField,
    MultiPolygonField,
    PointField,
    PolygonField,
    RasterField,
)
from ewkb.django._indexes import GeographyIndex, SpatialIndex
from ewkb.django._nearest import nearest

__all__ = [
    "Collect",
    "Extent",
    "Extent3D",
    "GeographyIndex",
    "GeometryCollectionField",
    "GeometryField",
    "LineStringField",
    "MakeLine",
    "MultiLineStringField",
    "MultiPointField",
    "MultiPolygonField",
    "PointField",
    "PolygonField",
    "RasterField",
    "SpatialIndex",
    "Union",
    "nearest",
]
for _name in __all__:  # which is where migrations and pickles look for them
    globals()[_name].__module__ = __name__
__all__ += _django.__all__
