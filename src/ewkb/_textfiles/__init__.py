"""Text that people export: CSV, TSV, psql's output and JSON streams."""

from ewkb._textfiles import json_stream, pairs, records
from ewkb._textfiles.cursor import Cursor
from ewkb._textfiles.decoding import Input, Text, codec_name
from ewkb._textfiles.layout import GEOMETRY_NAME, is_geometry, place_of
from ewkb._textfiles.notices import FileWarning, warn
from ewkb._textfiles.sheets import lay_out_sheet
from ewkb._textfiles.tables import Table, find_table, missing_geometry, open_table, separator_of
from ewkb._textfiles.values import STARTS_VALUE, is_null, read_cell, tidy, under_option

__all__ = [
    "GEOMETRY_NAME",
    "STARTS_VALUE",
    "Cursor",
    "FileWarning",
    "Input",
    "Table",
    "Text",
    "codec_name",
    "find_table",
    "is_geometry",
    "is_null",
    "json_stream",
    "lay_out_sheet",
    "missing_geometry",
    "open_table",
    "pairs",
    "place_of",
    "read_cell",
    "records",
    "separator_of",
    "tidy",
    "under_option",
    "warn",
]
