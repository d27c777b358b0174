"""Geometries as psycopg 3 parameters and results, and bulk loading through COPY."""

from ewkb.psycopg import _adapters, _catalog, _copy_statements
from ewkb.psycopg._copy import copy_rows, copy_rows_async
from ewkb.psycopg._register import register, register_async

__all__ = ["copy_rows", "copy_rows_async", "register", "register_async"]

# For the packages that build on this one.
_install = _adapters.install
_fetch = _catalog.fetch
_geometry_type = _catalog.geometry_type
_quote_name = _copy_statements.quote_name
_quote_table = _copy_statements.quote_table
_Progress = _copy_statements.Progress
