"""Files, frames and Arrow data as the source of a sync."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from typing import Any

from ewkb._bulk.sync.options import SyncOptions
from ewkb._bulk.sync.results import SyncResult
from ewkb._bulk.sync.syncing import sync
from ewkb._bulk.write.callers_data import CallersData
from ewkb._bulk.write.sources import Source
from ewkb._db.connection import BulkConnection
from ewkb._errors import is_instance

# It syncs the table of that name. Without one, a file gives its own.
Feed = Callable[[BulkConnection, str | None], Coroutine[Any, Any, SyncResult]]


@contextmanager
def opened(data: Any, settings: SyncOptions) -> Iterator[Feed]:
    """Do what needs no connection, such as unpacking and surveying a file."""
    options = settings.for_writing()
    if _is_file(data):
        from ewkb import files

        with files.source(data).opened(reproject=settings.reproject) as layer:

            async def feed(db: BulkConnection, table: str | None) -> SyncResult:
                consume = partial(sync, db, table or layer.table, settings=settings)
                result = await layer.feed(db, options, consume)
                if result.missing:
                    layer.warn_of_open_ends(result.missing)
                return result

            yield feed
    else:
        source = _source_of(data)
        yield lambda db, table: sync(db, table or "", source, options, settings)


def _is_file(data: object) -> bool:
    is_path = isinstance(data, (str, os.PathLike))
    are_paths = isinstance(data, (list, tuple)) and bool(data) and all(map(_is_file, data))
    is_open = isinstance(data, io.IOBase)
    return is_path or are_paths or is_open or is_instance(data, "ewkb.files", "FileInput")


def _source_of(data: Any) -> Source:
    if is_instance(data, "pandas", "DataFrame") and find_spec("geopandas"):
        from ewkb._bulk.pandas.source import FrameSource

        return FrameSource(data)
    return CallersData(data)
