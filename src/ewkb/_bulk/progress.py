"""The `progress` option."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ewkb._errors import InvalidTypeError, require

Progress = bool | Callable[[int], object] | None


class ProgressReporter:
    """Counts rows, and tells a callable of every thousand."""

    def __init__(self, callback: Callable[[int], object] | None, bar: Any) -> None:
        self.count = 0
        self._callback = callback
        self._bar = bar

    def reach(self, count: int) -> None:
        if self._bar is not None:
            self._bar.update(count - self.count)
        elif self._callback:
            for thousand in range(self.count // 1000 + 1, count // 1000 + 1):
                self._callback(1000 * thousand)
        self.count = count


@contextmanager
def reporting_progress(progress: Progress, table: str, total: int) -> Iterator[ProgressReporter]:
    if progress is True:
        require("tqdm", "tqdm")
        from tqdm.auto import tqdm

        with tqdm(desc=table, total=total or None, unit=" rows") as bar:
            yield ProgressReporter(None, bar)
        return
    if progress not in (None, False) and not callable(progress):
        raise InvalidTypeError(f"progress is True or a callable, not {progress!r}")
    reporter = ProgressReporter(progress or None, None)
    yield reporter
    if progress and (reporter.count % 1000 or not reporter.count):
        progress(reporter.count)
