"""Put a new file in the place of an old one, whole or not at all."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ewkb._errors import InvalidValueError
from ewkb._scratch import scratch_folder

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
    with scratch_folder(".ewkb-", path.parent) as folder:
        if os.name == "nt":  # where an open file cannot be renamed, even to its own name
            for each in (path, *_sidecars(path)):
                with suppress(FileNotFoundError):
                    _move(each, each)
        new, old = folder / "new", folder / "old"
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


def in_use(path: Path) -> InvalidValueError:
    return InvalidValueError(f"{path} is in use by another program; close it there first")


def _sidecars(path: Path, drafts: Iterable[Path] = ()) -> list[Path]:
    """Return the files beside `path` that belong to it, or that have the name of a draft."""
    names = {path.name + suffix for suffix in _AFTER_NAME} | {each.name for each in drafts}
    if path.suffix.lower() == ".shp":
        names |= {path.stem + case(each) for each in SHAPEFILE_PARTS for case in (str, str.upper)}
    wanted = {path.with_name(name) for name in names} - {path}  # on Windows, in any letter case
    return [each for each in path.parent.iterdir() if each in wanted and not each.is_dir()]


def _swap(path: Path, drafts: list[Path], old: Path) -> None:
    """The main file comes last. If a rename fails, those before it are undone."""
    moves = [(each, old / each.name) for each in _sidecars(path, drafts)]
    moves += [(each, path.with_name(each.name)) for each in drafts]
    done = []
    try:
        for source, target in moves:
            _move(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done if len(done) < len(moves) else []):
            os.replace(target, source)
        raise


def _move(source: Path, target: Path) -> None:
    try:
        os.replace(source, target)
    except PermissionError:
        if os.name != "nt":
            raise
        raise in_use(target if target.exists() else source) from None
