"""What would be lost with a table, or with its rows."""

from __future__ import annotations

import json

from ewkb._db.connection import BulkConnection
from ewkb._db.statement_queue import PendingRows
from ewkb._errors import InvalidValueError
from ewkb._wording import option, option_name

_GRANTS_QUERY = """
SELECT DISTINCT 'the grant of ' || a.privilege_type || coalesce(' (' || g.attname || ')', '')
    || ' to ' || CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END
    || CASE WHEN a.is_grantable THEN ' with grant option' ELSE '' END
FROM pg_catalog.pg_class c, LATERAL (
    SELECT NULL::name, c.relacl
    UNION ALL SELECT attname, attacl FROM pg_catalog.pg_attribute
    WHERE attrelid = c.oid AND NOT attisdropped
) g(attname, acl), pg_catalog.aclexplode(g.acl) a
WHERE c.oid = %s::regclass AND a.grantee <> c.relowner ORDER BY 1
"""
# Its own defaults, keys, indexes and sequences belong to its columns, and go with them.
_OTHERS_QUERY = """
WITH c AS (SELECT * FROM pg_catalog.pg_class WHERE oid = %s::regclass)
SELECT 'its place as a child or partition of ' || inhparent::regclass::text
    FROM c JOIN pg_catalog.pg_inherits ON inhrelid = c.oid
UNION SELECT 'its child or partition ' || inhrelid::regclass::text
    FROM c JOIN pg_catalog.pg_inherits ON inhparent = c.oid
UNION SELECT what FROM c, LATERAL (VALUES
    ('its partitioning', relkind = 'p'),
    ('its row-level security', relrowsecurity OR relforcerowsecurity),
    ('its owner ' || relowner::regrole::text, pg_catalog.pg_get_userbyid(relowner) <> current_user),
    ('its storage options', reloptions IS NOT NULL OR reltablespace <> 0 OR relpersistence = 'u'),
    ('its replica identity', relreplident IN ('f', 'n')),
    ('its security label', c.oid IN (SELECT objoid FROM pg_catalog.pg_seclabel))
) v(what, has) WHERE has
UNION SELECT pg_catalog.pg_describe_object(d.classid, d.objid, 0)
    FROM c JOIN pg_catalog.pg_depend d ON d.refobjid IN (c.oid, c.reltype) AND d.deptype <> 'i'
        AND d.refclassid IN ('pg_catalog.pg_class'::regclass, 'pg_catalog.pg_type'::regclass)
    WHERE d.classid <> 'pg_catalog.pg_attrdef'::regclass AND d.objid <> c.oid
        AND NOT (d.classid = 'pg_catalog.pg_class'::regclass AND d.refobjid = c.oid)
        AND d.objid NOT IN
            (SELECT oid FROM pg_catalog.pg_constraint WHERE conrelid = c.oid AND contype <> 'c')
ORDER BY 1
"""
_CASCADES_QUERY = """
WITH RECURSIVE family(oid) AS (
    SELECT %s::regclass::oid
    UNION SELECT inhrelid FROM family JOIN pg_catalog.pg_inherits ON inhparent = family.oid
)
SELECT conname::text, conrelid::regclass::text FROM pg_catalog.pg_constraint
WHERE contype = 'f' AND confdeltype IN ('c', 'n', 'd')
    AND confrelid = ANY (ARRAY(TABLE family)) AND conrelid <> ALL (ARRAY(TABLE family))
"""
_HEIRS_QUERY = """
SELECT inhrelid::regclass::text FROM pg_catalog.pg_inherits WHERE inhparent = %s::regclass
"""
_DEFAULT_GRANTS_QUERY = "SELECT FROM pg_catalog.pg_default_acl WHERE defaclobjtype = 'r' LIMIT 1"
_COMMENTS_QUERY = """
SELECT a.attname::text, d.description FROM pg_catalog.pg_description d
LEFT JOIN pg_catalog.pg_attribute a ON a.attrelid = d.objoid AND a.attnum = d.objsubid
WHERE d.objoid = %s::regclass AND d.classoid = 'pg_catalog.pg_class'::regclass
"""


class Dependents:
    """Making one queues every question, so that all are answered in one round trip."""

    def __init__(self, db: BulkConnection, table: str, replaces: bool = True) -> None:
        self._table = table
        self._cascades = db.queue_query(_CASCADES_QUERY, [table])
        if replaces:
            self._grants = queue_grants_query(db, table)
            self._others = db.queue_query(_OTHERS_QUERY, [table])
            self._comments = db.queue_query(_COMMENTS_QUERY, [table])
            self._heirs = db.queue_query(_HEIRS_QUERY, [table])
            self._defaults = db.queue_query(_DEFAULT_GRANTS_QUERY)

    async def grants(self) -> list[str]:
        return [row[0] for row in await self._grants]

    async def has_default_grants(self) -> bool:
        return bool(await self._defaults)

    async def others(self) -> list[str]:
        """Describe all else that dropping the table would lose or break."""
        return [row[0].removeprefix("rule _RETURN on ") for row in await self._others]

    async def comments(self) -> dict[str | None, str]:
        """Return the comments that people wrote: of columns, and under None of the table."""
        rows = await self._comments
        return {name: text for name, text in rows if name is None or not _is_note(text)}

    async def refuse_heirs(self) -> None:
        for (heir,) in await self._heirs:
            raise InvalidValueError(
                f"replacing {self._table} would delete the rows of {heir}, which inherits from it;"
                f" if you mean that, use {option('if_exists', 'delete_rows')}"
            )

    async def refuse_cascades(self) -> None:
        for constraint, other in await self._cascades:
            raise InvalidValueError(
                f"deleting the rows of {self._table} would delete or change rows of {other},"
                f" through the foreign key {constraint!r}; use {option_name('upsert_on')}, or"
                " delete them yourself and append"
            )


def queue_grants_query(db: BulkConnection, table: str) -> PendingRows:
    return db.queue_query(_GRANTS_QUERY, [table])


def _is_note(comment: str) -> bool:
    """Return whether it is a frame's note of a dtype, with nothing that a person wrote."""
    try:
        return comment.startswith("pandas:{") and "dtype" in json.loads(comment[7:])
    except (ValueError, RecursionError):
        return False
