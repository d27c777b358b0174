"""What stops a sync: too many rows that are bad or missing, or one that cannot be removed."""

from __future__ import annotations

import json
import math

from ewkb._bulk.sync.comparing import count_scope
from ewkb._bulk.sync.options import SyncOptions
from ewkb._bulk.sync.results import SyncError, SyncResult, format_key
from ewkb._bulk.sync.work import Work
from ewkb._errors import warn
from ewkb._wording import option, option_name

_ALWAYS_COUNTED = 1000  # bad rows; finding each takes a statement of its own
_UNCHANGED = "Nothing was changed."


def most_bad_rows(options: SyncOptions, rows: int) -> float:
    """Return the number of bad rows past which the sync must fail, so that the search can end.

    `rows` is the size of the data, or 0 if that is not known yet.
    """
    if options.rejects is None and not options.dry_run:
        return _ALWAYS_COUNTED
    return max(_ALWAYS_COUNTED, options.max_rejects * rows) if rows else math.inf


def check_rejects(work: Work, result: SyncResult) -> None:
    options, count = work.target.sync, result.rejected
    if not count:
        return
    total = result.inserted + result.updated + result.unchanged + count
    is_cut = count > work.most_bad or work.upload.is_cut
    first, amount = result.bad_rows[0], f"{'At least ' * is_cut}{count:,}"
    if options.rejects is None and not options.dry_run:
        others = f" {amount} rows are bad." if count > 1 else ""
        raise SyncError(
            f"{str(first).rstrip('.')}.{others} {_UNCHANGED} To set bad rows aside and go on, name"
            f" a table for them with {option('rejects')}",
            result,
            "rejects",
        )
    if is_cut or (options.rejects is not None and count / total > options.max_rejects):
        share = amount if is_cut else f"{amount} of {total:,}"
        raise SyncError(
            f"{share} rows are bad, which is more than"
            f" {option('max_rejects', options.max_rejects)} allows. {_UNCHANGED} The first is"
            f" {first}",
            result,
            "max_rejects",
        )


async def check_missing(work: Work, result: SyncResult) -> None:
    options, count = work.target.sync, result.missing
    if options.missing == "keep" or not count:
        return
    # The unchanged rows are in the scope, so mostly there is no need to count it.
    if count / (count + result.unchanged) <= options.max_missing:
        return
    if count / (total := await count_scope(work)) > options.max_missing:
        share = math.ceil(100 * count / total) / 100
        raise SyncError(
            f"the data lacks {count:,} of the {total:,} rows of {work.target.traits.shown}"
            f"{' in the scope' * bool(options.scope)}, which is more than"
            f" {option('max_missing', options.max_missing)} allows. {_UNCHANGED} If the data is"
            f" whole, use {option('max_missing', share)}",
            result,
            "max_missing",
        )


async def warn_of_unknown_keys(work: Work, result: SyncResult) -> None:
    """A bad row without a readable key cannot keep its stored row from being missing."""
    options = work.target.sync
    if options.missing == "keep" or not result.missing or not result.rejected:
        return
    unknown = f"""SELECT n FROM {work.bad.table.name} WHERE lacks_key
        UNION SELECT n FROM {work.changes.name} s WHERE NOT ({work.fields.has_key("s")})"""
    ((count, first),) = await work.db.queue_query(f"SELECT count(*), min(n) + 1 FROM ({unknown}) u")
    if count:
        warn(
            f"the key of {count:,} bad row{'s' * (count > 1)}, such as row {first}, cannot be read;"
            f" if {work.target.traits.shown} has such a row, that is among the missing ones",
            work.target.source.warning,
        )


async def check_removals(work: Work, result: SyncResult, has_spread: bool) -> None:
    """Refuse a removal that has failed, or that `has_spread` to rows which were to stay."""
    db, options, shown = work.db, work.target.sync, work.target.traits.shown
    way = f" To keep such rows, use {option('missing', 'flag')}" * (options.missing == "delete")
    cells = ", ".join(f"s.{each.name} AS {each.quoted}" for each in work.fields.key)
    for key, reason in await db.queue_query(
        f"SELECT (SELECT pg_catalog.to_jsonb(r.*)::text FROM (SELECT {cells}) r), reason"
        f" FROM {work.bad.table.name} JOIN {work.gone.name} s USING (n) ORDER BY n DESC LIMIT 1"
    ):
        raise SyncError(
            f"the data lacks the row ({format_key(json.loads(key))}) of {shown}, and"
            f" {option_name('missing')} cannot {options.missing} it: {reason.rstrip('.')}."
            f" {_UNCHANGED}{way}",
            result,
            "missing",
        )
    if has_spread:
        raise SyncError(
            f"other rows of {shown} refer to its missing ones, and ON DELETE would delete or change"
            f" them too. {_UNCHANGED}{way}",
            result,
            "missing",
        )
