"""Some files only point GDAL at data elsewhere. We follow them to local files, and no further."""

from __future__ import annotations

import re
from pathlib import Path
from xml.etree import ElementTree

from ewkb._errors import InvalidValueError
from ewkb.files._formats import head_of

# What GDAL's drivers for services of features and for pipelines know their files by.
_SERVICE = re.compile(
    rb"(?i)<OGRWFSDataSource|<(\w+:)?WFS_Capabilities|gdal_streamed_alg|VirtualOGR"
)
_VIRTUAL = re.compile(rb"<(OGRVRTDataSource|VRTDataset)")
_SOURCES = ("srcdatasource", "sourcefilename", "sourcedataset")
_REMOTE = re.compile(r"(?i)://|/vsi(?!zip/|gzip/|tar/)")
_OPENS_MORE = re.compile(
    r"""(?i)\bogr_(geocode|datasource)|\b(FROM|JOIN)\s*+('[^']*+'|"[^"]*+")\s*+\."""
)
_LOCAL = re.compile(
    r'(?i)(?:CSV|GPKG|NETCDF|HDF5):(?:"([^"]+)".*|([^:]+).*)|/vsi\w+/(.+?\.(?:zip|gz|tar)).*'
)
_DEEPEST = 8


def refuse_remote(path: Path, name: str, within: Path | None, depth: int = 0) -> None:
    """A file from an archive may only point `within` the scratch folder."""
    if not path.is_file():
        return
    head = head_of(path)
    if _SERVICE.search(head) or path.name.lower().endswith(".moaw"):
        raise _refusal(name, "a service")
    if not _VIRTUAL.search(head):
        return
    if depth > _DEEPEST:
        raise InvalidValueError(f"{name} points through more than {_DEEPEST} other files")
    try:
        root = ElementTree.parse(path).getroot()
    except (ElementTree.ParseError, ValueError) as error:
        raise InvalidValueError(f"{name}: {error}") from None
    for element in root.iter():
        # GDAL takes an attribute for an element of that name, in any letter case.
        values = {key.lower(): value for key, value in element.attrib.items()}
        relative = values.get("relativetovrt", "0").lower() not in ("0", "no", "false", "off")
        values[element.tag.rpartition("}")[2].lower()] = (element.text or "").strip()
        for key, text in values.items():
            if key in _SOURCES:
                refuse_remote(
                    _source(text, path.parent if relative else Path(), name, within),
                    name,
                    within,
                    depth + 1,
                )
            elif (key == "srcsql" and _OPENS_MORE.search(text)) or (
                key not in ("mdi", "description", "schemalocation") and _REMOTE.search(text)
            ):
                raise _refusal(name, repr(text))


def _source(text: str, folder: Path, name: str, within: Path | None) -> Path:
    wrapped = _LOCAL.fullmatch(text)
    inner = next(filter(None, wrapped.groups())) if wrapped else text
    source = folder / inner
    if _REMOTE.search(text) or re.match(r"\w\w+:|[/\\]{2}|[<{]", inner):
        raise _refusal(name, repr(text))
    if within and not source.resolve().is_relative_to(within.resolve()):
        raise InvalidValueError(f"{name} points at {text!r}, which lies outside its archive")
    if not source.exists():
        raise InvalidValueError(f"{name} points at {text!r}, and there is no such file")
    return source


def _refusal(name: str, what: str) -> InvalidValueError:
    return InvalidValueError(f"{name} points at {what}, and a load opens no network connection")
