"""Rows into a table as INSERT would store them, and what the catalog says of that table."""

from ewkb._rows.fields import field_for, fields_for
from ewkb._rows.inserts import Assignment, Stage, insert_values, key_names
from ewkb._rows.json_cells import JsonList, JsonString, mark_json
from ewkb._rows.missing import is_missing, is_missing_mark
from ewkb._rows.rows import BINARY, INSERT, TEXT, Converter
from ewkb._rows.tables import (
    ask_adapters,
    ask_postgis,
    ask_table,
    echo,
    find_postgis,
    find_table,
    find_types,
    install_adapters,
    quote_table,
    scratch_name,
)

__all__ = [
    "BINARY",
    "INSERT",
    "TEXT",
    "Assignment",
    "Converter",
    "JsonList",
    "JsonString",
    "Stage",
    "ask_adapters",
    "ask_postgis",
    "ask_table",
    "echo",
    "field_for",
    "fields_for",
    "find_postgis",
    "find_table",
    "find_types",
    "insert_values",
    "install_adapters",
    "is_missing",
    "is_missing_mark",
    "key_names",
    "mark_json",
    "quote_table",
    "scratch_name",
]
