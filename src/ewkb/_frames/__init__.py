"""pandas's dtypes and Shapely's arrays, to and from the columns of a table."""

from ewkb._frames.notes import restored
from ewkb._frames.object_types import common_type
from ewkb._frames.readers import reader_for
from ewkb._frames.source import FrameSource

__all__ = ["FrameSource", "common_type", "reader_for", "restored"]
