"""Change one layer of a GeoPackage: in a copy, while nobody else can use the file."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ewkb._errors import InvalidValueError
from ewkb._wording import option
from ewkb.files._formats import GEOPACKAGE, format_of, head_of
from ewkb.files._writing.job import Job

WAIT_SECONDS = 2.0


@contextmanager
def keeping_the_rest(job: Job) -> Iterator[None]:
    """Start the draft as a copy of the old file, and see that the block takes nothing else away."""
    path, state = job.path, _state(job.path)
    if state is None or not head_of(path).startswith(b"SQLite format 3\0"):
        yield
        if _state(path) != state:
            raise _in_use(path)
        return
    if format_of(path) is not GEOPACKAGE:
        raise InvalidValueError(f"{path} is an SQLite database, but no GeoPackage; remove it first")
    try:
        old = job.held.enter_context(
            closing(sqlite3.connect(path, WAIT_SECONDS, isolation_level=None))
        )
        # In this mode a lock is kept. With a write-ahead log, it takes the file's only connection.
        old.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
        old.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        locked = _state(path)
        if locked is None or locked[0] != state[0]:  # another dump was quicker
            raise _in_use(path)
        others = _others(old, job)
        with closing(sqlite3.connect(job.draft)) as new:
            old.backup(new)
            new.execute("PRAGMA journal_mode = DELETE")
        yield
        with closing(sqlite3.connect(job.draft)) as new:
            if lost := others - _others(new, job):
                raise InvalidValueError(f"{path} would lose {sorted(lost)}; write another file")
    except sqlite3.Error as error:
        if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
            raise _in_use(path) from None
        raise InvalidValueError(f"{path} cannot be changed safely: {error}") from None
    if os.name == "nt":  # where an open file cannot be replaced
        old.close()
    if _state(path) != locked:
        raise _in_use(path)


def _state(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _others(file: sqlite3.Connection, job: Job) -> set[str]:
    """Name the tables and views but the layer and its index. Refuse a namesake of another kind."""
    layers = dict(file.execute("SELECT table_name, data_type FROM gpkg_contents"))
    names = set()
    for name, kind in file.execute(
        "SELECT name, type FROM sqlite_master WHERE type IN ('table', 'view')"
    ):
        if name.lower() == job.layer.lower():
            if (name, kind) != (job.layer, "table") or layers.get(name) not in (
                "features",
                "attributes",
            ):
                raise InvalidValueError(
                    f"{job.path} has a {kind} {name!r}, which is no layer {job.layer!r} to replace;"
                    f" choose a name with {option('layer')}"
                )
        elif not name.startswith((f"rtree_{job.layer}_", "sqlite_")):
            names.add(name)
    return names


def _in_use(path: Path) -> InvalidValueError:
    return InvalidValueError(f"{path} is in use by another program; close it there first")
