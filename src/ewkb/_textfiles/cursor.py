"""A place in text that arrives in chunks."""

from __future__ import annotations

import re
from collections.abc import Iterable


class Cursor:
    """`text[pos:]` is what has arrived and is not read yet."""

    def __init__(self, chunks: Iterable[str], line: int = 1) -> None:
        self._chunks = iter(chunks)
        self.text = ""
        self.pos = self._counted = 0
        self._line = line

    @property
    def line(self) -> int:
        self._line += self.text.count("\n", self._counted, self.pos)
        self._counted = self.pos
        return self._line

    def more(self) -> bool:
        """Double the unread text, so that trying again and again on a long value stays linear."""
        parts = [self.text[self.pos :]]
        added = 0
        for chunk in self._chunks:
            parts.append(chunk)
            added += len(chunk)
            if added > len(parts[0]):
                break
        if added:
            self._line = self.line
            self.text, self.pos, self._counted = "".join(parts), 0, 0
        return added > 0

    def skip(self, run: re.Pattern[str]) -> str:
        """Pass a run of characters, and return the one after it; "" at the end."""
        while True:
            if found := run.match(self.text, self.pos):
                self.pos = found.end()
            if self.pos < len(self.text) or not self.more():
                return self.text[self.pos : self.pos + 1]

    def peek(self, size: int) -> str:
        while len(self.text) - self.pos < size and self.more():
            pass
        return self.text[self.pos : self.pos + size]

    def rest_of_line(self) -> str:
        """Read up to the end of the line, which is left."""
        while (end := self.text.find("\n", self.pos)) < 0:
            if not self.more():
                end = len(self.text)
                break
        line, self.pos = self.text[self.pos : end], end
        return line
