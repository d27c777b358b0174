"""What a load or a dump returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple


class Part(NamedTuple):
    place: str  # a table or a file
    amount: Any  # a number of rows, or `Tiles`
    shapes: dict[str, str]  # the types of a table's geometry columns
    is_all_text: bool = False  # whether a new table has only text where types could be inferred


class Count(int):
    """The rows and tiles in all. The command also tells where each of the `parts` went."""

    parts: Sequence[Part]

    @classmethod
    def of(cls, parts: Sequence[Part]) -> Count:
        count = cls(sum(getattr(part.amount, "count", part.amount) for part in parts))
        count.parts = parts
        return count

    def __reduce__(self) -> tuple[Any, ...]:
        return int, (int(self),)
