"""Spatial lookups for django-filter, under the names that djangorestframework-gis has for them."""

from __future__ import annotations

from typing import Any

from django.core.exceptions import ImproperlyConfigured, ValidationError
from django.forms import TextInput
from django_filters import CharFilter, Filter, FilterSet  # type: ignore[import-untyped]
from django_filters.utils import get_model_field  # type: ignore[import-untyped]

from ewkb._errors import Error
from ewkb._postgis import parse_view
from ewkb.django import forms, models

__all__ = ["GeoFilterSet", "GeometryFilter"]

_TAKE_PAIRS = {"dwithin", "distance_gt", "distance_gte", "distance_lt", "distance_lte", "relate"}


class GeometryFilter(Filter):  # type: ignore[misc]
    """Compares a field with a geometry in WKT, hex or GeoJSON, by the lookup `lookup_expr`.

    The geometry has the field's SRID, or any with `reproject=True`. Bare WKT is then in `srid`.
    """

    field_class = forms.GeometryField

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{"widget": TextInput, **kwargs})
        if self.lookup_expr in _TAKE_PAIRS and not self.method:
            raise ImproperlyConfigured(
                f"{self.lookup_expr} takes more than a geometry; give the filter a method"
            )

    @property
    def field(self) -> Any:
        """Make a wrong SRID an error of the form, and not one of the query."""
        model = getattr(self, "model", None)
        stored = model and get_model_field(model, self.field_name)
        if isinstance(stored, models.GeometryField):
            for name in ("srid", "geography", "reproject"):
                self.extra.setdefault(name, getattr(stored, name))
            super().field._stored_srid = stored.srid
        return super().field


class GeoFilterSet(FilterSet):  # type: ignore[misc]
    """A `FilterSet` whose `Meta.fields` may name geometries, and their lookups."""

    FILTER_DEFAULTS = {  # noqa: RUF012
        **FilterSet.FILTER_DEFAULTS,
        models.GeometryField: {"filter_class": GeometryFilter},
    }

    @classmethod
    def filter_for_lookup(cls, field: Any, lookup_type: str) -> Any:
        if lookup_type == "in_view":
            return CharFilter, {"validators": [_validate_view]}
        return super().filter_for_lookup(field, lookup_type)


def _validate_view(text: str) -> None:
    try:
        parse_view(text)
    except Error as error:
        raise ValidationError(str(error), "invalid") from None
