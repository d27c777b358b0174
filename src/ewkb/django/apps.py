"""What `INSTALLED_APPS` sets up, all of it for migrations."""

from django.apps import AppConfig
from django.db.migrations.serializer import BaseSerializer
from django.db.migrations.writer import MigrationWriter
from django.db.models.signals import pre_migrate

from ewkb._core import Geometry, Raster
from ewkb.django._columns import exact_text
from ewkb.django._migrating import prepare

__all__ = ["EwkbConfig"]


class EwkbConfig(AppConfig):
    """Makes the extension before a migration, and lets a geometry be a field's default."""

    name = "ewkb.django"
    label = "ewkb"

    def ready(self) -> None:
        pre_migrate.connect(prepare, sender=self)
        for cls in (Geometry, Raster):
            MigrationWriter.register_serializer(cls, _ValueSerializer)


class _ValueSerializer(BaseSerializer):
    def serialize(self) -> tuple[str, set[str]]:
        reader = "Raster.from_wkb" if isinstance(self.value, Raster) else "as_geometry"
        return f"ewkb.{reader}({exact_text(self.value)!r})", {"import ewkb"}
