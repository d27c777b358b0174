"""What readers and writers both ask of columns: free names, and the types of WKB."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain, count
from typing import Any

import numpy

from ewkb._bulk.wire.cells import Cells
from ewkb._postgis import MULTIS
from ewkb._wkb import kinds

COVERING = b"ewkb:covering"  # marks the column of boxes that a dump adds to GeoParquet
SINGLE = {code: kinds.get(code).plain_member for code in MULTIS if kinds.get(code).simple}
MULTI = {single: multi for multi, single in SINGLE.items()}


def free_name(taken: Iterable[str], *wanted: str) -> str:
    """Return the first wanted name that is not taken in any letter case, or the last numbered."""
    folded = {name.casefold() for name in taken}
    numbered = (f"{wanted[-1]}_{number}" for number in count(2))
    return next(name for name in chain(wanted, numbered) if name.casefold() not in folded)


def wkb_types(cells: Cells) -> tuple[Any, Any]:
    """Return the type code and the dimensions of each value. What is no WKB has the code 0."""
    sizes = numpy.frombuffer(cells.sizes, "<i4").clip(0)
    data, rows = numpy.frombuffer(cells.data, "u1"), numpy.flatnonzero(sizes >= 5)
    heads = data[(sizes.cumsum() - sizes)[rows, None] + numpy.arange(5)]
    little = heads[:, 1:].copy().view("<u4")[:, 0]
    words = numpy.zeros(len(sizes), "u4")
    words[rows] = numpy.where(heads[:, 0] == 0, little.byteswap(), little) * (heads[:, 0] < 2)
    iso = words & 0xFFFF
    return iso % 1000, iso // 1000 | words >> 31 | words >> 29 & 2
