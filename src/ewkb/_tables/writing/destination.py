"""The table that a write goes to: found, emptied, replaced or made."""

from __future__ import annotations

import warnings
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import psycopg
from psycopg import sql

import ewkb._tables.writing.belongings as belongings
from ewkb._errors import Error, InvalidValueError
from ewkb._link import Link, place
from ewkb._postgis import Table, TableColumn
from ewkb._rows import Stage, find_table, quote_table, scratch_name
from ewkb._tables.writing.options import Options, checked_type
from ewkb._tables.writing.sources import IDENTITY, Definition, Source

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
_MADE_MEANWHILE = (
    psycopg.errors.UniqueViolation,
    psycopg.errors.DuplicateTable,
    psycopg.errors.DuplicateObject,
)


class Destination:
    """Use it through `opened`, inside a transaction."""

    table: Table
    columns: list[TableColumn]  # those that the data fills

    def __init__(self, link: Link, table: str, source: Source, options: Options) -> None:
        self.link = link
        self.options = options
        self.name = quote_table(link, table, options.schema)
        self.open_dims: set[str] = set()
        self.kept_for: list[str] = []  # what keeps "replace" from dropping the table
        self._bare_name = table
        self._schema = ""
        self._source = source
        self._created = False
        self._spherical: dict[str, str] = {}  # the geography columns of a table that was dropped
        for name in (*source.names, *options.primary):
            link.quote(name)
        options.check_names(source.names)

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        """Make the table ready for the rows, and complete a new one after them."""
        types = await self._types()
        try:
            await self._prepare(types)
            self.table = await find_table(self.link, self.name)
            self.columns = self.table.choose(self._source.filled(self.table, self.options))
            yield
        except (Error, psycopg.DatabaseError) as error:
            if self.kept_for and not isinstance(error, psycopg.OperationalError):
                error.args = (f"{error}\n{self._refusal(self.kept_for)}",)
            raise
        if self._created:
            await self._complete()
        await self._source.finish(self.link, self.table)

    async def foresee(self) -> tuple[str, dict[str, str]]:
        """Change nothing, and tell the table's schema and the types that are settled already."""
        types, if_exists = await self._types(), self.options.if_exists
        if await self._find() is None:
            schema = (
                self.options.schema
                or (await self.link.fetch("SELECT current_schema()::text"))[0][0]
            )
            return schema, types
        if if_exists == "fail":
            raise self._exists()
        table = await find_table(self.link, self.name)
        if if_exists != "replace":
            columns = table.choose(self._source.filled(table, self.options))
            return self._schema, {column.name: column.declared for column in columns}
        if await self._reasons_to_keep():
            held = (each for each in table.columns.values() if each.name in self._source.names)
            types = {**{each.name: each.declared for each in held if each.type.is_shape}, **types}
        return self._schema, types

    async def refuse_changes(self, stage: Stage, column: TableColumn, source_type: str) -> None:
        """A table that stands in for a new one must hold the data as exactly as that would."""
        if self.kept_for and (row := await stage.first_changed(column.name, source_type)):
            where = place(row, column.name)
            raise InvalidValueError(f"{where}: {column.declared} would change the value")

    async def _types(self) -> dict[str, str]:
        given = self.options.types or {}
        return {name: await checked_type(self.link, name, text) for name, text in given.items()}

    def _exists(self) -> InvalidValueError:
        return InvalidValueError(
            f"{self.name} exists; use if_exists='append', 'delete_rows' or 'replace'"
        )

    async def _find(self) -> str | None:
        """Return the kind of the relation that the name stands for, and settle its schema."""
        for schema, kind, in_the_way, foreign in await self.link.fetch(_FIND_QUERY, [self.name]):
            named = self.options.schema is not None
            if named or in_the_way or not (foreign or self.options.if_exists == "fail"):
                self._schema, self.name = schema, self.link.quote(schema, self._bare_name)
                return kind  # type: ignore[no-any-return]
        return None

    async def _prepare(self, types: dict[str, str]) -> None:
        if (kind := await self._find()) is None:
            try:
                async with self.link.savepoint():
                    return await self._create(types, {})
            except _MADE_MEANWHILE:
                if (kind := await self._find()) is None:
                    raise
        if_exists = self.options.if_exists
        if if_exists == "fail":
            raise self._exists()
        if if_exists == "append":
            return
        if if_exists == "replace" and kind not in "rp":
            raise InvalidValueError(f"{self.name} is a view or the like, and no table to replace")
        if if_exists == "replace" and kind == "r":
            await belongings.refuse_heirs(self.link, self.name)
        if kind != "f":  # readers go on, and a second writer waits until it can see our rows
            await self.link.run(f"LOCK TABLE {self.name} IN SHARE ROW EXCLUSIVE MODE")
        if if_exists == "delete_rows" or not await self._replace(types):
            await belongings.refuse_cascades(self.link, self.name)
            await self.link.run(f"DELETE FROM {self.name}")  # TRUNCATE would show readers no rows

    async def _replace(self, types: dict[str, str]) -> bool:
        """Drop the table and make it anew, unless that would lose more than its contents."""
        self.kept_for = await self._reasons_to_keep()
        held = (await find_table(self.link, self.name)).columns
        if not self.kept_for:
            comments = await belongings.comments(self.link, self.name)
            await self.link.define(f"DROP TABLE {self.name}")
            await self._create(types, comments)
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

    async def _reasons_to_keep(self) -> list[str]:
        grants = await belongings.grants(self.link, self.name)
        others = await belongings.others(self.link, self.name)
        return (
            []
            if not others and (not grants or await self._granted_by_default(grants))
            else [*others, *grants]
        )

    async def _granted_by_default(self, grants: list[str]) -> bool:
        """Tell that a new table gets these very grants, from ALTER DEFAULT PRIVILEGES."""
        query = "SELECT FROM pg_catalog.pg_default_acl WHERE defaclobjtype = 'r' LIMIT 1"
        if not await self.link.fetch(query):
            return False
        probe = self.link.quote(self._schema, scratch_name())
        await self.link.run(f"CREATE TABLE {probe} ()")
        same = await belongings.grants(self.link, probe) == grants
        await self.link.run(f"DROP TABLE {probe}")
        return same

    def _refusal(self, lost: list[str]) -> str:
        listed = "; ".join(lost[:12]) + ("; and more" if lost[12:] else "")
        return (
            f"The data does not fit {self.name}, and replacing that table would lose: {listed}."
            " Change the table to fit, or drop it yourself."
        )

    async def _create(self, types: dict[str, str], comments: dict[str | None, str]) -> None:
        link, options = self.link, self.options
        columns = {
            name: Definition(types[name])
            if name in types
            else await self._source.define(link, name)
            for name in self._source.names
        }
        if options.primary and options.primary[0] not in columns:
            columns = {options.primary[0]: Definition(IDENTITY), **columns}
        parts = [f"{link.quote(name)} {each.declared}" for name, each in columns.items()]
        if options.upsert:
            kind = "PRIMARY KEY" if self._upserts_on_primary_key() else "UNIQUE"
            parts.append(f"{kind} ({', '.join(map(link.quote, options.upsert))})")
        await link.run(f"CREATE TABLE {self.name} ({', '.join(parts)})")
        await self._find()
        comments = {**comments, **{n: each.comment for n, each in columns.items() if each.comment}}
        for name, text in comments.items():
            if name is None or name in columns:
                target = (
                    f"TABLE {self.name}"
                    if name is None
                    else f"COLUMN {self.name}.{link.quote(name)}"
                )
                await link.run(f"COMMENT ON {target} IS {sql.Literal(text).as_string(link.conn)}")
        self.open_dims = {name for name, each in columns.items() if each.open_dims}
        self._created = True

    def _upserts_on_primary_key(self) -> bool:
        return set(self.options.upsert) == set(self.options.primary)

    async def _complete(self) -> None:
        """Indexes are quicker to build after the rows."""
        link, options = self.link, self.options
        if options.primary and not self._upserts_on_primary_key():
            key = ", ".join(map(link.quote, options.primary))
            await link.run(f"ALTER TABLE {self.name} ADD PRIMARY KEY ({key})")
        for column in self.columns:
            if column.name in self._spherical and column.type.name == "geometry":
                warnings.warn(
                    f"column {column.name!r} is geometry now, which measures in degrees and not in"
                    f" metres; to keep it, give it the type {self._spherical[column.name]}",
                    stacklevel=1,
                )
            if options.spatial_index and column.type.is_shape:
                await link.run(
                    f"CREATE INDEX ON {self.name} USING gist ({link.quote(column.name)})"
                )
        await link.run(f"ANALYZE {self.name}")
