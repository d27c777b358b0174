"""The modules that pickles of earlier releases name, and where their contents are now."""

import sys

# By the public package that they were in. Unpickling imports that first.
_NOW_IN = {
    "ewkb": {
        "_boxes": "ewkb",
        "_convert": "ewkb",
        "_core.rules": "ewkb._wkb.rules",
        "_geojson_reader": "ewkb",
        "_geojson_writer": "ewkb",
        "_jts": "ewkb",
        "_shapely": "ewkb",
        "_streams": "ewkb",
    },
    "ewkb.arrow": {
        "_reading": "ewkb._tables.reading",
        "_reading.cursor": "ewkb._tables.reading.cursor",
        "_wire": "ewkb._tables.wire",
        "_wire.encoders": "ewkb._tables.wire.encoders",
        "_wire.faults": "ewkb._tables.wire.faults",
    },
    "ewkb.geopandas": {"_readers": "ewkb._frames.readers"},
    "ewkb.psycopg": {
        "_bulk": "ewkb.psycopg",
        "_bulk.copy_rows": "ewkb.psycopg",
        "_catalog": "ewkb._adapters",
    },
    "ewkb.sqlalchemy": {
        "_arguments": "ewkb.sqlalchemy._expressions.arguments",
        "_arrays": "ewkb.sqlalchemy._expressions.arrays",
        "_base": "ewkb._orm.base",
        "_equality": "ewkb.sqlalchemy._expressions.equality",
        "_operands": "ewkb.sqlalchemy._expressions.operands",
        "_records": "ewkb.sqlalchemy._expressions.records",
    },
}


def keep_resolving(package: str) -> None:
    for then, now in _NOW_IN[package].items():
        sys.modules[f"{package}.{then}"] = sys.modules[now]
