"""Copy a column out of a `PGresult`, and return its size. pgresult.pxd is the compiled form."""

from __future__ import annotations

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from psycopg.pq.abc import PGresult


def is_readable(result: PGresult) -> bool:
    """Return whether libpq's struct gives the last row as `get_value` does. Here none is read."""
    return False


def add_values(values: list[bytes | None], result: PGresult, index: int) -> int:
    added = [result.get_value(row, index) for row in range(result.ntuples)]
    values += added
    return sum(map(len, filter(None, added)))


def add_cells(data: bytearray, sizes: bytearray, result: PGresult, index: int) -> int:
    values: list[bytes | None] = []
    size = add_values(values, result, index)
    data += b"".join(filter(None, values))
    sizes += struct.pack(f"<{len(values)}i", *(-1 if v is None else len(v) for v in values))
    return size
