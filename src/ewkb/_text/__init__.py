"""WKT, GeoJSON and SVG: a buffer in or out. `digits` has two forms, as `_wkb.raw` has."""

from ewkb._text import (
    geojson_crs,
    geojson_parser,
    geojson_reader,
    geojson_writer,
    rfc7946,
    wkt_reader,
    wkt_writer,
)
from ewkb._text.digits import spell
from ewkb._text.geojson_crs import srid_named
from ewkb._text.geojson_reader import parse_json
from ewkb._text.geojson_writer import geo_interface

__all__ = [
    "geo_interface",
    "geojson_crs",
    "geojson_parser",
    "geojson_reader",
    "geojson_writer",
    "parse_json",
    "rfc7946",
    "spell",
    "srid_named",
    "wkt_reader",
    "wkt_writer",
]
# Imported on first use, for the time or the packages that they need.
__all__ += ["json_writer", "png", "svg"]
