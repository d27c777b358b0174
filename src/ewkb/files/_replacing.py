"""Put a new file in the place of an old one, whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ewkb._errors import InvalidValueError

# GDAL and SQLite would believe these of the new file.
_AFTER_NAME = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".qpj", ".sbn", ".sbx")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield the path of a draft. All that is in its folder at the end goes beside `path`."""
    if path.is_dir() or not path.parent.is_dir():
        raise InvalidValueError(f"{path} must name a file in a folder that exists")
    if path.exists() and not os.access(path, os.W_OK):  # a rename would not ask
        raise InvalidValueError(f"{path} is read-only")
    # Beside the file, so that a rename can put the new one in its place.
    with tempfile.TemporaryDirectory(prefix=".ewkb-", dir=path.parent) as name:
        new, old = Path(name, "new"), Path(name, "old")
        new.mkdir()
        old.mkdir()
        yield new / path.name
        drafts = sorted(new.iterdir(), key=lambda each: each.name == path.name)
        flush(new)
        for draft in drafts:
            with suppress(FileNotFoundError):
                shutil.copymode(path, draft)
        _swap(path, drafts, old)


def flush(folder: Path) -> None:
    for path in folder.iterdir():
        with path.open("rb+") as file:
            os.fsync(file.fileno())


def _swap(path: Path, drafts: list[Path], old: Path) -> None:
    """The main file comes last. If a rename fails, those before it are undone."""
    sidecars = {path.name + suffix for suffix in _AFTER_NAME} | {each.name for each in drafts}
    if path.suffix.lower() == ".shp":
        sidecars |= {
            path.stem + case(each) for each in SHAPEFILE_PARTS for case in (str, str.upper)
        }
    stale = [each for each in path.parent.iterdir() if each.name in sidecars - {path.name}]
    moves = [(each, old / each.name) for each in stale if not each.is_dir()]
    moves += [(each, path.with_name(each.name)) for each in drafts]
    done = []
    try:
        for source, target in moves:
            os.replace(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done if len(done) < len(moves) else []):
            os.replace(target, source)
        raise
