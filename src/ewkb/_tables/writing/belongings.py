"""What would be lost with a table, or with its rows."""

from __future__ import annotations

from ewkb._errors import InvalidValueError
from ewkb._link import Link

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
_COMMENTS_QUERY = """
SELECT a.attname::text, d.description FROM pg_catalog.pg_description d
LEFT JOIN pg_catalog.pg_attribute a ON a.attrelid = d.objoid AND a.attnum = d.objsubid
WHERE d.objoid = %s::regclass AND d.classoid = 'pg_catalog.pg_class'::regclass
"""


async def grants(link: Link, table: str) -> list[str]:
    return [row[0] for row in await link.fetch(_GRANTS_QUERY, [table])]


async def others(link: Link, table: str) -> list[str]:
    """Describe all else that dropping the table would lose or break."""
    found = [row[0] for row in await link.fetch(_OTHERS_QUERY, [table])]
    return [each.removeprefix("rule _RETURN on ") for each in found]


async def comments(link: Link, table: str) -> dict[str | None, str]:
    """Return the comments that people wrote: of columns, and under None of the table."""
    rows = await link.fetch(_COMMENTS_QUERY, [table])
    return {name: text for name, text in rows if name is None or not text.startswith("pandas:")}


async def refuse_heirs(link: Link, table: str) -> None:
    for (heir,) in await link.fetch(_HEIRS_QUERY, [table]):
        raise InvalidValueError(
            f"replacing {table} would delete the rows of {heir}, which inherits from it;"
            " if you mean that, use if_exists='delete_rows'"
        )


async def refuse_cascades(link: Link, table: str) -> None:
    for constraint, other in await link.fetch(_CASCADES_QUERY, [table]):
        raise InvalidValueError(
            f"deleting the rows of {table} would delete or change rows of {other}, through the"
            f" foreign key {constraint!r}; use upsert_on, or delete them yourself and append"
        )
