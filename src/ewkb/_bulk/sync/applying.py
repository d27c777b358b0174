"""Make the changes that were found, or in a dry run try them on a stand-in."""

from __future__ import annotations

from collections.abc import Sequence

from ewkb._bulk.catalog import quote_literal, scratch_name
from ewkb._bulk.sync.attempts import SLICE, Step, attempt
from ewkb._bulk.sync.fields import Field
from ewkb._bulk.sync.results import SyncResult
from ewkb._bulk.sync.work import Work

_TAKEN = ["23505", "23P01"]  # a unique or an exclusion constraint
_REFERRED = ["23503", "23001"]  # a foreign key


async def apply(work: Work, found: SyncResult) -> bool:
    """Change the table, and return whether ON DELETE has reached rows that were to stay.

    Rows go before others come, so that they free their unique values. A statement without rows is
    not run, and so fires no trigger.
    """
    db, target = work.db, work.target
    target.add_columns()
    removing = [_removal(work)] if found.missing and target.sync.missing != "keep" else []
    writing = [_update(work)] if found.updated else []
    writing += [_insert(work, target.name, work.fields.all, "is_new")] if found.inserted else []
    transient = _TAKEN + _REFERRED * target.traits.refers_to_itself

    def run(steps: Sequence[Step]) -> None:
        steps = [each._replace(affects_each=True, transient=transient) for each in steps]
        attempt(db, steps, work.bad.table.name, work.most_bad)

    for step in removing + writing:  # a missing right is no fault of a row
        db.queue(f"EXPLAIN {step.statement.replace(SLICE, 'false')}")
    # What the commit would refuse is a bad row too.
    if deferred := ", ".join(target.traits.deferred_constraints):
        db.queue(f"SET CONSTRAINTS {deferred} IMMEDIATE")
    has_spread = False
    if removing and not target.flag and (summary := _summary_of_staying(work)):
        # A row must get its new parent before the old one takes it along.
        run(writing)
        before = db.queue_query(summary)
        run(removing)
        after = db.queue_query(summary)
        run([step._replace(condition="false") for step in writing])  # those to be tried again
        has_spread = await before != await after
    elif removing or writing:
        run(removing + writing)
    if deferred:
        db.queue(f"SET CONSTRAINTS {deferred} DEFERRED")
    return has_spread


def rehearse(work: Work) -> None:
    """Find the changes that NOT NULL and CHECK refuse, on an empty copy of the table.

    The table itself would draw serials and fire triggers, which no rollback undoes.
    """
    db, target, columns = work.db, work.target, work.target.table.columns.values()
    copy = f"pg_temp.{scratch_name()}"
    db.queue(f"CREATE TABLE {copy} (LIKE {target.name} INCLUDING CONSTRAINTS INCLUDING GENERATED)")
    for column in columns:
        if column.name not in work.fields.by_name and not column.computed:
            db.queue(f"ALTER TABLE {copy} DROP {db.quote(column.name)} CASCADE")
            if column.not_null and not column.has_default:
                reason = "'a new row needs a value, and the data has no such column'"
                db.queue(
                    work.bad.adding(f"{work.changes.name} s WHERE is_new", column.name, reason)
                )
    fields = [each for each in work.fields.all if each.column.name in target.table.columns]
    attempt(db, [_insert(work, copy, fields, "true")], work.bad.table.name, work.most_bad)
    name = copy.removeprefix("pg_temp.")
    shown = quote_literal(db, target.traits.shown)
    db.queue(f"UPDATE {work.bad.table.name} SET reason = replace(reason, '{name}', {shown})")


def _summary_of_staying(work: Work) -> str | None:
    """Return a query whose result shows if ON DELETE has touched the table's other rows.

    Without a foreign key that could do so, return None.
    """
    traits, fields = work.target.traits, work.fields
    cleared = [f"t.{each.quoted}" for each in fields.all if each.column.name in traits.cleared]
    if not cleared and not traits.cascades_to_itself:
        return None
    return (
        f"SELECT count(*), sum(pg_catalog.hashtext(ROW({', '.join(cleared)})::text))"
        f" FROM {work.target.name} t"
        f" WHERE NOT EXISTS (SELECT FROM {work.gone.name} s WHERE {fields.match})"
    )


def _removal(work: Work) -> Step:
    table, gone, flag = work.target.name, work.gone.name, work.target.flag
    statement = f"DELETE FROM {table} t USING {gone} s"
    if flag:
        statement = f"UPDATE {table} t SET {work.db.quote(flag)} = pg_catalog.now() FROM {gone} s"
    return Step("remove", gone, f"{statement} WHERE {SLICE} AND {work.fields.match}")


def _update(work: Work) -> Step:
    changes, flag = work.changes.name, work.target.flag
    settings = [f"{each.quoted} = s.{each.name}" for each in work.fields.updated]
    settings += [f"{work.db.quote(flag)} = NULL"] if flag else []
    statement = (
        f"UPDATE {work.target.name} t SET {', '.join(settings)} FROM {changes} s"
        f" WHERE {SLICE} AND {work.fields.match}"
    )
    return Step("update", changes, statement, f"NOT is_new AND {work.bad.lacks}")


def _insert(work: Work, table: str, fields: Sequence[Field], condition: str) -> Step:
    changes = work.changes.name
    statement = (
        f"INSERT INTO {table} ({', '.join(each.quoted for each in fields)}) OVERRIDING SYSTEM VALUE"
        f" SELECT {', '.join(each.name for each in fields)} FROM {changes} s WHERE {SLICE}"
    )
    return Step("insert", changes, statement, f"{condition} AND {work.bad.lacks}")
