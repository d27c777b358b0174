"""Query results to columns, a chunk at a time."""

from ewkb._tables.reading.columns import ArrowColumn, Tables, WkbColumn
from ewkb._tables.reading.cursor import check_size, read_parts
from ewkb._tables.reading.objects import ObjectColumn, has_own_loader
from ewkb._tables.reading.readers import Reader, ResultColumn
from ewkb._tables.reading.result import Result, read_whole
from ewkb._tables.reading.shapes import SerialisedColumn, Srids
from ewkb._tables.reading.streams import read_stream

__all__ = [
    "ArrowColumn",
    "ObjectColumn",
    "Reader",
    "Result",
    "ResultColumn",
    "SerialisedColumn",
    "Srids",
    "Tables",
    "WkbColumn",
    "check_size",
    "has_own_loader",
    "read_parts",
    "read_stream",
    "read_whole",
]
