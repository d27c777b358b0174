"""`sync_table`, for any kind of data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ewkb._bulk.catalog import check_table_name
from ewkb._bulk.progress import Progress
from ewkb._bulk.sync.options import Invalid, Missing, NewColumns, SyncOptions
from ewkb._bulk.sync.results import SyncResult
from ewkb._db.connectable import AsyncConnectable, Connectable, connect, connect_async
from ewkb._db.locking import run_sync
from ewkb.sync._data import opened


def sync_table(
    conn: Connectable,
    table: str | None,
    data: Any,
    *,
    key: str | Sequence[str],
    missing: Missing = "keep",
    flag_column: str = "missing_since",
    max_missing: float = 0.1,
    scope: Mapping[str, object] | None = None,
    rejects: str | None = None,
    max_rejects: float = 0.1,
    invalid: Invalid = "keep",
    new_columns: NewColumns = "error",
    dry_run: bool = False,
    schema: str | None = None,
    types: Mapping[str, str] | None = None,
    reproject: bool = False,
    force_dims: bool = False,
    progress: Progress = False,
) -> SyncResult:
    """Insert the data's new rows, update those that differ, and return the counts.

    It is all or nothing. `conn` and the last five options are as for `write_table`. `data` is what
    `write_table` or `write_frame` takes, a path, or `ewkb.files.source(...)`. `key` names the
    columns that tell one row from another. A table that is missing is created. For a file,
    `table` may be None, and is then named as by `load_file`.

    `missing` says what happens to a row whose key the data lacks: "keep", "delete", or "flag",
    which sets the `timestamptz` in `flag_column` and clears it when the row returns. `scope` gives
    values for columns, and limits the sync to the rows that have them.

    A row that cannot be stored goes into the table `rejects`, or without one is a `SyncError`. So
    is a share of deleted or flagged rows above `max_missing`, and of rejects above `max_rejects`.
    `invalid` is "keep", "reject" or "repair", for geometries that `ST_IsValid` denies.
    `new_columns` is "error", "add" or "ignore". A `dry_run` changes nothing.

        result = sync_table(conn, "parcels", "parcels.gpkg", key="parcel_id", missing="delete")
    """
    options = SyncOptions.from_arguments(locals())
    check_table_name(table)
    with opened(data, options) as feed, connect(conn) as db:
        return run_sync(feed(db, table))


async def sync_table_async(
    conn: AsyncConnectable,
    table: str | None,
    data: Any,
    *,
    key: str | Sequence[str],
    missing: Missing = "keep",
    flag_column: str = "missing_since",
    max_missing: float = 0.1,
    scope: Mapping[str, object] | None = None,
    rejects: str | None = None,
    max_rejects: float = 0.1,
    invalid: Invalid = "keep",
    new_columns: NewColumns = "error",
    dry_run: bool = False,
    schema: str | None = None,
    types: Mapping[str, str] | None = None,
    reproject: bool = False,
    force_dims: bool = False,
    progress: Progress = False,
) -> SyncResult:
    """Do what `sync_table` does, on an asynchronous connection or engine.

    result = await sync_table_async(conn, "parcels", data, key="parcel_id")
    """
    options = SyncOptions.from_arguments(locals())
    check_table_name(table)
    with opened(data, options) as feed:
        async with connect_async(conn) as db:
            return await feed(db, table)
