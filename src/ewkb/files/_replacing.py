"""Put a new file in the place of an old one, whole or not at all."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ewkb._errors import InvalidValueError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield the path of a draft. All that is in its folder at the end goes beside `path`."""
    if path.is_dir() or not path.parent.is_dir():
        raise InvalidValueError(f"{path} must name a file in a folder that exists")
    with tempfile.TemporaryDirectory(prefix=".ewkb-", dir=path.parent) as folder:
        yield Path(folder, path.name)
        for suffix in (".aux.xml", ".ovr", ".msk"):  # GDAL would believe those of an older file
            path.with_name(path.name + suffix).unlink(missing_ok=True)
        for written in Path(folder).iterdir():
            os.replace(written, path.with_name(written.name))
