"""Standard output, which may be a full disk or a pipe that nobody reads."""

from __future__ import annotations

import os
import sys
from typing import TextIO


def report(text: str) -> None:
    """Print what was done. It has been committed, so a failure here must not invite a retry."""
    for stream in (sys.stdout, sys.stderr):
        try:
            print(text, file=stream, flush=True)
            return
        except OSError as error:
            discard(stream)
            text = f"ewkb: warning: this could not be printed ({error}): {text}"


def discard(stream: TextIO) -> None:
    """Keep Python from failing on a stream again, when it flushes on the way out."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
