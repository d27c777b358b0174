"""Find the rows that are new, changed and missing, without touching the table."""

from __future__ import annotations

from ewkb._bulk.catalog import quote_literal
from ewkb._bulk.sync.fields import differs
from ewkb._bulk.sync.work import Data, Work
from ewkb._errors import InvalidValueError
from ewkb._wording import option_name


async def refuse_repeats_in_table(work: Work) -> None:
    """A key that the table has twice would stand for two rows. A unique index rules that out."""
    target, fields = work.target, work.fields
    fixed = {*target.key, *(name for name, value in target.scope.items() if value != "NULL")}
    whole = (each for each in target.indexes if not each.predicate)
    if not target.traits.has_heirs and any(fixed.issuperset(each.columns) for each in whole):
        return
    key = ", ".join(fields.key_of("t"))
    for (shown,) in await work.db.queue_query(
        f"SELECT ROW({key})::text FROM {target.name} t WHERE {fields.scope}"
        f" AND {fields.has_key('t')} GROUP BY {key} HAVING count(*) > 1 LIMIT 1"
    ):
        raise InvalidValueError(
            f"{target.traits.shown} has several rows with ({', '.join(target.key)})={shown};"
            f" delete all but one, or add a column to {option_name('key')}"
        )


def set_repeats_aside(work: Work, data: Data) -> None:
    """Keep the first of rows that are the same, and reject all others that share a key."""
    fields, key = work.fields, ", ".join(work.fields.key_of("s"))
    names = ", ".join(each.name for each in fields.key)
    keyed = f"SELECT n, {names} FROM {data.rows} s"
    if data.bad_keys:
        keyed += f" UNION ALL TABLE {data.bad_keys}"
    one, other = ([f"{row}.{each.name}" for each in fields.all] for row in "sf")
    columns = quote_literal(work.db, ", ".join(work.target.key))
    work.db.queue(f"""
        WITH repeated({names}, first, total) AS MATERIALIZED (
            SELECT {key}, min(n), count(*) FROM ({keyed}) s
            GROUP BY {key} HAVING count(*) > 1 AND {fields.has_key("s")}
        ), members AS MATERIALIZED (
            SELECT s.*, first, total FROM {data.rows} s JOIN repeated r
                ON {fields.same_key("s", "r")}
            WHERE EXISTS (SELECT FROM repeated)
        ), alike AS (
            SELECT s.first FROM members s JOIN members f ON f.n = s.first
            WHERE NOT ({differs(fields.all, one, other)})
            GROUP BY s.first, s.total HAVING count(*) = s.total
        )
        INSERT INTO {work.bad.table.name} (n, "column", reason)
        SELECT n, {columns}, CASE WHEN alike.first IS NULL THEN
            total || ' rows have this key, with different values; the first is row ' || s.first + 1
        END
        FROM members s LEFT JOIN alike USING (first) WHERE alike.first IS NULL OR n <> s.first
        ON CONFLICT DO NOTHING""")


def find_differences(work: Work, data: Data) -> None:
    """Fill the tables of changes and of missing rows, by one join.

    A change is a row, good or bad, that is new, differs or is back. A stored row without a key is
    none that the data could have, and so is not missing.
    """
    db, target, fields, bad = work.db, work.target, work.fields, work.bad
    changes, is_new = work.changes.name, f"t.{fields.key[0].quoted} IS NOT DISTINCT FROM NULL"
    columns = target.table.columns
    names = ", ".join(db.quote(n) for n in (*fields.by_name, target.flag) if n in columns)
    stored = f"SELECT {names} FROM {target.name} t WHERE {fields.scope} AND {fields.has_key('t')}"
    held = {f"held_{each.name}": each for each in fields.key_and_scope}
    gone = ", ".join(f"{name} AS {each.name}" for name, each in held.items())
    is_spared = "false"
    if data.bad_keys:
        is_spared = f"EXISTS (SELECT FROM {data.bad_keys} s WHERE {fields.same_key('g', 's')})"
    db.queue(f"""
        WITH differences AS (
            SELECT s.*, {is_new} AS is_new,
                {", ".join(f"t.{each.quoted} AS {name}" for name, each in held.items())}
            FROM {data.rows} s FULL JOIN ({stored}) t ON {fields.same_key("t", "s")}
            WHERE CASE WHEN s.n IS NULL THEN {_is_unflagged(work)}
                ELSE {is_new} OR NOT {_is_unflagged(work)} OR {fields.differs_from_target()} END
        ), changed AS (
            INSERT INTO {changes} SELECT n, {", ".join(each.name for each in fields.all)}, is_new
            FROM differences WHERE n IS NOT NULL ORDER BY n
        )
        INSERT INTO {work.gone.name} SELECT -row_number() OVER (), g.*
        FROM (SELECT {gone} FROM differences WHERE n IS NULL) g WHERE NOT {is_spared}""")
    # Such rows equal none in the scope, so they are among the changes.
    for each in fields.key:
        rows = f"{changes} s WHERE s.{each.name} IS NOT DISTINCT FROM NULL"
        db.queue(bad.adding(rows, each.column.name, "'the key is NULL'"))
    for name in target.scope:
        is_inside = fields.in_scope(name, f"s.{fields.by_name[name].name}")
        rows = f"{changes} s WHERE ({is_inside}) IS NOT TRUE"
        db.queue(bad.adding(rows, name, "'the row is outside the scope'"))


async def count_scope(work: Work) -> int:
    """Count the rows of the scope that are not flagged."""
    rows = f"{work.target.name} t WHERE {work.fields.scope} AND {_is_unflagged(work)}"
    query = f"SELECT count(*) FROM {rows}"
    return int((await work.db.queue_query(query))[0][0])


def _is_unflagged(work: Work) -> str:
    flag = work.target.flag
    return f"t.{work.db.quote(flag)} IS NULL" if flag in work.target.table.columns else "true"
