"""Arrow data that may be a stream, behind which is code that we do not know."""

from __future__ import annotations

from itertools import chain, islice
from typing import Any

import pyarrow

from ewkb._bulk.write.sources import StreamSource


class CallersData(StreamSource):
    def __init__(self, data: Any) -> None:
        super().__init__(data)
        is_whole = isinstance(data, (pyarrow.Table, pyarrow.RecordBatch))
        self._streams = not is_whole and not type(data).__name__.endswith("DataFrame")

    def start(self) -> bool:
        """Wait for a stream's first batch while the connection is still free.

        That may take long, and may open a reader on any thread.
        """
        if self._streams:
            rest = iter(self._batches)
            self._batches = chain(iter(list(islice(rest, 1))), rest)
        return self._streams
