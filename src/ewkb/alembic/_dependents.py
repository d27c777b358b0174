"""What hangs on a column of the database, and the operations that take it off and put it back."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from alembic.autogenerate.api import AutogenContext
from alembic.operations import ops
from sqlalchemy import Connection, Table, text

from ewkb._orm import portable
from ewkb._postgis import decoded
from ewkb.alembic._expressions import are_same, checks_of, quoted, table_name, to_sql, unescaped
from ewkb.alembic._indexes import drop_index, named_alike, reflected_indexes
from ewkb.alembic._operations import Statement

# In the order in which they can be dropped, with what partitions and children have of their own.
# Before PostgreSQL 15 a generated column itself has the dependency, and not its expression.
_QUERY = """
WITH RECURSIVE family(member, root) AS (
    SELECT root, root FROM CAST(CAST(CAST(:table AS text) AS regclass) AS oid) root
    UNION SELECT inhrelid, root FROM family JOIN pg_catalog.pg_inherits ON inhparent = member
), this AS (
    SELECT * FROM pg_catalog.pg_attribute JOIN family ON attrelid = member
    WHERE attname = ANY (:columns)
), dependent AS (
    SELECT classid::regclass::text AS catalog, objid, objsubid, root, attnum AS number
    FROM pg_catalog.pg_depend, this
    WHERE refclassid = 'pg_class'::regclass AND refobjid = attrelid AND refobjsubid = attnum
        AND (attrelid = root OR classid::regclass::text IN ('pg_constraint', 'pg_class'))
)
SELECT CASE contype WHEN 'f' THEN 0 ELSE 1 END, CASE contype WHEN 'c' THEN 'check' ELSE 'key' END,
    conname::text, pg_catalog.pg_get_constraintdef(c.oid), relname::text,
    CASE WHEN conrelid <> root THEN conrelid::regclass::text ELSE '' END,
    coalesce(pg_catalog.pg_get_expr(conbin, conrelid), '')
FROM dependent JOIN pg_catalog.pg_constraint c ON (catalog = 'pg_constraint' AND c.oid = objid)
    OR (catalog = 'pg_class' AND conindid = objid AND contype <> 'f')
JOIN pg_catalog.pg_class r ON r.oid = conrelid
WHERE contype <> 'n' AND conislocal AND (coninhcount = 0 OR conrelid = root)
UNION SELECT 2, 'index', c.relname::text, c.oid::regclass::text, r.relname::text,
    CASE WHEN indrelid <> root THEN indrelid::regclass::text ELSE '' END,
    pg_catalog.pg_get_indexdef(c.oid)
FROM dependent JOIN pg_catalog.pg_class c ON catalog = 'pg_class' AND c.oid = objid
JOIN pg_catalog.pg_index ON indexrelid = c.oid JOIN pg_catalog.pg_class r ON r.oid = indrelid
WHERE (indrelid = root OR NOT c.relispartition) AND NOT EXISTS (
    SELECT FROM pg_catalog.pg_constraint WHERE conindid = c.oid AND contype <> 'f')
UNION SELECT 3, 'grant', privilege_type || ' (' || pg_catalog.quote_ident(attname) || ')',
    CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
    || CASE WHEN is_grantable THEN ' WITH GRANT OPTION' ELSE '' END, '',
    CASE WHEN attrelid <> root THEN attrelid::regclass::text ELSE '' END, ''
FROM this, pg_catalog.aclexplode(attacl)
UNION SELECT 4, 'column', a.attname::text, '', '', '', '' FROM dependent
LEFT JOIN pg_catalog.pg_attrdef d ON catalog = 'pg_attrdef' AND d.oid = objid
JOIN pg_catalog.pg_attribute a ON a.attrelid = coalesce(d.adrelid, objid)
    AND a.attnum = coalesce(d.adnum, objsubid)
WHERE a.attgenerated <> '' AND a.attrelid = root AND a.attnum <> number
ORDER BY 1, 2, 3, 4, 5, 6
"""


class Dependent(NamedTuple):
    kind: str
    name: str
    definition: str  # of an index, its name in SQL
    bare_table: str  # of a constraint or an index
    other_table: str  # quoted: a partition, a child, or one whose foreign key points here
    sql: str  # a check's condition, or what creates an index


class Move(NamedTuple):
    """How to take a dependent off, and how to put it back as the model has it."""

    take: ops.MigrateOperation
    put: ops.MigrateOperation


class Dependents:
    """`earlier` are the operations that have run when any of these is touched."""

    def __init__(
        self,
        context: AutogenContext,
        stored: Table,
        modelled: Table,
        earlier: Iterable[ops.MigrateOperation],
    ) -> None:
        assert context.connection is not None
        self._conn: Connection = context.connection
        self._context, self._stored, self._modelled = context, stored, modelled
        self._table = table_name(self._conn, stored)
        self._gone = set(_dropped_by(earlier))

    def generated_from(self, columns: Iterable[str]) -> set[str]:
        return {each.name for each in self._find(columns) if each.kind == "column"}

    def moves(self, columns: Iterable[str]) -> dict[Dependent, Move]:
        """Return a move for all that a drop of these columns would take along, or stop at."""
        found = [each for each in self._find(columns) if each.kind != "column"]
        return {each: self._move(each) for each in found}

    def shared(self, columns: list[str]) -> dict[Dependent, Move]:
        """Columns change one by one, and what joins two of them would meet mixed SRIDs."""
        if len(columns) < 2:
            return {}
        uses = Counter(each for name in columns for each in self._find([name]))
        found = [each for each in self._find(columns) if each.kind != "column" and uses[each] > 1]
        return {each: self._move(each) for each in found}

    def changed_checks(self, columns: Iterable[str]) -> dict[Dependent, Move]:
        """Alembic compares no checks, and one that names the old SRID would stop the change."""
        columns = list(columns)
        checks = [each for each in self._find(columns) if each.kind == "check"]
        checks = [each for each in checks if not each.other_table]
        named, unnamed = self._modelled_checks()
        changed = {
            each: named[name]
            for each in checks
            if (name := quoted(self._conn, each.name)) in named
            and not self._is_same(each, named[name])
        }
        # PostgreSQL names a check that has no name.
        nameless = [each for each in checks if re.search(r"_check\d*$", each.name)]
        nameless = [each for each in nameless if quoted(self._conn, each.name) not in named]
        mention = re.compile(rf"(?i)\b({'|'.join(map(re.escape, columns))})\b")
        old = [each for each in nameless if not any(self._is_same(each, sql) for sql in unnamed)]
        new = [sql for sql in unnamed if not any(self._is_same(each, sql) for each in checks)]
        if len(new := list(filter(mention.search, new))) == len(old):
            changed |= dict(zip(old, new, strict=True))
        return {
            each: Move(self._add(each).reverse(), self._add(each, f"CHECK ({sql})"))
            for each, sql in changed.items()
        }

    def _find(self, columns: Iterable[str]) -> list[Dependent]:
        if not (names := list(columns)):
            return []
        rows = self._conn.execute(text(_QUERY), {"table": self._table, "columns": names})
        found = (Dependent(*map(decoded, row[1:])) for row in rows)
        return [each for each in found if not self._is_gone(each)]

    def _is_gone(self, each: Dependent) -> bool:
        table = each.bare_table or self._stored.name
        is_dropped = each.kind != "column" and (table, each.name) in self._gone
        return is_dropped or (bool(each.other_table) and (table, None) in self._gone)

    def _move(self, each: Dependent) -> Move:
        if each.kind == "index" and not each.other_table:
            old = next(one for one in reflected_indexes(self._stored) if one.name == each.name)
            take, new = drop_index(self._conn, old), named_alike(self._context, old, self._modelled)
            return Move(take, take.reverse() if new is None else ops.CreateIndexOp.from_index(new))
        if each.kind == "index":
            put = Statement(
                each.sql.replace(" ON ONLY ", " ON ", 1), f"DROP INDEX {each.definition}"
            )
        elif each.kind == "grant":
            what, role = f"{each.name} ON {each.other_table or self._table}", each.definition
            revoke = f"REVOKE {what} FROM {role.removesuffix(' WITH GRANT OPTION')} CASCADE"
            put = Statement(f"GRANT {what} TO {role}", revoke)
        else:
            put = self._add(each)
        return Move(put.reverse(), put)

    def _add(self, each: Dependent, definition: str = "") -> Statement:
        alter = f"ALTER TABLE {each.other_table or self._table}"
        constraint = f"CONSTRAINT {quoted(self._conn, each.name)}"
        add = f"{alter} ADD {constraint} {definition or each.definition}"
        return Statement(add, f"{alter} DROP {constraint}")

    def _is_same(self, check: Dependent, sql: str) -> bool:
        return bool(are_same(self._conn, self._stored, check.sql, sql))

    def _modelled_checks(self) -> tuple[dict[str, str], list[str]]:
        """Return the conditions by their quoted names, and those without a name."""
        preparer = self._conn.dialect.identifier_preparer
        named, unnamed = {}, []
        for check in checks_of(self._modelled):
            with portable():
                sql = to_sql(self._conn, check.sqltext)
            if name := preparer.format_constraint(check) if check.name is not None else None:
                named[unescaped(self._conn, name)] = sql
            else:
                unnamed.append(sql)
        return named, sorted(unnamed)


def _dropped_by(operations: Iterable[Any]) -> Iterator[tuple[str | None, str | None]]:
    """Yield the table and the name of each index and constraint. A whole table has no name."""
    for op in operations:
        if isinstance(op, ops.OpContainer):
            yield from _dropped_by(op.ops)
        elif isinstance(op, ops.DropTableOp):
            yield op.table_name, None
        elif isinstance(op, ops.DropIndexOp):
            yield op.table_name, op.index_name
        elif isinstance(op, ops.DropConstraintOp):
            yield op.table_name, str(op.constraint_name)
