"""The one table of formats. Content tells a file's format, and an extension a dump's."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from ewkb._bulk.options import ROW_OPTIONS
from ewkb._errors import InvalidValueError
from ewkb._textfiles import warn
from ewkb._wording import option
from ewkb.files._gdal import SHAPEFILE


class Format(NamedTuple):
    name: str  # as a sentence has it
    module: str  # in `_reading` and in `_writing`, imported when it is needed
    suffixes: str  # the first is the one that GDAL expects
    start: bytes = b"(?!)"  # a pattern for the first bytes
    reads: str = ""  # the options of a load that apply, beyond those of every table
    writes: str | None = None  # those of a dump, if there can be one
    driver: str = ""  # GDAL's

    @property
    def finds_geometry(self) -> bool:
        """Whether its reader looks for a column of geometries or a pair by itself."""
        return self.module in ("csv", "workbook")

    def code(self, package: str) -> Any:
        return import_module(f"ewkb.files.{package}.{self.module}")

    def named_by(self, path: Path) -> bool:
        return path.suffix.lower() in self.suffixes.split()


_ROWS = " ".join([*ROW_OPTIONS, "rename", "columns", "where", "bbox", "geometry"])
_CELLS = f"{_ROWS} column xy"
_JSON = rb"[\s\0\x1e\xef\xbb\xbf\xfe\xff]*+"

GEOPACKAGE = Format(
    "a GeoPackage", "ogr", ".gpkg", rb"(?s)SQLite format 3\0.{52}GP", _CELLS, "layer epoch", "GPKG"
)
SHAPES = Format(
    "a Shapefile", "ogr", ".shp", rb"\0\0\x27\x0a\0{4}", f"{_ROWS} encoding", "", SHAPEFILE
)
ZIPPED_SHAPES = Format("a Shapefile", "ogr", ".zip", writes="layer", driver=SHAPEFILE)
FLATGEOBUF = Format("FlatGeobuf", "ogr", ".fgb", rb"fgb\x03", _ROWS, "layer", "FlatGeobuf")
PARQUET = Format("GeoParquet", "parquet", ".parquet .geoparquet .pq", rb"PAR1", _CELLS, "epoch")
GEOJSON = Format(
    "GeoJSON",
    "geojson",
    ".geojson .json",
    rb'(?s)(?!.*("esriGeometry|"type"\s*+:\s*+"Topology"))%s(\[%s)*+[{\]]' % (_JSON, _JSON),
    f"{_ROWS} encoding",
    "layer id rewind",
)
GEOJSON_LINES = Format(
    "GeoJSON lines", "geojson", ".geojsonl .geojsons .ndjson .jsonl", writes="id rewind"
)
CSV = Format(
    "CSV",
    "csv",
    ".csv .tsv .txt",
    reads=f"{_CELLS} encoding separator empty infer_types",
    writes="escape_formulas",
)
WORKBOOK = Format(
    "a spreadsheet",
    "workbook",
    ".xlsx .xlsm .xlsb .xls .ods",
    rb"\xd0\xcf\x11\xe0",  # XLS, or another document of the old Office
    f"{_CELLS} empty",
)
RASTER = Format(
    "a raster",
    "",
    ".tif .tiff",
    rb"II[*+]\0|MM\0[*+]|(?s:.*)<VRTDataset",
    "tile_size nodata constraints overviews skip_empty",
    "",
)
OTHER = Format("this file", "ogr", "", reads=f"{_CELLS} encoding")  # GDAL may know it
FORMATS = (
    GEOPACKAGE,
    SHAPES,
    ZIPPED_SHAPES,
    FLATGEOBUF,
    PARQUET,
    GEOJSON,
    GEOJSON_LINES,
    CSV,
    WORKBOOK,
    RASTER,
)


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


def format_of(path: Path) -> Format:
    """Text tables have no mark, so for them alone the extension has a say."""
    head = head_of(path)
    if head.startswith(b"PK\3\4") and zipfile.is_zipfile(path):
        members, kind = [], b""
        with suppress(Exception), zipfile.ZipFile(path) as archive:  # unpacking names the damage
            members = archive.namelist()
            kind = archive.open("mimetype").read(99) if "mimetype" in members else b""
        is_open_document = b"opendocument.spreadsheet" in kind
        if is_open_document or "xl/workbook.xml" in members or "xl/workbook.bin" in members:
            return WORKBOOK
    if not head and GEOJSON_LINES.named_by(path):  # no features, no lines
        return GEOJSON
    marked = next((each for each in FORMATS if re.match(each.start, head)), None)
    return marked or (CSV if CSV.named_by(path) else OTHER)


def format_named_by(path: Path) -> Format:
    written = [each for each in FORMATS if each.writes is not None]
    for each in written:
        if each.named_by(path):
            return each
    suffixes = ", ".join(suffix for each in written for suffix in each.suffixes.split())
    raise InvalidValueError(f"the extension of {path.name!r} is none of {suffixes}")


def warn_of_unused(given: Mapping[str, object], what: str) -> None:
    """Warn of each option in `given` that was not left alone, as None, False or empty."""
    for name, value in given.items():
        if (value is not False or name == "geometry") and value not in (None, (), [], {}):
            named = option(name, value if isinstance(value, bool) else None)
            warn(f"{named} is not used: it does not apply to {what}")
