"""Change one layer of a GeoPackage: in a copy, while nobody else can use the file."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ewkb._errors import InvalidValueError
from ewkb._textfiles import warn
from ewkb._wording import option
from ewkb.files._formats import GEOPACKAGE, format_of, head_of
from ewkb.files._replacing import in_use
from ewkb.files._writing.job import Job

WAIT_SECONDS = 2.0


@contextmanager
def keeping_the_rest(job: Job) -> Iterator[None]:
    """Start the draft as a copy of the old file, and see that the block takes nothing else away."""
    path, state = job.path, _state(job.path)
    if state is None or not head_of(path).startswith(b"SQLite format 3\0"):
        yield
        if _state(path) != state:
            raise in_use(path)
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
            raise in_use(path)
        _take_layer_name(old, job)
        others = _others(old, job)
        with closing(sqlite3.connect(job.draft)) as new:
            old.backup(new)
            new.execute("PRAGMA journal_mode = DELETE")
            _add_systems_without_epoch(new)
        yield
        with closing(sqlite3.connect(job.draft)) as new:
            if lost := others - _others(new, job):
                raise InvalidValueError(f"{path} would lose {sorted(lost)}; write another file")
    except sqlite3.Error as error:
        if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
            raise in_use(path) from None
        raise InvalidValueError(f"{path} cannot be changed safely: {error}") from None
    if os.name == "nt":  # where an open file cannot be replaced
        old.close()
    if _state(path) != locked:
        raise in_use(path)


def complete(job: Job, geometry: str, dims: int) -> None:
    """Check the index and the epoch, which fail without a word. Let a generic layer have `dims`."""
    index = f"rtree_{job.layer}_{geometry}"
    with closing(sqlite3.connect(job.draft)) as file, file:
        made = file.execute(
            "SELECT count(*) FROM sqlite_master WHERE name IN (?, ?, ?)",
            [index, f"{index}_insert", f"{index}_delete"],
        )
        if made.fetchone() != (3,):
            raise InvalidValueError("GDAL could not build the spatial index")
        described = "SELECT * FROM gpkg_spatial_ref_sys JOIN gpkg_contents USING (srs_id)"
        file.row_factory = sqlite3.Row
        system = dict(file.execute(f"{described} WHERE table_name = ?", [job.layer]).fetchone())
        if (epoch := system.get("epoch")) != job.options.epoch:
            raise InvalidValueError(f"GDAL gave the layer the epoch {epoch}; write another file")
        for axis in [axis for bit, axis in ((1, "z"), (2, "m")) if dims & bit]:
            file.execute(  # 0 forbids the axis, 1 demands it and 2 allows it
                f"UPDATE gpkg_geometry_columns SET {axis} = 2 WHERE table_name = ? AND {axis} = 0",
                [job.layer],
            )


def _add_systems_without_epoch(file: sqlite3.Connection) -> None:
    """Add a plain row for each CRS with an epoch, or GDAL would give a new layer that epoch."""
    names = [row[1] for row in file.execute("PRAGMA table_info(gpkg_spatial_ref_sys)")]
    if "epoch" in names:
        kept = "srs_name, organization, organization_coordsys_id, definition, definition_12_063"
        file.executescript(
            f"""INSERT OR IGNORE INTO gpkg_spatial_ref_sys (srs_id, {kept})
            SELECT organization_coordsys_id, {kept} FROM gpkg_spatial_ref_sys WHERE epoch > 0"""
        )


def _take_layer_name(file: sqlite3.Connection, job: Job) -> None:
    """Replace a file's only layer even if its name differs in letter case, which SQLite ignores."""
    layers = [name for (name,) in file.execute("SELECT table_name FROM gpkg_contents")]
    if len(layers) == 1 and layers[0] != job.layer and layers[0].lower() == job.layer.lower():
        warn(f"the layer {job.layer!r} replaces {layers[0]!r}, and keeps that name")
        job.layer = layers[0]


def _state(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _others(file: sqlite3.Connection, job: Job) -> set[str]:
    """Name the tables and views but the layer and its index. Refuse another use of its name."""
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
