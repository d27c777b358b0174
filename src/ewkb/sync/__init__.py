"""Keep a table equal to a data set that changes, touching only the rows that differ."""

from ewkb._errors import require as _require

_require("pyarrow", "arrow")

from ewkb._bulk.sync.results import BadRow, SyncError, SyncResult  # noqa: E402
from ewkb.sync._tables import sync_table, sync_table_async  # noqa: E402

__all__ = ["BadRow", "SyncError", "SyncResult", "sync_table", "sync_table_async"]
