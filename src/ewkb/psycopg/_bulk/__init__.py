"""The machinery under `copy_rows` and `ewkb.arrow`: many rows at once, all or nothing."""

from ewkb.psycopg._bulk.blame import blaming_copy, place
from ewkb.psycopg._bulk.connecting import connect
from ewkb.psycopg._bulk.copy_rows import copy_rows, copy_rows_async
from ewkb.psycopg._bulk.fields import fields_for, find_casts
from ewkb.psycopg._bulk.inserts import Assignment, Stage, insert_values, key_names
from ewkb.psycopg._bulk.json_cells import JsonList, JsonString, mark_json
from ewkb.psycopg._bulk.link import AsyncLink, Link, finish
from ewkb.psycopg._bulk.progress import Meter, Progress, metered
from ewkb.psycopg._bulk.protocol import Statement
from ewkb.psycopg._bulk.tables import (
    echo,
    find_postgis,
    find_table,
    find_types,
    install_adapters,
    quote_table,
    scratch_name,
)

__all__ = [
    "Assignment",
    "AsyncLink",
    "JsonList",
    "JsonString",
    "Link",
    "Meter",
    "Progress",
    "Stage",
    "Statement",
    "blaming_copy",
    "connect",
    "copy_rows",
    "copy_rows_async",
    "echo",
    "fields_for",
    "find_casts",
    "find_postgis",
    "find_table",
    "find_types",
    "finish",
    "insert_values",
    "install_adapters",
    "key_names",
    "mark_json",
    "metered",
    "place",
    "quote_table",
    "scratch_name",
]
