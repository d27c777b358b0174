"""What `migrate` does first: it makes the extensions, and guards rows against a cast."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from django.apps import apps
from django.db import connections, router
from django.db.migrations.operations import AlterField
from django.db.migrations.operations.base import Operation

from ewkb._errors import InvalidValueError, SRIDError
from ewkb.django._fields import GeometryField, RasterField, SpatialField

# Where PostGIS is, or else the schema on the path that others are likeliest to share. PostgreSQL
# would take the first, which under django-tenants is one tenant's own.
_EXTENSION_SCHEMA = """
SELECT coalesce(
    (SELECT extnamespace::regnamespace::text FROM pg_extension WHERE extname = 'postgis'),
    (SELECT quote_ident(name) FROM unnest(current_schemas(false)) WITH ORDINALITY path(name, place)
     WHERE name NOT LIKE 'pg\\_%' ORDER BY name = 'public' DESC, place DESC LIMIT 1)
)
"""


def prepare(using: str, plan: Any = (), **_: Any) -> None:
    """Answer `pre_migrate`. A database that gets no spatial field is left alone."""
    connection = connections[using]
    if connection.vendor != "postgresql":
        return
    # Models count too, since an app without migrations, or a test database, gets its tables so.
    fields: list[Any] = [
        field
        for model in apps.get_models()
        if model._meta.managed and router.allow_migrate_model(using, model)
        for field in model._meta.local_fields
    ]
    for migration, _backwards in plan or ():
        for operations in _lists(migration.operations):
            for at, operation in enumerate(operations):
                if router.allow_migrate(using, migration.app_label, model_name=_model(operation)):
                    fields += _fields(operation)
                if _is_cast(operation):
                    operations[at] = _Guarded(operation)
    _make_extensions(connection, [getattr(each, "output_field", each) for each in fields])


def _lists(operations: list[Any]) -> Iterator[list[Any]]:
    yield operations
    for operation in operations:
        if nested := getattr(operation, "database_operations", None):
            operation.database_operations = list(nested)
            yield from _lists(operation.database_operations)


def _model(operation: Any) -> Any:
    return getattr(operation, "model_name_lower", getattr(operation, "name_lower", None))


def _fields(operation: Any) -> list[Any]:
    named = [each[1] for each in getattr(operation, "fields", ()) if isinstance(each, tuple)]
    return [*named, getattr(operation, "field", None)]


def _make_extensions(connection: Any, fields: list[Any]) -> None:
    for name, cls in (("postgis", SpatialField), ("postgis_raster", RasterField)):
        if any(isinstance(field, cls) for field in fields):
            with connection.cursor() as cursor:
                cursor.execute(_EXTENSION_SCHEMA)
                (schema,) = cursor.fetchone()
                place = f" SCHEMA {schema}" if schema else ""
                # Where it exists, this takes no rights.
                cursor.execute(f"CREATE EXTENSION IF NOT EXISTS {name}{place}")


def _is_cast(operation: Any) -> bool:
    is_ours = isinstance(getattr(operation, "field", None), SpatialField)
    return is_ours and isinstance(operation, AlterField) and not hasattr(operation, "from_srid")


class _Guarded(Operation):
    """An `AlterField` that looks at the rows first. Django has no hook for that on a field."""

    def __init__(self, operation: AlterField) -> None:
        self.operation = operation

    def describe(self) -> str:
        return self.operation.describe()

    def state_forwards(self, app_label: str, state: Any) -> None:
        self.operation.state_forwards(app_label, state)

    def database_forwards(self, *arguments: Any) -> None:
        check_rows(self.operation, *arguments)
        self.operation.database_forwards(*arguments)

    def database_backwards(self, *arguments: Any) -> None:
        check_rows(self.operation, *arguments)
        self.operation.database_backwards(*arguments)


def altered(operation: AlterField, app_label: str, editor: Any, *states: Any) -> list[Any] | None:
    """Return the field in each state, unless this database does not get the operation."""
    models = [state.apps.get_model(app_label, operation.model_name) for state in states]
    if not operation.allow_migrate_model(editor.connection.alias, models[-1]):
        return None
    return [model._meta.get_field(operation.name) for model in models]


def check_rows(operation: AlterField, app_label: str, editor: Any, *states: Any) -> None:
    """Stop where the cast to the new type would relabel or move a row, or fail on its SRID."""
    fields = altered(operation, app_label, editor, *states)
    if fields is None or editor.collect_sql:
        return
    old, new = fields
    is_same = all(getattr(old, key, 0) == getattr(new, key, 0) for key in ("srid", "geography"))
    if is_same or not isinstance(new, SpatialField) or not new.srid:
        return
    table, column = map(editor.quote_name, (old.model._meta.db_table, old.column))
    value = f"{column}::geometry" if isinstance(new, GeometryField) else column
    # Text or bytes that spell a geometry without an SRID take the field's, as any value does.
    allowed = f"{new.srid}" if isinstance(old, SpatialField) else f"0, {new.srid}"
    with editor.connection.cursor() as cursor:
        if editor.connection.in_atomic_block:
            cursor.execute(f"LOCK TABLE {table}")
        srid = f"ST_SRID({value})"
        cursor.execute(f"SELECT {srid} FROM {table} WHERE {srid} NOT IN ({allowed}) LIMIT 1")
        if row := cursor.fetchone():
            raise SRIDError(
                f"{new} is to have SRID {new.srid}, but a row has SRID {row[0]}; in place of"
                " AlterField, use ewkb.django.operations.Reproject"
                + ("" if row[0] else " with from_srid=")
            )
        if new.geography:
            cursor.execute(
                f"SELECT box FROM (SELECT Box3D({value}) FROM {table}) boxes(box)"
                " WHERE greatest(-ST_XMin(box), ST_XMax(box)) > 180"
                " OR greatest(-ST_YMin(box), ST_YMax(box)) > 90 LIMIT 1"
            )
            if row := cursor.fetchone():
                raise InvalidValueError(
                    f"{new} is to be geography, which would move the row in {row[0]}: longitudes"
                    " lie within ±180 and latitudes within ±90"
                )
