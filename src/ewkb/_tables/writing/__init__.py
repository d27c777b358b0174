"""Columns into a table: making or emptying it, then COPY, with INSERT for what needs a cast."""

from ewkb._tables.writing.callers_data import CallersData
from ewkb._tables.writing.destination import Destination
from ewkb._tables.writing.loading import assignment_for, write
from ewkb._tables.writing.options import IfExists, Key, Options
from ewkb._tables.writing.sources import (
    CHUNK_BYTES,
    IDENTITY,
    Definition,
    Source,
    StreamSource,
    range_indexes,
    shape_type,
    srid_for,
)

__all__ = [
    "CHUNK_BYTES",
    "IDENTITY",
    "CallersData",
    "Definition",
    "Destination",
    "IfExists",
    "Key",
    "Options",
    "Source",
    "StreamSource",
    "assignment_for",
    "range_indexes",
    "shape_type",
    "srid_for",
    "write",
]
