"""The modules that pickles of the first release name, and where their contents are now."""

import sys

_NOW_IN = {
    "ewkb._boxes": "ewkb",
    "ewkb._convert": "ewkb",
    "ewkb._core.rules": "ewkb._wkb.rules",
    "ewkb._geojson_reader": "ewkb",
    "ewkb._geojson_writer": "ewkb",
    "ewkb._jts": "ewkb",
    "ewkb._shapely": "ewkb",
    "ewkb._streams": "ewkb",
}


def keep_resolving() -> None:
    for then, now in _NOW_IN.items():
        sys.modules[then] = sys.modules[now]
