"""Keep a raster file from making GDAL open a network connection."""

from __future__ import annotations

import ctypes
import html
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ewkb._errors import InvalidValueError

# For whatever else a format may refer to. With these, GDAL's transfers fail before they connect.
_SETTINGS = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "CPL_VSIL_CURL_ALLOWED_EXTENSIONS": ".refused-by-ewkb",
    "GDAL_HTTP_PROXY": "refused-by-ewkb://none",
    "GDAL_HTTPS_PROXY": "refused-by-ewkb://none",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    # Settings are a thread's own, so GDAL must start no other.
    "GDAL_NUM_THREADS": "1",
    "VRT_NUM_THREADS": "1",
}
# Some of these would take a failed transfer for an empty tile.
SERVICES = {"DAAS", "EEDAI", "HTTP", "NGW", "OGCAPI", "PLMOSAIC", "WCS", "WMS", "WMTS"}

_SERVICE = re.compile(rb"<(GDAL_WMS|GDAL_WMTS|WCS_GDAL)", re.IGNORECASE)
# GDAL takes an attribute for an element of that name, in any letter case.
_SOURCE = re.compile(
    r"""(?isx) (?: SourceFilename | SourceDataset | DEMPath | [XY]_DATASET" )
    (?: \s*=\s* (?: "([^"]*)" | '([^']*)' ) | [^<>]{0,200}> \s* (?: <!\[CDATA\[ )? ([^<]*) )"""
)
# The libraries of netCDF and of databases connect by themselves, whatever GDAL's settings are.
_REMOTE = re.compile(
    r"""(?ix) \b(?: https? | ftps? | dap4 | dods | s3 | ecwps? | jpips? )://
    | /vsi(?! zip/ | gzip/ | tar/ | subfile/ )[a-z0-9_]+[/?]
    | ^(?: vrt:// )? (?: PG | MYSQL | OCI | GEORASTER | GEOR | WMS | WMTS | WCS ):"""
)
# What stands around a path, as in NETCDF:"a.nc":depth, GTIFF_DIR:2:a.tif or /vsizip/{a.zip}/a.tif.
_WRAPPER = re.compile(r'(?i)vrt://|/vsi\w+/|[",{]|(?:\w\w+:)+(?:\d:)?')


class RemoteError(InvalidValueError):
    """A file's pixels are somewhere else."""


class _Failure(ctypes.Structure):
    """The start of GDAL's CPLHTTPResult."""

    _fields_ = (("status", ctypes.c_int), ("kind", ctypes.c_void_p), ("message", ctypes.c_void_p))


@contextmanager
def disconnected() -> Iterator[None]:
    """Make GDAL's transfers in this thread fail. It must not be the main thread."""
    from ewkb._interop import rasterio_datasets

    with rasterio_datasets.settings(_SETTINGS), ExitStack() as stack:
        # The proxy is passed over for the hosts in no_proxy, and rasterio does not offer this hook.
        for library in _libraries_of(rasterio_datasets.LINKED_TO_GDAL):
            if hasattr(library, "CPLHTTPPushFetchCallback"):
                stack.enter_context(_failing_fetches(library))
        yield


def _libraries_of(module: str) -> list[ctypes.CDLL]:
    """Return the libraries in which to look for the functions that a compiled module calls."""
    if sys.platform == "win32":  # where a library shows only its own names, so take all loaded
        handles, size, process = (ctypes.c_void_p * 8192)(), ctypes.c_ulong(), ctypes.c_void_p(-1)
        list_modules = ctypes.WinDLL("psapi").EnumProcessModules
        list_modules(process, handles, ctypes.sizeof(handles), ctypes.byref(size))
        return [ctypes.CDLL(module, handle=handle) for handle in handles if handle]
    return [ctypes.CDLL(module)]


@contextmanager
def _failing_fetches(gdal: ctypes.CDLL) -> Iterator[None]:
    gdal.VSICalloc.restype = gdal.VSIStrdup.restype = ctypes.c_void_p

    def fail(*_: object) -> int:
        address: int = gdal.VSICalloc(ctypes.c_size_t(1), ctypes.c_size_t(256))
        failure = _Failure.from_address(address)
        failure.status = 1
        failure.message = gdal.VSIStrdup(b"a load opens no network connection")
        return address

    callback = ctypes.CFUNCTYPE(*[ctypes.c_void_p] * 8)(fail)
    gdal.CPLHTTPPushFetchCallback(callback, None)
    try:
        yield
    finally:
        gdal.CPLHTTPPopFetchCallback()


def check(path: str, seen: set[str] | None = None) -> None:
    """Refuse a file that describes a service or has a remote source, at any depth."""
    seen = set() if seen is None else seen
    real = os.path.realpath(path)
    if real in seen or not os.path.isfile(real):
        return
    seen.add(real)
    for sidecar in (".msk", ".ovr"):  # GDAL opens those in any format
        check(path + sidecar, seen)
    with open(real, "rb") as file:
        head = file.read(1024).partition(b"\0")[0]
        if _SERVICE.search(head):
            raise refusal(path, "describes a web service")
        if b"<VRTDataset" not in head:
            return
        file.seek(0)
        text = os.fsdecode(file.read())
    for spellings in _SOURCE.findall(text):
        source = html.unescape("".join(spellings)).strip().removesuffix("]]>")
        if _REMOTE.search(source) or _shares(source) - _shares(real):
            raise refusal(path, "has a source on the network")
        if source.startswith("vrt://"):
            source = source.removeprefix("vrt://").partition("?")[0]
        for folder in (os.path.dirname(real), ""):  # it is relative to one of these
            check(os.path.join(folder, source), seen)


def _shares(source: str) -> set[str]:
    r"""Return each `\\host\share` that a source names. Only Windows has them."""
    drives = (os.path.normcase(os.path.splitdrive(path)[0]) for path in _WRAPPER.split(source))
    return {drive for drive in drives if drive.startswith("\\\\") and not drive.endswith(":")}


def refusal(path: str, reason: str) -> RemoteError:
    return RemoteError(
        f"{path} {reason}, and a load opens no network connection;"
        " make a local copy with gdal_translate"
    )
