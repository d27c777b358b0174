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
# FlatGeobuf's own stream is twice as quick, but garbles the geometries that follow a null one.
_CAREFUL = "OGR_FLATGEOBUF_STREAM_BASE_IMPL"
_SETTINGS = {
    _CAREFUL: True,
    "GML_DOWNLOAD_SCHEMA": False,
    "GML_DOWNLOAD_WFS_SCHEMA": False,  # the same, before GDAL 3.10
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "OGR_XLSX_HEADERS": "FORCE",  # or a sheet that is all text has none
    "OGR_ODS_HEADERS": "FORCE",
}
# A stream keeps M, whatever pyogrio says of the layer's type. We speak of the others ourselves.
_NOISE = re.compile(
    r"Measured \(M\) geometry types|'crs' was not provided|.*non conformant file extension"
)
_lock = threading.Lock()
_users: Counter[str] = Counter()  # of each setting
_before: dict[str, Any] = {}


@contextmanager
def gdal(*, careful: bool = True) -> Iterator[Any]:
    """GDAL's settings are the process's, so the last of our threads to leave puts them back."""
    require("pyogrio", "files")
    import pyogrio

    names = [name for name in _SETTINGS if careful or name != _CAREFUL]
    with _lock:
        _before.update({n: pyogrio.get_gdal_config_option(n) for n in names if not _users[n]})
        pyogrio.set_gdal_config_options({n: _SETTINGS[n] for n in names if not _users[n]})
        _users.update(names)
    try:
        with silenced(_NOISE):
            yield pyogrio
    finally:
        with _lock:
            _users.subtract(names)
            pyogrio.set_gdal_config_options({n: _before[n] for n in names if not _users[n]})


@contextmanager
def file_errors(name: Path | str) -> Iterator[None]:
    """pyogrio's errors are RuntimeErrors, and GDAL's reach pyarrow as OSErrors."""
    try:
        yield
    except (Error, UnicodeError):
        raise
    except (RuntimeError, ValueError, OSError, pyarrow.ArrowException) as error:
        raise InvalidValueError(f"{name}: {error}") from None
