"""The steps of a sync, in their order."""

from __future__ import annotations

import math
from contextlib import suppress

import psycopg

from ewkb._bulk.casts import queue_casts_query
from ewkb._bulk.catalog import find_table
from ewkb._bulk.options import Options
from ewkb._bulk.progress import reporting_progress
from ewkb._bulk.sync import applying, comparing, converting, guards
from ewkb._bulk.sync.bad_rows import BadRows, prepare_rejects
from ewkb._bulk.sync.fields import Fields
from ewkb._bulk.sync.options import SyncOptions
from ewkb._bulk.sync.results import SyncResult
from ewkb._bulk.sync.target import Target
from ewkb._bulk.sync.upload import lenient, upload
from ewkb._bulk.sync.work import Data, Work
from ewkb._bulk.write.inserts import Insert
from ewkb._bulk.write.routes import Route, check_condition, route_for, warn_of_epochs
from ewkb._bulk.write.sources import Source
from ewkb._bulk.write.staging import TEXT_TYPE, StagingTable
from ewkb._db.connection import BulkConnection

# The data has no index, so a nested loop, which stale statistics can suggest, would take hours.
# Compiling these joins takes longer than it saves, and a small sample shows that a key is unique.
_PLANNING = {"enable_nestloop": "off", "jit": "off", "default_statistics_target": "3"}


class _DryRunError(Exception):
    """It rolls a dry run back."""


async def sync(
    db: BulkConnection, table: str, source: Source, options: Options, settings: SyncOptions
) -> SyncResult:
    """Make a table equal to a source, all or nothing. `options` find or create the table."""
    target = Target(db, table, source, options, settings)
    source.is_lenient, source.key_option = True, "key"
    db.streams = source.start()
    with suppress(_DryRunError):
        async with db.atomic():
            if source.parses:
                queue_casts_query(db)
            async with target.opened():
                result = await _Sync(target).run()
                if settings.dry_run:
                    raise _DryRunError
    return result


class _Sync:
    _work: Work
    _rows: int  # of the data
    _rejects: str | None = None  # the table's quoted name

    def __init__(self, target: Target) -> None:
        self._target = target
        self._db = target.db
        self._options = target.sync

    async def run(self) -> SyncResult:
        routes = await self._upload()
        work, options = self._work, self._options
        await work.create(work.changes)
        await work.create(work.gone)
        await comparing.refuse_repeats_in_table(work)
        if self._target.source.condition is not None:
            self._rows = await converting.keep_wanted(work, routes)
        stored = routes[: len(self._target.columns)]
        await converting.refuse_inexact_keys(work, stored)
        await self._compare(all(route.direct for route in stored))
        result = await self._count()
        guards.check_rejects(work, result)
        await guards.check_missing(work, result)
        await guards.warn_of_unknown_keys(work, result)
        await converting.warn_of_fractions(work, stored)
        await warn_of_epochs(self._target, stored)
        if options.dry_run:
            applying.rehearse(work)
        else:
            await guards.check_removals(work, result, await applying.apply(work, result))
        result = await self._count()
        guards.check_rejects(work, result)
        if self._rejects and result.rejected:
            self._db.queue(work.bad.insert_into(self._rejects))
        work.empty()
        return result

    async def _upload(self) -> list[Route]:
        """Let the server refuse what it can, and then stage the rows."""
        db, target, options = self._db, self._target, self._options
        columns = target.columns + await target.columns_for_condition()
        routes = [lenient(await route_for(target, column)) for column in columns]
        staged = StagingTable(db, [*(route.wire for route in routes), TEXT_TYPE])
        bad = BadRows(target, routes, staged)
        await staged.create()
        await bad.table.create()
        held = len(target.columns) - len(target.added)
        if assignments := [route.assignment for route in routes[:held]]:
            Insert(target.table, assignments, staged).check()
        check_condition(target, routes, staged)
        if options.rejects is not None:
            self._rejects = await prepare_rejects(target, bad, options.rejects)

        total = target.source.total
        # The rows that a condition leaves out may be bad without counting.
        most = guards.most_bad_rows(options, total) if target.source.condition is None else math.inf
        with reporting_progress(options.progress, target.name, total) as reporter:
            uploaded = await upload(target, routes, staged, reporter, most)
        self._rows = len(staged.numbers)
        if target.open_dims:  # the upload may have changed their types
            now = (await find_table(db, target.name)).columns
            routes = [route.into(now.get(route.column.name, route.column)) for route in routes]
        fields = Fields(target, routes[: len(target.columns)], staged.columns)
        most = guards.most_bad_rows(options, max(total, self._rows))
        self._work = Work(target, fields, uploaded, bad, most)
        return routes

    async def _compare(self, is_direct: bool) -> None:
        """Where the data has the table's types already, first try without a second copy of it."""
        work = self._work
        checks_validity = self._options.invalid != "keep"
        is_all_good = not work.upload.faults and self._target.source.condition is None
        if is_direct and is_all_good and not checks_validity:
            try:
                async with self._db.savepoint():
                    return await self._find_differences(converting.cast_in_place(work))
            except psycopg.OperationalError:  # a cancel or a lost connection
                raise
            except psycopg.Error:  # a cell that does not fit, or what will be raised again
                pass
        await self._find_differences(await converting.convert(work))

    async def _find_differences(self, data: Data) -> None:
        work = self._work
        async with self._db.settings(_PLANNING):
            self._db.queue(data.analyze)
            if not work.upload.keys_rise:
                comparing.set_repeats_aside(work, data)
            comparing.find_differences(work, data)
        if self._options.invalid != "keep":
            converting.reject_invalid(work, data.rows)

    async def _count(self) -> SyncResult:
        work, target = self._work, self._target
        ((inserted, updated, missing, left_out, rejected),) = await self._db.queue_query(f"""
            SELECT * FROM
                (SELECT count(*) FILTER (WHERE is_new), count(*) FILTER (WHERE NOT is_new)
                    FROM {work.changes.name} s WHERE {work.bad.lacks}) changes,
                (SELECT count(*) FROM {work.gone.name}) gone,
                (SELECT count(*), count(reason) FROM {work.bad.table.name} WHERE n >= 0) bad""")
        unchanged = self._rows - inserted - updated - left_out
        if work.upload.is_cut or rejected > work.most_bad:  # the other rows were not all seen
            inserted = updated = unchanged = missing = 0
        return SyncResult(
            inserted,
            updated,
            unchanged,
            missing,
            rejected,
            list(target.additions),
            await work.bad.first() if rejected else [],
            self._options.dry_run,
            target.traits.shown,
            self._options.missing,
        )
