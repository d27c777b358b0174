"""Operations to put in a migration, each in place of one that `makemigrations` wrote."""

from __future__ import annotations

from typing import Any

from django.db import transaction
from django.db.migrations.operations import AddIndex, AlterField

from ewkb._errors import InvalidTypeError
from ewkb._wkb import srids
from ewkb.django._fields import GeometryField
from ewkb.django._migrating import altered, check_rows

__all__ = ["AdoptIndex", "Reproject"]

# GeoDjango ends the name so. It keeps the rest through renames, so that tells nothing.
_GEODJANGOS = r"""
SELECT c.relname, c.oid::regclass::text, o.opcdefault
FROM pg_index i
JOIN pg_class c ON c.oid = i.indexrelid
JOIN pg_opclass o ON o.oid = i.indclass[0]
JOIN pg_am m ON m.oid = o.opcmethod
WHERE i.indrelid = to_regclass(%(table)s) AND m.amname = 'gist' AND c.relname LIKE '%%\_id'
    AND i.indnatts = 1 AND i.indpred IS NULL AND i.indisvalid AND NOT i.indisexclusion
    AND pg_get_indexdef(c.oid, 1, true)
        IN (quote_ident(%(column)s), 'st_convexhull(' || quote_ident(%(column)s) || ')')
"""


class Reproject(AlterField):
    """An `AlterField` to another SRID that takes the rows along, forwards and backwards.

    `from_srid` is the SRID of rows that have none.
    """

    def __init__(
        self,
        model_name: str,
        name: str,
        field: Any,
        preserve_default: bool = True,
        from_srid: int = 0,
    ) -> None:
        if not isinstance(field, GeometryField):
            raise InvalidTypeError(f"Reproject takes a geometry field, not {type(field).__name__}")
        self.from_srid = srids.check(from_srid)
        super().__init__(model_name, name, field, preserve_default)

    def deconstruct(self) -> Any:
        name, args, kwargs = super().deconstruct()
        return name, args, {**kwargs, "from_srid": self.from_srid} if self.from_srid else kwargs

    def describe(self) -> str:
        return f"Reproject field {self.name} on {self.model_name}"

    def reduce(self, operation: Any, app_label: str) -> Any:
        return False  # a squashed migration must not lose it to a later `AlterField`

    def database_forwards(
        self, app_label: str, schema_editor: Any, from_state: Any, to_state: Any
    ) -> None:
        arguments = (app_label, schema_editor, from_state, to_state)
        fields = altered(self, *arguments)
        if fields is None:
            return
        old, new = fields
        table, column = map(schema_editor.quote_name, (old.model._meta.db_table, old.column))
        value = f"{column}::geometry"
        if self.from_srid:
            labelled = f"ST_SetSRID({value}, {self.from_srid})"
            value = f"CASE ST_SRID({value}) WHEN 0 THEN {labelled} ELSE {value} END"
        if new.srid:
            value = f"ST_Transform({value}, {new.srid})"
        elif self.from_srid:  # backwards
            value = f"ST_SetSRID(ST_Transform({value}, {self.from_srid}), 0)"
        with transaction.atomic(schema_editor.connection.alias):
            if old.db_type(schema_editor.connection) != new.db_type(schema_editor.connection):
                kind = "geometry"
            else:  # a column without a typmod, which Django will not cast back
                kind = new.db_type(schema_editor.connection)
            schema_editor.execute(
                f"ALTER TABLE {table} ALTER COLUMN {column} TYPE {kind} USING {value}", None
            )
            check_rows(self, *arguments)
            super().database_forwards(*arguments)


class AdoptIndex(AddIndex):
    """An `AddIndex` that renames the index which GeoDjango made for the field, if there is one.

    Its index of a 3D column serves none of the lookups, and is replaced.
    """

    def database_forwards(
        self, app_label: str, schema_editor: Any, from_state: Any, to_state: Any
    ) -> None:
        model = to_state.apps.get_model(app_label, self.model_name)
        if not self.allow_migrate_model(schema_editor.connection.alias, model):
            return
        table = schema_editor.quote_name(model._meta.db_table)
        column = model._meta.get_field(self.index.fields[0]).column
        with schema_editor.connection.cursor() as cursor:
            cursor.execute(_GEODJANGOS, {"table": table, "column": column})
            declared = {index.name for index in model._meta.indexes}
            found = [row[1:] for row in cursor.fetchall() if row[0] not in declared]
        for name, is_plain in found[:1]:
            if is_plain:
                new_name = schema_editor.quote_name(self.index.name)
                schema_editor.execute(f"ALTER INDEX {name} RENAME TO {new_name}", None)
                return
            schema_editor.execute(f"DROP INDEX {name}", None)
        super().database_forwards(app_label, schema_editor, from_state, to_state)
