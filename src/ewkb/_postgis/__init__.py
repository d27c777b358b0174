"""What is true of PostGIS under any driver."""

from ewkb._postgis import catalog, column
from ewkb._postgis.catalog import TYPES_QUERY, CatalogType, decoded, find_geometry, spatial_types
from ewkb._postgis.column import (
    FORCE_FUNCTIONS,
    MULTIS,
    Column,
    DimsError,
    common_code,
    parse_type_name,
    split_typmod,
    type_name,
)
from ewkb._postgis.literals import array_literal, parse_array
from ewkb._postgis.sql_types import (
    COLUMN_TYPES_QUERY,
    FIXED_TYPES,
    LIKELY_TYPES_QUERY,
    SQL_TYPES_QUERY,
    SqlType,
    SqlTypes,
)
from ewkb._postgis.table_columns import COLUMNS_QUERY, Table, TableColumn

__all__ = [
    "COLUMNS_QUERY",
    "COLUMN_TYPES_QUERY",
    "FIXED_TYPES",
    "FORCE_FUNCTIONS",
    "LIKELY_TYPES_QUERY",
    "MULTIS",
    "SQL_TYPES_QUERY",
    "TYPES_QUERY",
    "CatalogType",
    "Column",
    "DimsError",
    "SqlType",
    "SqlTypes",
    "Table",
    "TableColumn",
    "array_literal",
    "catalog",
    "column",
    "common_code",
    "decoded",
    "find_geometry",
    "parse_array",
    "parse_type_name",
    "spatial_types",
    "split_typmod",
    "type_name",
]
