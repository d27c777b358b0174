"""System checks, for what would otherwise go wrong without a word."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from django.apps import apps
from django.core import checks

from ewkb.django._fields import GeometryField, SpatialField
from ewkb.django._private import registered_admins

# These give a map to GeoDjango's fields alone.
_OTHER_MAP_ADMINS = {"leaflet.admin", "django.contrib.gis.admin.options"}


def check_indexes(app_configs: Any = None, **_: Any) -> list[checks.CheckMessage]:
    """Warn of a B-tree on a spatial field, which serves no lookup and refuses a large value."""
    configs = apps.get_app_configs() if app_configs is None else app_configs
    return [
        checks.Warning(
            f"{cause} makes a B-tree, which serves no spatial lookup and cannot hold a value of"
            " more than about 2.7 kB.",
            hint="Remove it. With spatial_index=True, the default, the field has a GiST index.",
            obj=field,
            id="ewkb.W001",
        )
        for config in configs
        for model in config.get_models()
        for field in model._meta.local_fields
        if isinstance(field, SpatialField) and model._meta.managed
        for cause in _b_trees(field)
    ]


def _b_trees(field: Any) -> Iterator[str]:
    """Yield what asks for one. A point always fits, and may be part of a key on purpose."""
    meta = field.model._meta
    if field.db_index and not field.unique:
        yield "db_index=True"
    for index in meta.indexes:
        names = [name.lstrip("-") for name in index.fields]
        is_meant = field.geom_type == "POINT" and len(names) > 1
        if field.name in names and index.suffix in ("idx", "btree") and not is_meant:
            yield f"The index {index.name!r}"


def check_admins(**_: Any) -> list[checks.CheckMessage]:
    """Warn of another package's map admin, which would show our fields without a map."""
    admins = registered_admins() if apps.is_installed("django.contrib.admin") else []
    found = [(type(each), each.model) for each in admins]
    found += [(inline, inline.model) for each in admins for inline in each.inlines]
    return [
        checks.Warning(
            f"{cls.__name__} has maps only for GeoDjango's fields, so {model.__name__} gets none.",
            hint="Use ewkb.django.admin.GISModelAdmin, which gives one to its inlines too.",
            obj=cls,
            id="ewkb.W002",
        )
        for cls, model in found
        if _OTHER_MAP_ADMINS & {base.__module__ for base in cls.__mro__}
        and any(isinstance(field, GeometryField) for field in model._meta.fields)
    ]
