"""One module for each family of SQL types. Importing one registers its `ColumnType`s."""

from ewkb._bulk.types import datetime, json, numbers, parsed, spatial, strings, uuid  # noqa: F401
