"""psycopg's dumpers and loaders for PostGIS's types."""

from ewkb._adapters.catalog import PostGISMissingError, fetch, fetch_async
from ewkb._adapters.values import install

__all__ = ["PostGISMissingError", "fetch", "fetch_async", "install"]
