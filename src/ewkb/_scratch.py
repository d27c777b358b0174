"""Scratch folders that behave on Windows as they do elsewhere."""

from __future__ import annotations

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# On Windows, 0o700 makes rights for the owner alone, which a file keeps when it is moved out.
_MODE = 0o777 if os.name == "nt" else 0o700


@contextmanager
def scratch_folder(prefix: str, parent: Path | None = None) -> Iterator[Path]:
    """Yield a new folder in `parent` or the temporary folder, and remove it afterwards.

    On Windows, `tempfile` gives a folder rights of its own, and retries for ever where it may not
    write. What cannot be removed stays, since the work may have been committed by then.
    """
    folder = (parent or Path(tempfile.gettempdir())) / f"{prefix}{secrets.token_hex(4)}"
    try:
        folder.mkdir(_MODE)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder.parent)) from None
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
