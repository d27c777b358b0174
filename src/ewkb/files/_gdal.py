"""pyogrio, with settings that last only while we use it."""

from __future__ import annotations

import re
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow

from ewkb._errors import Error, InvalidValueError, require, silenced

SHAPEFILE = "ESRI Shapefile"
SRID_KEY = "EWKB_SRID"  # in a layer's metadata, where the code of its CRS is another number
GEOMETRY_TYPE_KEY = "EWKB_GEOMETRY_TYPE"  # likewise, where pyogrio would not tell the type
# FlatGeobuf's own stream is twice as quick, but garbles the geometries that follow a null one.
_CAREFUL = "OGR_FLATGEOBUF_STREAM_BASE_IMPL"
_SETTINGS = {
    _CAREFUL: True,
    "GML_DOWNLOAD_SCHEMA": False,
    "GML_DOWNLOAD_WFS_SCHEMA": False,  # the same, before GDAL 3.10
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
}
# A stream keeps M, whatever pyogrio says of the layer's type. We speak of the others ourselves.
_NOISE = re.compile(
    r"Measured \(M\) geometry types|'crs' was not provided|.*non conformant file extension"
)
# pyogrio refuses a whole file if its table of names lacks the type of a layer. These are GDAL's.
_MORE_TYPES = {0x80000000: "Unknown Z"} | {
    code + 1000 * has_z: name + " Z" * has_z
    for code, name in {15: "PolyhedralSurface", 16: "TIN", 17: "Triangle"}.items()
    for has_z in (0, 1)
}
_lock = threading.Lock()
_users: Counter[str] = Counter()  # of each setting
_before: dict[str, Any] = {}
_added_types: set[int] = set()


@contextmanager
def gdal(*, careful: bool = True) -> Iterator[Any]:
    """GDAL's settings are the process's, so the last of our threads to leave puts them back."""
    require("pyogrio", "files")
    import pyogrio
    from pyogrio._geometry import GEOMETRY_TYPES

    names = [name for name in _SETTINGS if careful or name != _CAREFUL]
    with _lock:
        _before.update({n: pyogrio.get_gdal_config_option(n) for n in names if not _users[n]})
        pyogrio.set_gdal_config_options({n: _SETTINGS[n] for n in names if not _users[n]})
        _users.update(names)
        _added_types.update(_MORE_TYPES.keys() - GEOMETRY_TYPES.keys())
        GEOMETRY_TYPES.update({code: _MORE_TYPES[code] for code in _added_types})
    try:
        with silenced(_NOISE):
            yield pyogrio
    finally:
        with _lock:
            _users.subtract(names)
            pyogrio.set_gdal_config_options({n: _before[n] for n in names if not _users[n]})
            while _added_types and not _users.total():
                del GEOMETRY_TYPES[_added_types.pop()]


@contextmanager
def raising_gdal_errors() -> Iterator[None]:
    """Raise the first error that GDAL reports in this thread during the block.

    Its Arrow stream takes a feature that a driver fails to read for the end of the layer.
    """
    from pyogrio._err import _ERROR_STACK, capture_errors

    with capture_errors():
        yield
        errors = list(_ERROR_STACK.get())
    if errors:
        raise RuntimeError(str(errors[0]).strip())


@contextmanager
def file_errors(name: Path | str) -> Iterator[None]:
    """pyogrio's errors are RuntimeErrors, and GDAL's reach pyarrow as OSErrors."""
    try:
        yield
    except (Error, UnicodeError):
        raise
    except (RuntimeError, ValueError, OSError, pyarrow.ArrowException) as error:
        raise InvalidValueError(f"{name}: {error}") from None
