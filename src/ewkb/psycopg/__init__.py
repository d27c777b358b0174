"""Geometries as psycopg 3 parameters and results, and bulk loading through COPY."""

from ewkb import _pickled_paths
from ewkb._bulk.types import json as _json
from ewkb.psycopg._copy_rows import copy_rows, copy_rows_async
from ewkb.psycopg._list_tables import SpatialColumn, list_tables
from ewkb.psycopg._register import register, register_async

__all__ = [
    "SpatialColumn",
    "copy_rows",
    "copy_rows_async",
    "list_tables",
    "register",
    "register_async",
]

# Pickled frames name these.
_JsonList = _json.JsonList
_JsonString = _json.JsonString
_pickled_paths.keep_resolving(__name__)
