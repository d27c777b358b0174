"""Filter backends. Whatever the column's SRID, their parameters are in degrees and metres."""

from __future__ import annotations

from functools import partial
from math import remainder
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.db import connections
from django.db.models import F, QuerySet
from rest_framework.exceptions import ParseError
from rest_framework.filters import BaseFilterBackend
from rest_framework.request import Request

from ewkb._core import Box2D, MultiPolygon, Point, Polygon
from ewkb._errors import brief
from ewkb._postgis import parse_view
from ewkb.django import functions, models
from ewkb.django._operands import leading_field
from ewkb.django._units import units_of
from ewkb.django.measure import D
from ewkb.django.rest_framework._parameters import numbers, parameter, positive_integer

_DEGREES = 4326


class _SpatialFilter(BaseFilterBackend):
    field_attribute: str  # of the view, under djangorestframework-gis's name

    def _field_name(self, queryset: QuerySet[Any], view: Any) -> str:
        """Return the field that the view names, or else the Features', or else the only one."""
        if name := getattr(view, self.field_attribute, None):
            return str(name)
        fields = queryset.model._meta.fields
        names = [each.name for each in fields if isinstance(each, models.GeometryField)]
        meta = getattr(getattr(view, "serializer_class", None), "Meta", None)
        if (name := getattr(meta, "geo_field", None)) in names:
            return str(name)
        if not names:  # among the default backends, a filter meets every model
            raise ParseError("These rows have no geometry to search by.")
        if len(names) > 1:
            raise ImproperlyConfigured(
                f"{type(view).__name__}.{self.field_attribute} must name one of {names}"
            )
        return str(names[0])


class InViewFilter(_SpatialFilter):
    """Keeps what shows in `?in_bbox=west,south,east,north`, or in the map tile `?tile=z/x/y`.

    A view may set `bbox_filter_field`. With `bbox_filter_include_overlapping = False`, a shape must
    lie wholly inside.
    """

    field_attribute = "bbox_filter_field"
    bbox_param = "in_bbox"
    tile_param = "tile"

    def filter_queryset(self, request: Request, queryset: Any, view: Any) -> Any:
        boxes = [
            parameter(request, self.bbox_param, parse_view),
            parameter(request, self.tile_param, _tile),
        ]
        for box in filter(None, boxes):
            name = self._field_name(queryset, view)
            queryset = queryset.alias(_viewed=F(name)).filter(_viewed__in_view=box)
            if not getattr(view, "bbox_filter_include_overlapping", True):
                queryset = _wholly_inside(queryset, name, box)
        return queryset

    def get_schema_operation_parameters(self, view: Any) -> list[dict[str, Any]]:
        return [
            _described(self.bbox_param, "West, south, east and north, in degrees", _array(4)),
            _described(self.tile_param, "A map tile, as z/x/y", {"type": "string"}),
        ]


class _PointFilter(_SpatialFilter):
    point_param = "point"

    def _origin(self, request: Request, queryset: Any, view: Any) -> tuple[str, Point] | None:
        """Return the field to measure, and the request's point in its SRID."""
        if not request.query_params.get(self.point_param):
            return None
        name = self._field_name(queryset, view)
        srid = _field(queryset, name).srid
        point = parameter(request, self.point_param, partial(_point, srid=srid))
        assert point is not None
        return name, point

    def _refuse_without_point(self, request: Request, name: str) -> None:
        if request.query_params.get(name):
            raise ParseError(f"The parameter {name} needs the parameter {self.point_param}.")

    def get_schema_operation_parameters(self, view: Any) -> list[dict[str, Any]]:
        return [_described(self.point_param, "Longitude and latitude, in degrees", _array(2))]


class DistanceFilter(_PointFilter):
    """Keeps what is within `?dist=` metres, or else 1,000, of `?point=longitude,latitude`.

    `NearestFilter`'s `?nearest=` lifts that default. A view may set `distance_filter_field`.
    """

    field_attribute = "distance_filter_field"
    dist_param = "dist"
    default_distance = 1000

    def filter_queryset(self, request: Request, queryset: Any, view: Any) -> Any:
        if not getattr(view, "distance_filter_convert_meters", True):
            raise ImproperlyConfigured(
                f"{self.dist_param} is always in metres; remove distance_filter_convert_meters"
                f" from {type(view).__name__}"
            )
        metres = parameter(request, self.dist_param, _metres)
        origin = self._origin(request, queryset, view)
        if origin is None:
            self._refuse_without_point(request, self.dist_param)
            return queryset
        if metres is None and _asks_for_nearest(request, view):
            return queryset
        name, point = origin
        reach = D(m=self.default_distance if metres is None else metres)
        return queryset.filter(**{f"{name}__dwithin": (point, reach)})

    def get_schema_operation_parameters(self, view: Any) -> list[dict[str, Any]]:
        distance = {"type": "number", "minimum": 0}
        return [
            *super().get_schema_operation_parameters(view),
            _described(self.dist_param, f"Metres, or else {self.default_distance}", distance),
        ]


class NearestFilter(_PointFilter):
    """Orders by the distance from `?point=longitude,latitude`; `?order=desc` reverses that.

    `?nearest=10` keeps only the nearest ten, which the index finds. A view may set
    `distance_ordering_filter_field`. List this backend last, so that the others choose first.
    """

    field_attribute = "distance_ordering_filter_field"
    order_param = "order"
    count_param = "nearest"

    def filter_queryset(self, request: Request, queryset: Any, view: Any) -> Any:
        origin = self._origin(request, queryset, view)
        if origin is None:
            self._refuse_without_point(request, self.count_param)
            return queryset
        if count := parameter(request, self.count_param, positive_integer):
            queryset = queryset.filter(pk__in=models.nearest(queryset, *origin, count).values("pk"))
        distance = functions.Distance(*origin)
        order = (
            distance.desc if parameter(request, self.order_param, _is_descending) else distance.asc
        )
        return queryset.order_by(order(nulls_last=True), "pk")  # or pages would share equal rows

    def get_schema_operation_parameters(self, view: Any) -> list[dict[str, Any]]:
        order = {"type": "string", "enum": ["asc", "desc"]}
        count = {"type": "integer", "minimum": 1}
        return [
            *super().get_schema_operation_parameters(view),
            _described(self.order_param, "desc puts the farthest from the point first", order),
            _described(self.count_param, "How many of the nearest to keep", count),
        ]


def _field(queryset: QuerySet[Any], name: str) -> Any:
    return leading_field([F(name).resolve_expression(queryset.query.clone())])


def _asks_for_nearest(request: Request, view: Any) -> bool:
    return any(
        issubclass(backend, NearestFilter) and request.query_params.get(backend.count_param)
        for backend in getattr(view, "filter_backends", ())
    )


def _tile(text: str) -> Box2D:
    parts = text.split("/")
    if len(parts) != 3 or not all(each.isdecimal() and len(each) < 12 for each in parts):
        raise ValueError(f"expected z/x/y, found {brief(text)}")
    return Box2D.of_tile(*map(int, parts))


def _point(text: str, srid: int) -> Point:
    longitude, latitude = numbers(text, "longitude,latitude")
    if abs(latitude) > 90:
        raise ValueError(f"a latitude lies within ±90, not at {latitude}; the longitude is first")
    point = Point(remainder(longitude, 360), latitude, srid=_DEGREES)  # maps pan past 180
    return point if srid in (0, _DEGREES) else point.to_srid(srid)


def _metres(text: str) -> float:
    (metres,) = numbers(text, "metres")
    if not 0 <= metres <= 1e9:
        raise ValueError(f"expected from 0 to 1e9 metres, found {metres}")
    return metres


def _is_descending(text: str) -> bool:
    if text not in ("asc", "desc"):
        raise ValueError(f"expected asc or desc, found {brief(text)}")
    return text == "desc"


def _wholly_inside(queryset: QuerySet[Any], name: str, box: Box2D) -> QuerySet[Any]:
    """Keep the shapes whose vertices, joined by straight lines in degrees, lie in a view."""
    if box.xmax - box.xmin >= 360:
        west, east = -540.0, 540.0
        spans = [(west, east)]
    else:
        west, east = remainder(box.xmin, 360), remainder(box.xmax, 360)
        # With its copies to each side, since longitudes may be stored beyond ±180.
        turn = 360 if west > east else 0
        spans = [(west + shift, east + (shift + turn)) for shift in (-360, 0, 360)]
    area = MultiPolygon([Polygon.from_bbox((w, box.ymin, e, box.ymax)) for w, e in spans])
    field = _field(queryset, name)
    degrees: functions.GeoFunc = functions.Transform(name, _DEGREES)
    is_flat = not field.geography and units_of(field.srid, connections[queryset.db]).geodetic
    if west - east > 180 and not is_flat:
        # The view crosses the antimeridian, and so does an edge from 179 to -179.
        degrees = functions.GeoFunc(degrees, function="ST_ShiftLongitude")
    return queryset.alias(_degrees=degrees).filter(_degrees__coveredby=area)


def _array(length: int) -> dict[str, Any]:
    return {"type": "array", "items": {"type": "number"}, "minItems": length, "maxItems": length}


def _described(name: str, description: str, schema: dict[str, Any]) -> dict[str, Any]:
    """Describe a query parameter for OpenAPI. An array is sent with commas."""
    style = {"style": "form", "explode": False} if schema["type"] == "array" else {}
    return {"name": name, "in": "query", "description": description, "schema": schema, **style}
