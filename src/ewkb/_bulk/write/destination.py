"""The table that a write goes to: found, emptied, replaced or made."""

from __future__ import annotations

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

import psycopg

from ewkb._bulk.catalog import (
    dot_advice,
    find_table,
    queue_indexes_query,
    queue_postgis_query,
    queue_table_query,
    quote_literal,
    quote_table,
    scratch_name,
)
from ewkb._bulk.crs import Systems
from ewkb._bulk.options import Options
from ewkb._bulk.write.dependents import Dependents, queue_grants_query
from ewkb._bulk.write.inserts import Insert, Upsert
from ewkb._bulk.write.sources import IDENTITY, Definition, Source
from ewkb._bulk.write.staging import TemporaryTable
from ewkb._bulk.write.type_names import queue_type_checks
from ewkb._db.connection import BulkConnection
from ewkb._db.error_location import location
from ewkb._errors import Error, InvalidValueError, warn
from ewkb._postgis import Table, TableColumn, split_typmod
from ewkb._wording import option

# With whether CREATE TABLE would meet it, and whether it is in an extension's own schema.
_FIND_QUERY = """
SELECT n.nspname::text, c.relkind::text,
    n.nspname = pg_catalog.current_schema() OR c.relpersistence = 't', EXISTS (
        SELECT FROM pg_catalog.pg_depend d JOIN pg_catalog.pg_extension e ON e.oid = d.refobjid
        WHERE d.classid = 'pg_catalog.pg_class'::regclass AND d.objid = c.oid AND d.deptype = 'e'
            AND e.extname <> 'postgis' AND n.nspname <> 'public'
    )
FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
WHERE c.oid = pg_catalog.to_regclass(%s)
"""
MADE_MEANWHILE = (
    psycopg.errors.UniqueViolation,
    psycopg.errors.DuplicateTable,
    psycopg.errors.DuplicateObject,
)


async def _explain_drop(error: psycopg.Error) -> None:
    if isinstance(error, psycopg.errors.ObjectInUse):
        error.args = (
            f"{error}\nIf an open reader uses it, read that to its end first, as read_all() does,"
            f" or replace rows and not the table, with {option('if_exists', 'delete_rows')}.",
        )


class Destination:
    """Use it through `opened`, inside a transaction."""

    table: Table
    kind: str  # its `relkind`
    columns: list[TableColumn]  # those that the data fills

    def __init__(self, db: BulkConnection, table: str, source: Source, options: Options) -> None:
        self.db = db
        self.options = options
        self.name = quote_table(db, table, options.schema)
        self.open_dims: set[str] = set()
        self.kept_for: list[str] = []  # what keeps "replace" from dropping the table
        self._bare_name = table
        self.schema = ""
        self._asked_schema = db.schemas.get(options.schema, options.schema)
        self.source = source
        self.created = False
        self._spherical: dict[str, str] = {}  # the geography columns of a table that was dropped
        for name in (*source.names, *options.primary):
            db.quote(name)
        self._check_names()

    def _check_names(self) -> None:
        self.options.check_names(self.source.names)

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        """Make the table ready for the rows, and complete a new one after them."""
        try:
            await self._prepare(*await self._survey())
            await self._choose_columns()
            yield
            if self.kept_for:
                await self.db.flush()
        except (Error, psycopg.DatabaseError) as error:
            if self.kept_for and not isinstance(error, psycopg.OperationalError):
                error.args = (f"{error}\n{self._refusal(self.kept_for)}",)
            raise
        if self.created:
            await self._complete()
        await self.source.finish(self.db, self.table)

    async def plan(self) -> tuple[str, dict[str, str]]:
        """Change nothing, and return the table's schema and the types that are known already."""
        (kind, types), if_exists = await self._survey(), self.options.if_exists
        if kind is None:
            current = "SELECT current_schema()::text"
            return self._asked_schema or (await self.db.fetch(current))[0][0], types
        if if_exists == "fail":
            raise self._exists()
        table = await self._described()
        if if_exists != "replace":
            columns = table.choose(self.source.filled(table, self.options))
            return self.schema, {column.name: column.declared for column in columns}
        if await self._reasons_to_keep(Dependents(self.db, self.name)):
            held = (each for each in table.columns.values() if each.name in self.source.names)
            types = {**{each.name: each.declared for each in held if each.type.is_shape}, **types}
        return self.schema, types

    async def upsert(self) -> Upsert:
        options = self.options
        if not options.upsert:
            return Upsert()
        indexes = await self._indexes()
        return Upsert(options.upsert, options.skip_unchanged, indexes, self.source.warning)

    async def refuse_changes(self, insert: Insert, names: Sequence[str]) -> None:
        """A table that stands in for a new one must hold these columns as exactly as that would."""
        if self.kept_for:
            asked = {name: insert.first_changed(name) for name in names}
            for name, rows in asked.items():
                if row := (await rows)[0][0]:
                    declared = self.table.columns[name].declared
                    raise InvalidValueError(
                        f"{location(row, name)}: {declared} would change the value"
                    )

    async def as_new_columns(self, names: Sequence[str]) -> list[TableColumn]:
        """Describe the columns that a new table would have for some of the data's."""
        if not names:
            return []
        definitions = await self._define(self._types, names)
        declared = [f"{self.db.quote(name)} {definitions[name].declared}" for name in names]
        model = await TemporaryTable(self.db, "model", declared).create()
        return list((await find_table(self.db, model)).columns.values())

    async def columns_for_condition(self) -> list[TableColumn]:
        """Describe the data's columns that are not stored, but that its condition may name."""
        if self.source.condition is None:
            return []
        stored = {column.name for column in self.columns}
        return await self.as_new_columns([n for n in self.source.names if n not in stored])

    async def _choose_columns(self) -> None:
        self.table = await self._described()
        self.columns = self.table.choose(self.source.filled(self.table, self.options))

    async def _survey(self) -> tuple[str | None, dict[str, str]]:
        """Return the kind of the relation that exists, and the types that were asked for."""
        types = queue_type_checks(self.db, self.options.types or {})
        queue_postgis_query(self.db)
        kind, self._types = await self._find(), await types()
        return kind, self._types

    def _exists(self) -> InvalidValueError:
        return InvalidValueError(
            f"{self.name} exists; use {option('if_exists', 'append')}, 'delete_rows' or 'replace'"
        )

    async def _find(self) -> str | None:
        """Return the kind of the relation that the name stands for, and note its schema."""
        rows = self.db.queue_query(_FIND_QUERY, [self.name])
        self._table = queue_table_query(self.db, self.name)
        if self.options.upsert:
            self._indexes = queue_indexes_query(self.db, self.name)
        for schema, kind, in_the_way, foreign in await rows:
            named = self._asked_schema is not None
            if named or in_the_way or not (foreign or self.options.if_exists == "fail"):
                self.schema, self.name = schema, self.db.quote(schema, self._bare_name)
                self.kind = str(kind)
                return self.kind
        return None

    async def _described(self) -> Table:
        return (await self._table())._replace(name=self.name)

    async def _prepare(self, kind: str | None, types: dict[str, str]) -> None:
        db, if_exists = self.db, self.options.if_exists
        if kind is None:
            if "." in self._bare_name and self._asked_schema is None:
                self._object_to_dot()
            columns = await self._define_table(types)
            try:
                async with db.savepoint():
                    return await self._create(columns, {})
            except MADE_MEANWHILE:
                if (kind := await self._find()) is None:
                    raise
        if if_exists == "fail":
            raise self._exists()
        shapes = [each for each in (await self._described()).columns.values() if each.type.is_shape]
        if len(srids := {split_typmod(each.typmod)[2] for each in shapes} - {0}) > 1:
            for srid in srids:  # the data is likely to have these, and one round trip can bring all
                Systems(db, shapes[0].type.quoted_schema).ask(srid)
        if if_exists == "append":
            return
        if if_exists == "replace" and kind not in "rp":
            raise InvalidValueError(f"{self.name} is a view or the like, and no table to replace")
        if kind != "f":  # readers go on, and a second writer waits until it can see our rows
            db.queue(f"LOCK TABLE {self.name} IN SHARE ROW EXCLUSIVE MODE")
            self._table = queue_table_query(db, self.name)  # the first writer may have replaced it
        dependents = Dependents(db, self.name, if_exists == "replace")
        if if_exists == "replace" and kind == "r":
            await dependents.refuse_heirs()
        if if_exists == "delete_rows" or not await self._replace(types, dependents):
            await dependents.refuse_cascades()
            db.queue(f"DELETE FROM {self.name}")  # TRUNCATE would show readers no rows

    def _object_to_dot(self) -> None:
        warn(dot_advice(self._bare_name), self.source.warning)

    async def _replace(self, types: dict[str, str], dependents: Dependents) -> bool:
        """Drop the table and make it anew, unless that would lose more than its contents."""
        self.kept_for = await self._reasons_to_keep(dependents)
        held = (await self._described()).columns
        if not self.kept_for:
            columns = await self._define_table(types)
            self.db.queue(f"DROP TABLE {self.name}", explain=_explain_drop)
            await self._create(columns, await dependents.comments())
            await self.db.forget_prepared()
            self._spherical = {
                name: each.declared
                for name, each in held.items()
                if each.type.name == "geography" and name not in types
            }
            return True
        for name, declared in types.items():
            if name in held and held[name].declared != declared:
                raise InvalidValueError(f"column {name!r} is {held[name].declared}, not {declared}")
        return False

    async def _reasons_to_keep(self, dependents: Dependents) -> list[str]:
        grants, others = await dependents.grants(), await dependents.others()
        if grants and not others and await dependents.has_default_grants():
            # A new table may get these very grants, from ALTER DEFAULT PRIVILEGES.
            probe = self.db.quote(self.schema, scratch_name())
            self.db.queue(f"CREATE TABLE {probe} ()")
            given = queue_grants_query(self.db, probe)
            self.db.queue(f"DROP TABLE {probe}")
            if [row[0] for row in await given] == grants:
                return []
        return [*others, *grants]

    def _refusal(self, lost: list[str]) -> str:
        listed = "; ".join(lost[:12]) + ("; and more" if lost[12:] else "")
        return (
            f"The data does not fit {self.name}, and replacing that table would lose: {listed}."
            " Change the table to fit, or drop it yourself."
        )

    async def _define(self, types: dict[str, str], names: Sequence[str]) -> dict[str, Definition]:
        return {
            name: Definition(types[name])
            if name in types
            else await self.source.define(self.db, name)
            for name in names
        }

    async def _define_table(self, types: dict[str, str]) -> dict[str, Definition]:
        columns = await self._define(types, self.source.stored_names)
        if (primary := self.options.primary) and primary[0] not in columns:
            return {primary[0]: Definition(IDENTITY), **columns}
        return columns

    async def _create(
        self, columns: dict[str, Definition], comments: dict[str | None, str]
    ) -> None:
        db, options = self.db, self.options
        parts = [f"{db.quote(name)} {each.declared}" for name, each in columns.items()]
        if options.upsert:
            kind = "PRIMARY KEY" if self._upserts_on_primary_key() else "UNIQUE"
            parts.append(f"{kind} ({', '.join(map(db.quote, options.upsert))})")
        db.queue(f"CREATE TABLE {self.name} ({', '.join(parts)})")
        await self._find()
        notes: dict[str | None, str] = {n: c.comment for n, c in columns.items() if c.comment}
        for name, text in (notes | comments).items():  # what a person wrote comes first
            if name is None or name in columns:
                target = (
                    f"TABLE {self.name}" if name is None else f"COLUMN {self.name}.{db.quote(name)}"
                )
                db.queue(f"COMMENT ON {target} IS {quote_literal(db, text)}")
        self.open_dims = {name for name, each in columns.items() if each.open_dims}
        self.created = True

    def _upserts_on_primary_key(self) -> bool:
        return set(self.options.upsert) == set(self.options.primary)

    async def _complete(self) -> None:
        """Indexes are quicker to build after the rows."""
        db, options = self.db, self.options
        if options.primary and not self._upserts_on_primary_key():
            key = ", ".join(map(db.quote, options.primary))
            db.queue(f"ALTER TABLE {self.name} ADD PRIMARY KEY ({key})")
        for column in self.columns:
            if column.name in self._spherical and column.type.name == "geometry":
                warn(
                    f"column {column.name!r} is geometry now, which measures in degrees and not in"
                    f" metres; to keep it, give it the type {self._spherical[column.name]}"
                )
            if options.spatial_index and column.type.is_shape:
                db.queue(f"CREATE INDEX ON {self.name} USING gist ({db.quote(column.name)})")
        # A full sample takes as long as 100,000 rows do, and autovacuum will take one anyway.
        db.queue(self._sampling(10))
        db.queue(f"ANALYZE {self.name}")
        db.queue(self._sampling(-1))

    def _sampling(self, target: int) -> str:
        names = map(self.db.quote, self.table.columns)
        changes = ", ".join(f"ALTER {name} SET STATISTICS {target}" for name in names)
        return f"ALTER TABLE {self.name} {changes}"
