"""All of `django.contrib.admin`, and a `ModelAdmin` with an editable map."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from django.contrib.admin import *  # noqa: F403
from django.contrib.admin import ModelAdmin
from django.contrib.admin.options import InlineModelAdmin
from django.db import router
from django.http import HttpRequest, JsonResponse
from django.urls import URLPattern, path, reverse_lazy
from django.views.decorators.csrf import csrf_exempt

from ewkb.django import views
from ewkb.django._fields import GeometryField
from ewkb.django._widgets import TRANSFORM_URL_NAME, MapWidget

__all__ = ["GISModelAdmin"]

if TYPE_CHECKING:
    _ModelAdmin = ModelAdmin[Any]
else:
    _ModelAdmin = ModelAdmin


class GISModelAdmin(_ModelAdmin):
    """A `ModelAdmin` with a map for each geometry, in its inlines too.

    As in GeoDjango, the widget is `gis_widget(**gis_widget_kwargs)`. One that a form or
    `formfield_overrides` names is kept.
    """

    gis_widget: type[MapWidget] = MapWidget
    gis_widget_kwargs: dict[str, Any] = {}  # noqa: RUF012

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._add_map(self)

    def get_inline_instances(
        self, request: HttpRequest, obj: Any = None
    ) -> list[InlineModelAdmin[Any, Any]]:
        inlines = super().get_inline_instances(request, obj)
        for inline in inlines:
            self._add_map(inline)
        return inlines

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self._transform)
        return [path("ewkb-transform/", view, name=self._transform_url_name), *super().get_urls()]

    @property
    def _transform_url_name(self) -> str:
        return f"{self.opts.app_label}_{self.opts.model_name}_{TRANSFORM_URL_NAME}"

    @csrf_exempt
    def _transform(self, request: HttpRequest) -> JsonResponse:
        return views.transform(request, router.db_for_read(self.model))

    def _add_map(self, admin: Any) -> None:
        widget = self.gis_widget(**self.gis_widget_kwargs)
        if isinstance(widget, MapWidget) and widget.transform_url is None:
            name = f"admin:{self._transform_url_name}"
            widget.transform_url = reverse_lazy(name, current_app=self.admin_site.name)
        overrides = {"widget": widget, **admin.formfield_overrides.get(GeometryField, {})}
        admin.formfield_overrides = {**admin.formfield_overrides, GeometryField: overrides}
