"""What `INSTALLED_APPS` sets up."""

from importlib import import_module
from importlib.util import find_spec

from django.apps import AppConfig, apps
from django.core import checks
from django.db.migrations.serializer import BaseSerializer
from django.db.migrations.writer import MigrationWriter
from django.db.models.signals import pre_migrate

from ewkb._core import Geometry, Raster
from ewkb.django._checks import check_admins, check_indexes
from ewkb.django._columns import exact_text
from ewkb.django._migrating import prepare

__all__ = ["EwkbConfig"]


class EwkbConfig(AppConfig):
    """Makes the extension before a migration, and lets a geometry be a field's default.

    It also adds our system checks, and describes the fields to model_bakery and drf-spectacular.
    """

    name = "ewkb.django"
    label = "ewkb"

    def ready(self) -> None:
        pre_migrate.connect(prepare, sender=self)
        for cls in (Geometry, Raster):
            MigrationWriter.register_serializer(cls, _ValueSerializer)
        checks.register(check_indexes, checks.Tags.models)
        checks.register(check_admins, checks.Tags.admin)
        if find_spec("model_bakery"):
            import_module("ewkb.django._bakery").add_generators()
        if apps.is_installed(
            "drf_spectacular"
        ):  # a plain `ModelSerializer` imports nothing of ours
            import_module("ewkb.django.rest_framework")


class _ValueSerializer(BaseSerializer):
    def serialize(self) -> tuple[str, set[str]]:
        reader = "Raster.from_wkb" if isinstance(self.value, Raster) else "as_geometry"
        return f"ewkb.{reader}({exact_text(self.value)!r})", {"import ewkb"}
