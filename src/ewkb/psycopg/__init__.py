"""Geometries as psycopg 3 parameters and results, and bulk loading through COPY."""

from ewkb.psycopg import _adapters, _bulk
from ewkb.psycopg._bulk import copy_rows, copy_rows_async
from ewkb.psycopg._register import register, register_async

__all__ = ["copy_rows", "copy_rows_async", "register", "register_async"]

# For the packages that build on this one, as `_bulk` is.
_install = _adapters.install

# Pickled frames name these.
_JsonList = _bulk.JsonList
_JsonString = _bulk.JsonString
