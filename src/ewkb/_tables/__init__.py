"""Tables as Arrow columns: the wire format, reading, writing, connections and reference systems."""

from ewkb._tables import connection, reading, wire, writing
from ewkb._tables.crs import crs_of, srid_of
from ewkb._tables.geoarrow import Geo, WkbType, geo_of, is_serialised, wkb_field
from ewkb._tables.streams import stream_of

__all__ = [
    "Geo",
    "WkbType",
    "connection",
    "crs_of",
    "geo_of",
    "is_serialised",
    "reading",
    "srid_of",
    "stream_of",
    "wire",
    "wkb_field",
    "writing",
]
