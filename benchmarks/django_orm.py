"""Races through Django. GeoDjango needs GDAL and GEOS."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import django
from django.apps.registry import Apps
from django.conf import settings
from django.db import connections
from psycopg.conninfo import conninfo_to_dict

import ewkb
from benchmarks.race import Race, Runner
from benchmarks.workloads import Workload, rows_as_ewkb
from ewkb.django import models

_ENGINES = {
    "default": "django.db.backends.postgresql",
    "gis": "django.contrib.gis.db.backends.postgis",
}
_TEXT = "an undecoded column"


class _Undecoded(models.Field):
    """Hex, as it travels. A `TextField` would be sent as `text[]`, which the column refuses."""

    def db_type(self, connection: Any) -> str:
        return "geometry"


def races(workload: Workload) -> Iterator[Race]:
    _connect(workload.url)
    from django.contrib.gis.db.models import GeometryField
    from django.contrib.gis.geos import GEOSGeometry

    def managers(table: str) -> list[Any]:
        return [
            _manager(table, models.GeometryField(), "default"),
            _manager(table, _Undecoded(), "default"),
            _manager(table, GeometryField(), "gis"),
        ]

    ours, undecoded, theirs = managers(workload.table)

    def load(manager: Any) -> list[Any]:
        return [(each.id, each.g) for each in manager.all()]

    def from_geos(rows: list[Any]) -> list[Any]:
        return rows_as_ewkb((number, bytes(value.ewkb)) for number, value in rows)

    yield Race(
        "Django load",
        Runner("ewkb", lambda: load(ours), rows_as_ewkb),
        [
            Runner(_TEXT, lambda: load(undecoded), rows_as_ewkb, at_most=1.25),
            Runner("GeoDjango", lambda: load(theirs), from_geos),
        ],
    )

    # Each starts from its own kind of value.
    def storing(name: str, manager: Any, convert: Any, **target: float) -> Runner:
        values = list(map(convert, workload.buffers))

        def store() -> None:
            rows = [manager.model(id=number, g=value) for number, value in enumerate(values)]
            manager.bulk_create(rows, batch_size=5000)

        return Runner(name, store, workload.sunk, workload.empty_sink, **target)

    our_sink, undecoded_sink, their_sink = managers("sink")
    yield Race(
        "Django bulk_create",
        storing("ewkb", our_sink, ewkb.loads),
        [
            storing(_TEXT, undecoded_sink, bytes.hex, at_most=1.25),
            storing("GeoDjango", their_sink, lambda data: GEOSGeometry(memoryview(data))),
        ],
    )
    connections.close_all()


def _connect(url: str) -> None:
    if not settings.configured:
        databases = {alias: {"ENGINE": engine} for alias, engine in _ENGINES.items()}
        settings.configure(INSTALLED_APPS=["ewkb.django"], DATABASES=databases, LOGGING_CONFIG=None)
        django.setup()
    for alias in _ENGINES:
        options = conninfo_to_dict(url)
        connections[alias].settings_dict.update(NAME=options.pop("dbname"), OPTIONS=options)


def _manager(table: str, field: Any, alias: str) -> Any:
    class Model(models.Model):
        id = models.IntegerField(primary_key=True)
        g = field

        class Meta:
            apps, app_label, db_table = Apps(), "races", table

    return Model.objects.db_manager(alias)
