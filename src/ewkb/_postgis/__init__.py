"""What is true of PostGIS under any driver."""

from ewkb._postgis import column
from ewkb._postgis.catalog import TYPES_QUERY, CatalogType, decoded, find_geometry, spatial_types
from ewkb._postgis.column import Column, parse_type_name, split_typmod, type_name
from ewkb._postgis.literals import array_literal, parse_array
from ewkb._postgis.table_columns import COLUMNS_QUERY, TableColumn, choose_columns

__all__ = [
    "COLUMNS_QUERY",
    "TYPES_QUERY",
    "CatalogType",
    "Column",
    "TableColumn",
    "array_literal",
    "choose_columns",
    "column",
    "decoded",
    "find_geometry",
    "parse_array",
    "parse_type_name",
    "spatial_types",
    "split_typmod",
    "type_name",
]
