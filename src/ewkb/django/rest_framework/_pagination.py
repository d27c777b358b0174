"""Pages that are GeoJSON themselves."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from rest_framework.pagination import PageNumberPagination
from rest_framework.request import Request
from rest_framework.response import Response

from ewkb.django.rest_framework._parameters import parameter, positive_integer


class FeaturePagination(PageNumberPagination):
    """A page as a FeatureCollection with `count`, `next` and `previous`.

    It takes `page` and `page_size`, as djangorestframework-gis's `GeoJsonPagination` does.
    """

    page_size_query_param = "page_size"

    def get_page_size(self, request: Request) -> int | None:
        parameter(request, self.page_size_query_param, positive_integer)
        return super().get_page_size(request)

    def get_page_number(self, request: Request, paginator: Any) -> Any:
        if request.query_params.get(self.page_query_param) not in self.last_page_strings:
            parameter(request, self.page_query_param, positive_integer)
        return super().get_page_number(request, paginator)

    def get_paginated_response(self, data: Any) -> Response:
        if not isinstance(data, Mapping):
            raise ImproperlyConfigured("FeaturePagination needs a FeatureModelSerializer")
        page = super().get_paginated_response(data).data
        del page["results"]
        return Response({"type": "FeatureCollection", **page, **data})

    def get_results(self, data: dict[str, Any]) -> Any:
        return data["features"]

    def get_paginated_response_schema(self, schema: dict[str, Any]) -> dict[str, Any]:
        page = super().get_paginated_response_schema(schema)["properties"]
        del page["results"]
        # drf-spectacular passes the schema of the collection, and other generators that of a list.
        collection = schema.get("properties") or {
            "type": {"type": "string", "enum": ["FeatureCollection"]},
            "features": schema,
        }
        return {
            "type": "object",
            # Without a size, REST framework makes no page, and the collection comes whole.
            "required": ["type", "count", "features"] if self.page_size else ["type", "features"],
            "properties": {"type": collection["type"], **page, **collection},
        }
