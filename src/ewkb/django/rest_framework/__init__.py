"""GeoJSON for Django REST framework: fields, a serializer of Features, filters and pages.

The filters take djangorestframework-gis's parameters. drf-spectacular needs no set-up.
"""

from importlib.util import find_spec as _find_spec

from ewkb.django.rest_framework._fields import GeometryField, GeometrySerializerMethodField
from ewkb.django.rest_framework._filters import DistanceFilter, InViewFilter, NearestFilter
from ewkb.django.rest_framework._pagination import FeaturePagination
from ewkb.django.rest_framework._serializers import FeatureModelSerializer

if _find_spec("drf_spectacular"):
    from ewkb.django.rest_framework import _schema  # noqa: F401

__all__ = [
    "DistanceFilter",
    "FeatureModelSerializer",
    "FeaturePagination",
    "GeometryField",
    "GeometrySerializerMethodField",
    "InViewFilter",
    "NearestFilter",
]
