"""The table of a sync: found or created, locked, and matched with the data's columns."""

from __future__ import annotations

from typing import NamedTuple

import psycopg
import pyarrow

from ewkb._bulk.casts import Assignment
from ewkb._bulk.catalog import (
    UniqueIndex,
    dot_advice,
    queue_indexes_query,
    queue_table_query,
    quote_literal,
)
from ewkb._bulk.options import Options
from ewkb._bulk.sync.options import SyncOptions
from ewkb._bulk.wire.encoders import encoder_for
from ewkb._bulk.write.destination import Destination
from ewkb._bulk.write.sources import Definition, Source, like
from ewkb._db.connection import BulkConnection
from ewkb._errors import InvalidValueError
from ewkb._postgis import TableColumn
from ewkb._wording import option, option_name

# Under a snapshot that is older than the lock, what these sessions commit would stay unseen.
_WRITERS_QUERY = """
SELECT FROM pg_catalog.pg_locks
WHERE pg_catalog.current_setting('transaction_isolation') IN ('repeatable read', 'serializable')
    AND relation = %s::regclass AND pid IS DISTINCT FROM pg_catalog.pg_backend_pid()
    AND database = (SELECT oid FROM pg_catalog.pg_database WHERE datname = current_database())
    AND mode NOT IN ('AccessShareLock', 'RowShareLock', 'ShareUpdateExclusiveLock')
"""
_TRAITS_QUERY = """
WITH RECURSIVE cascaded(oid) AS (
    SELECT conrelid FROM pg_catalog.pg_constraint
    WHERE confrelid = %(table)s::regclass AND confdeltype = 'c'
    UNION SELECT conrelid FROM cascaded JOIN pg_catalog.pg_constraint
        ON confrelid = cascaded.oid AND confdeltype = 'c'
)
SELECT c.oid::regclass::text, c.relkind = 'r' AND c.relhassubclass,
    EXISTS (SELECT FROM pg_catalog.pg_constraint WHERE conrelid = c.oid AND confrelid = c.oid),
    c.oid IN (TABLE cascaded),
    ARRAY(SELECT attname::text FROM pg_catalog.pg_constraint JOIN pg_catalog.pg_attribute
        ON attrelid = conrelid AND attnum = ANY (conkey)
        WHERE conrelid = c.oid AND confrelid = c.oid AND confdeltype IN ('n', 'd')),
    ARRAY(SELECT connamespace::regnamespace::text || '.' || pg_catalog.quote_ident(conname)
        FROM pg_catalog.pg_constraint WHERE conrelid = c.oid AND condeferred)
FROM pg_catalog.pg_class c WHERE c.oid = %(table)s::regclass
"""
_COLLATIONS_QUERY = """
SELECT attname::text, attcollation::regcollation::text
FROM pg_catalog.pg_attribute JOIN pg_catalog.pg_collation c ON c.oid = attcollation
WHERE attrelid = %s::regclass AND attnum > 0 AND NOT collisdeterministic
"""


class Traits(NamedTuple):
    """What decides how a table's rows may be changed."""

    shown: str  # its name in a message
    has_heirs: bool  # which its unique indexes do not cover
    refers_to_itself: bool
    cascades_to_itself: bool  # whether deleting a row may delete others
    cleared: list[str]  # the columns that deleting a row may set to NULL or the default in others
    deferred_constraints: list[str]


class Target(Destination):
    """Inside `opened`, `columns` has the data's columns to store, with those that are `added`."""

    traits: Traits
    indexes: list[UniqueIndex]
    collations: dict[str, str]  # those under which different texts may be equal, by column
    key: list[str]
    scope: dict[str, str]  # SQL for each column's value
    added: list[TableColumn]  # the table does not have them until `add_columns`
    flag: str | None = None  # the flag column, if missing rows are flagged

    def __init__(
        self, db: BulkConnection, table: str, source: Source, options: Options, sync: SyncOptions
    ) -> None:
        self.sync = sync
        self._scope_values = {
            like(name, source.names) or name: value for name, value in (sync.scope or {}).items()
        }
        known = [*source.names, *self._scope_values]
        options.primary = options.upsert = [like(name, known) or name for name in options.upsert]
        super().__init__(db, table, source, options)

    def _check_names(self) -> None:
        """The key is checked later, since it may have the table's name for a column."""
        known = [*self.source.names, *self._scope_values]
        if unknown := [name for name in self.options.types or () if name not in known]:
            raise InvalidValueError(
                f"{option_name('types')} names {unknown}, but the data has {self.source.names}"
            )

    def _object_to_dot(self) -> None:
        raise InvalidValueError(dot_advice(self._bare_name))

    def _check_key(self, key: list[str], names: list[str]) -> None:
        if unknown := [name for name in key if name not in names]:
            raise InvalidValueError(
                f"{option_name('key')} names {unknown}, but the data's columns for"
                f" {self.name} are {names}"
            )

    async def _define_table(self, types: dict[str, str]) -> dict[str, Definition]:
        columns = await self._define(types, self.source.stored_names)
        for name, value in self._scope_values.items():
            if name not in columns:
                columns[name] = Definition(types.get(name) or _type_of(name, value))
        self._check_key(self.options.primary, list(columns))
        for name, each in columns.items():
            if self.sync.invalid == "repair" and name not in types:  # it may split a polygon
                columns[name] = each._replace(
                    declared=each.declared.replace("(Polygon", "(MultiPolygon")
                )
        if self.sync.missing == "flag":
            columns.setdefault(self.sync.flag_column, Definition("pg_catalog.timestamptz"))
        return columns

    async def _choose_columns(self) -> None:
        await self._lock_and_describe()
        table, source, options = self.table, self.source, self.options
        renamed = source.match_names(table)

        def as_in_table(name: str) -> str:
            return like(renamed.get(name, name), table.columns) or name

        self.key = options.upsert = list(map(as_in_table, options.upsert))
        names = source.filled(table, options)
        new = [name for name in names if name not in table.columns]
        self._refuse_stray_geometry(names)
        if new and self.sync.new_columns == "error":
            raise InvalidValueError(
                f"the data has columns that {self.traits.shown} lacks: {new}; take them with"
                f" {option('new_columns', 'add')}, or leave them out with"
                f" {option('new_columns', 'ignore')}"
            )
        self.added = await self.as_new_columns(new) if self.sync.new_columns == "add" else []
        self.columns = [table.columns[name] for name in names if name not in new] + self.added
        self.scope = {
            as_in_table(name): await self._scope_sql(as_in_table(name), value)
            for name, value in self._scope_values.items()
        }
        filled = [*(name for name in names if name not in new), *self.scope]
        self._check_key(self.key, list(table.columns) if source.is_empty else filled)
        if self.sync.missing == "flag":
            self._choose_flag([*names, *self.scope])

    def _refuse_stray_geometry(self, names: list[str]) -> None:
        """Adding or ignoring a geometry that only has another name would leave the table stale."""
        held = [each for each in self.table.columns.values() if each.type.is_shape]
        shapes = [each.name for each in held if not each.computed]
        if shapes and not set(shapes) & set(names):
            for name in names:
                if name not in self.table.columns and self.source.is_geometry(name):
                    raise InvalidValueError(
                        f"the data's geometry {name!r} could go into any of {shapes}; rename it,"
                        f" in a file with {option('rename', {name: shapes[0]})}"
                    )

    async def _lock_and_describe(self) -> None:
        """Readers go on. Other writers wait, so that what is compared is what is changed."""
        db, writers = self.db, None
        if self.kind not in ("r", "p"):
            raise InvalidValueError(f"{self.name} is a view or the like; a sync needs a table")
        if not self.created:
            writers = db.queue_query(_WRITERS_QUERY, [self.name])
            db.queue(f"LOCK TABLE {self.name} IN SHARE ROW EXCLUSIVE MODE")
        # Whoever had the lock before may have changed the table.
        described, indexes = queue_table_query(db, self.name), queue_indexes_query(db, self.name)
        traits = db.queue_query(_TRAITS_QUERY, {"table": self.name})
        collations = db.queue_query(_COLLATIONS_QUERY, [self.name])
        self.table, self.indexes = await described(), await indexes()
        self.traits, self.collations = Traits(*(await traits)[0]), dict(await collations)
        if writers and await writers:
            raise psycopg.errors.SerializationFailure(
                f"another session was writing to {self.traits.shown}, and this transaction's"
                " snapshot cannot see its changes; try again, or use READ COMMITTED"
            )

    async def _scope_sql(self, name: str, value: object) -> str:
        if name not in self.table.columns or self.table.columns[name].computed:
            raise InvalidValueError(
                f"{option_name('scope')} names {name!r}, but {self.traits.shown} has no such"
                " column that can be written"
            )

        async def explain(error: psycopg.Error) -> None:
            if not isinstance(error, psycopg.OperationalError):
                raise InvalidValueError(
                    f"{option_name('scope')} gives {name!r} a value that does not fit:"
                    f" {error.diag.message_primary}"
                ) from None

        stored = Assignment(self.table.columns[name]).stored(quote_literal(self.db, value))
        self.db.queue(f"SELECT {stored}", explain=explain)
        return stored if value is not None else "NULL"

    def _choose_flag(self, filled: list[str]) -> None:
        self.flag = name = self.sync.flag_column
        column, shown = self.table.columns.get(name), self.traits.shown
        other = f"name another with {option('flag_column')}"
        if name in filled:
            raise InvalidValueError(f"the data has the flag column {name!r} too; {other}")
        if column and (column.type.name != "timestamptz" or column.not_null):
            raise InvalidValueError(
                f"the flag column {name!r} must be a timestamptz that may be NULL; {other}"
            )
        if not column and self.sync.new_columns != "add":
            raise InvalidValueError(
                f"{shown} has no column {name!r} to flag missing rows in; run"
                f" ALTER TABLE {shown} ADD COLUMN {self.db.quote(name)} timestamptz"
            )

    @property
    def additions(self) -> dict[str, str]:
        """The type of each column that the table is to gain."""
        types = {column.name: column.declared for column in self.added}
        if self.flag and self.flag not in self.table.columns:
            types[self.flag] = "pg_catalog.timestamptz"
        return types

    def add_columns(self) -> None:
        """This blocks readers until the commit, so it comes as late as it can."""
        for name, declared in self.additions.items():
            self.db.queue(f"ALTER TABLE {self.name} ADD COLUMN {self.db.quote(name)} {declared}")


def _type_of(name: str, value: object) -> str:
    """Return the type that a new table would give a column of such values."""
    encoder = encoder_for(pyarrow.field(name, pyarrow.scalar(value).type))
    return "pg_catalog.numeric" if encoder.name == "numeric" else encoder.declared or encoder.name
