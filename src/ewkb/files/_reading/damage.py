"""Damage that GDAL passes over without any error, where the format itself shows it."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from xml.etree import ElementTree

from ewkb._errors import InvalidValueError
from ewkb.files._formats import head_of
from ewkb.files._gdal import SHAPEFILE
from ewkb.files._reading.layer import Entry

_END_OF_DESIGN = b"\xff\xff"


def refuse_damage(entry: Entry, driver: str) -> None:
    """Raise an error if a file or one of its side files is cut short."""
    if (check := _CHECKS.get(driver)) and entry.path.is_file() and (found := check(entry.path)):
        raise InvalidValueError(f"{entry.shown} is cut short or damaged: {found}")


def side_files(path: Path, *suffixes: str) -> Iterator[Path]:
    """Yield the files of the same name that have these extensions, in either letter case."""
    for suffix in suffixes:
        found = (path.with_suffix(each) for each in (suffix, suffix.upper()))
        if side := next(filter(Path.is_file, found), None):
            yield side


def records_beside(path: Path) -> int:
    """Return how many records the .mid file of a .mif file has, since that states no count."""
    count = lines = quotes = 0
    for side in side_files(path, ".mid"):
        with side.open("rb") as file:
            for line in file:
                quotes += line.count(b'"')
                lines += quotes % 2 == 0
                count = lines if line.strip(b" \t\r\n\x1a") else count
    return count


def _shapefile(path: Path) -> str | None:
    """GDAL would give null geometries for the rest. A .shp file has its size at offset 24."""
    size, whole = path.stat().st_size, 2 * int.from_bytes(head_of(path)[24:28], "big")
    if path.suffix.lower() == ".shp" and size < whole:
        return f"its shapes have {size} of {whole} bytes"
    for table in side_files(path, ".dbf"):
        if table.stat().st_size < max(int.from_bytes(head_of(table)[8:10], "little"), 32):
            return "its .dbf has no whole header"
    return None


def _sqlite(path: Path) -> str | None:
    """SQLite itself notices whole pages that are missing, and reads zeros for a part of one."""
    head, size = head_of(path), path.stat().st_size
    page, count = struct.unpack(">16xH10xI", head[:32].ljust(32, b"\0"))
    page = page if page > 1 else 65536
    if head.startswith(b"SQLite") and size % page and size < page * count:
        return "its last page is not whole"
    return None


def _gml(path: Path) -> str | None:
    """Without its schema GDAL guesses the types, and makes 7 of 007."""
    for schema in side_files(path, ".xsd", ".gfs"):
        try:
            ElementTree.parse(schema)
        except ElementTree.ParseError as error:
            return f"{schema.name}: {error}"
        except ValueError:  # an encoding that only GDAL reads
            continue
    return None


def _design_file(path: Path) -> str | None:
    """An element of DGN has two bytes for its type, two for its count of words, and those."""
    size, pos = path.stat().st_size, 0
    with path.open("rb") as file:
        while (head := file.read(4)) and not head.startswith(_END_OF_DESIGN):
            pos += 4 + 2 * struct.unpack("<2xH", head.ljust(4, b"\0"))[0]
            file.seek(pos)
    return "its last element is not whole" if pos > size else None


_CHECKS: dict[str, Callable[[Path], str | None]] = {
    SHAPEFILE: _shapefile,
    "GPKG": _sqlite,
    "SQLite": _sqlite,
    "GML": _gml,
    "DGN": _design_file,
}
