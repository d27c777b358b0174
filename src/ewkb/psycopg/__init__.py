"""Geometries as psycopg 3 parameters and results, and bulk loading through COPY."""

from ewkb.psycopg._copy import copy_rows, copy_rows_async
from ewkb.psycopg._register import register, register_async

__all__ = ["copy_rows", "copy_rows_async", "register", "register_async"]
