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
from ewkb._postgis.distances import Distances, check_nearest
from ewkb._postgis.literals import array_literal, parse_array
from ewkb._postgis.sql_builder import Operand
from ewkb._postgis.sql_types import (
    COLUMN_TYPES_QUERY,
    FIXED_TYPES,
    LIKELY_TYPES_QUERY,
    SQL_TYPES_QUERY,
    SqlType,
    SqlTypes,
)
from ewkb._postgis.table_columns import COLUMNS_QUERY, Table, TableColumn
from ewkb._postgis.units import KNOWN_UNITS, UNITS_QUERY, Units, units_of_code, units_of_row
from ewkb._postgis.views import box_geometry, in_view, parse_view

__all__ = [
    "COLUMNS_QUERY",
    "COLUMN_TYPES_QUERY",
    "FIXED_TYPES",
    "FORCE_FUNCTIONS",
    "KNOWN_UNITS",
    "LIKELY_TYPES_QUERY",
    "MULTIS",
    "SQL_TYPES_QUERY",
    "TYPES_QUERY",
    "UNITS_QUERY",
    "CatalogType",
    "Column",
    "DimsError",
    "Distances",
    "Operand",
    "SqlType",
    "SqlTypes",
    "Table",
    "TableColumn",
    "Units",
    "array_literal",
    "box_geometry",
    "catalog",
    "check_nearest",
    "column",
    "common_code",
    "decoded",
    "find_geometry",
    "in_view",
    "parse_array",
    "parse_type_name",
    "parse_view",
    "spatial_types",
    "split_typmod",
    "type_name",
    "units_of_code",
    "units_of_row",
]
