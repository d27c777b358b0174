"""Query results to columns, a chunk at a time."""

from ewkb._tables.reading.columns import ArrowColumn, Srids, WkbColumn, arrow_column
from ewkb._tables.reading.cursor import check_size, has_open_cursor, read_parts
from ewkb._tables.reading.objects import ObjectColumn, has_own_loader
from ewkb._tables.reading.result import Reader, Result, ResultColumn, read_whole

__all__ = [
    "ArrowColumn",
    "ObjectColumn",
    "Reader",
    "Result",
    "ResultColumn",
    "Srids",
    "WkbColumn",
    "arrow_column",
    "check_size",
    "has_open_cursor",
    "has_own_loader",
    "read_parts",
    "read_whole",
]
