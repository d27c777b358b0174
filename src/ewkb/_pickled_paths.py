"""The modules that pickles of earlier releases name, and where their contents are now."""

import sys

# Modules that were renamed, by the public package that they were in. Unpickling imports that first.
_RENAMED = {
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
    "ewkb.psycopg": {"_bulk": "ewkb.psycopg", "_bulk.copy_rows": "ewkb.psycopg"},
    "ewkb.sqlalchemy": {
        "_arguments": "ewkb.sqlalchemy._expressions.arguments",
        "_arrays": "ewkb.sqlalchemy._expressions.arrays",
        "_base": "ewkb._orm.base",
        "_equality": "ewkb.sqlalchemy._expressions.equality",
        "_operands": "ewkb.sqlalchemy._expressions.operands",
        "_records": "ewkb.sqlalchemy._expressions.records",
    },
}
# Modules that are gone, with their packages. Of these, pickles name only the errors below.
_GONE = """
    _adapters _adapters.catalog _exports _exports.json_stream _frames _frames.readers
    _tables _tables.reading _tables.reading.cursor
    _tables.wire _tables.wire.encoders _tables.wire.faults
    arrow._reading arrow._reading.cursor arrow._wire arrow._wire.encoders arrow._wire.faults
    geopandas._readers psycopg._catalog
"""
_ERRORS_NOW_IN = {
    "CursorEndedError": "ewkb._bulk.read.cursor",
    "JSONError": "ewkb._textfiles.json_stream",
    "OutOfRangeError": "ewkb._bulk.wire.errors",
    "PostGISMissingError": "ewkb._db.catalog",
    "UnfitError": "ewkb._bulk.wire.errors",
    "UnheldError": "ewkb._bulk.pandas.readers",
}


def keep_resolving(package: str) -> None:
    """Let the old names of a package's modules be imported."""
    for then, now in _RENAMED[package].items():
        sys.modules[f"{package}.{then}"] = sys.modules[now]


def _find_error(name: str) -> object:
    if name not in _ERRORS_NOW_IN:
        raise AttributeError(name)
    return getattr(__import__(_ERRORS_NOW_IN[name], fromlist=[name]), name)


# One empty module stands in for all that are gone. It imports an error's new module only on demand,
# since that may need pyarrow or pandas.
_stand_in = type(sys)("ewkb._gone")
vars(_stand_in)["__getattr__"] = _find_error
sys.modules.update(dict.fromkeys([f"ewkb.{name}" for name in _GONE.split()], _stand_in))
