"""Find the layers in a file, an archive or a folder."""

from __future__ import annotations

import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Container, Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path, PurePath
from typing import IO

from ewkb._errors import Error, InvalidTypeError, InvalidValueError, MissingExtraError, silenced
from ewkb._scratch import scratch_folder
from ewkb._textfiles import FileWarning, open_table, warn
from ewkb._wording import option
from ewkb.files import _formats as formats
from ewkb.files._archives import Unpacker, is_archive
from ewkb.files._formats import Format
from ewkb.files._reading.layer import Entry, Reading
from ewkb.files._references import refuse_remote

# Parts of another file, if one of the same name is there. GDAL would open some by themselves.
_PARTS = {
    ".dbf": ".shp .tab",
    ".mid": ".mif",
    **dict.fromkeys((".shx", ".prj", ".cpg", ".qix", ".sbn", ".sbx"), ".shp"),
    **dict.fromkeys((".dat", ".map", ".id", ".ind"), ".tab"),
}
_NO_DATA = re.compile(r"(?i).*\.(pdf|docx?|html?|md|ovr|msk|prj|cpg|(shp|aux)\.xml)|.*-(wal|shm)")
_PACKING = re.compile(r"(?i)(\.(shp|gpkg|gdb|geo|tar))*(\.\w+)?((?<=\w)\.gz)?$")
_USUAL = (formats.SHAPES, formats.GEOPACKAGE, formats.FLATGEOBUF, formats.GEOJSON)
_DEEPEST = 3  # archives in one another


def stem_of(path: Path) -> str:
    return _PACKING.sub("", path.name, count=1) or path.name


def is_part(path: Path, others: Container[str]) -> bool:
    """Return whether a file belongs to one of the `others`, which are paths in lower case."""
    wholes = _PARTS.get(path.suffix.lower(), "").split()
    return any(str(path.with_suffix(whole)).lower() in others for whole in wholes)


class Contents(ExitStack):
    """The layers of one input. What is unpacked or copied lasts until the end of the block."""

    def __init__(self, file: Path | IO[bytes], reading: Reading) -> None:
        super().__init__()
        self._file, self._reading = file, reading
        self._within: Path | None = None
        self._passed_over: list[Error] = []  # why a text table is no layer
        name = file if isinstance(file, Path) else getattr(file, "name", None)
        self._is_named = isinstance(name, (str, PurePath)) and not str(name).startswith("<")
        self.shown = str(name) if self._is_named else "the input"

    @property
    def stem(self) -> str | None:
        """The file's name without its extensions, if it has one."""
        stem = stem_of(self.path.resolve())
        return stem if self._is_named else None

    @cached_property
    def path(self) -> Path:
        """Where the input is on disk. A file object is copied, since most formats need to seek."""
        path = self._file if isinstance(self._file, Path) else self._copy(self._file)
        if not path.exists():
            raise InvalidValueError(f"there is no file {self.shown!r}")
        if not (path.is_file() or path.is_dir()):  # a pipe, which can be read only once
            self._is_named = False
            with path.open("rb") as pipe:
                path = self._copy(pipe)
        if path.is_file() and not path.stat().st_size:
            if not formats.GEOJSON_LINES.named_by(path):
                raise InvalidValueError(f"{self.shown} is empty")
            warn(f"{self.shown} is empty, so it has no rows and no columns but the geometry")
        return path

    def _copy(self, file: IO[bytes]) -> Path:
        if not isinstance(head := file.read(1 << 16), bytes):
            raise InvalidTypeError("expected a binary file object; open the file with 'rb'")
        path = self._new_folder() / ((self._is_named and PurePath(self.shown).name) or "input")
        with path.open("wb") as copy:
            copy.write(head)
            shutil.copyfileobj(file, copy)
        self._within = self._scratch  # as a file of an archive, it has nothing beside it
        return path

    def _new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._scratch))

    def every(self) -> list[Entry]:
        """Beside features, a picture is more likely a preview than a raster."""
        found = self._features + self._rasters(formats.RASTER, formats.GEOPACKAGE)
        found = found or self._rasters(formats.OTHER)
        if not found:
            raise self._nothing()
        counts = Counter(each.name for each in found)
        return [
            each._replace(name=f"{self._inner(each)}:{each.name}")
            if counts[each.name] > 1
            else each
            for each in found
        ]

    def one(self, layer: str | None) -> Entry:
        """Rasters are looked for last, since that takes long."""
        if len(chosen := self._choose(self._features, layer)) != 1:
            places = [(each.path, each.layer) for each in self._features]
            if places == [(self.path.absolute(), None)]:
                (only,) = self._features
                warn(f"{only.format.name} has no layers to choose with {option('layer')}")
                return only
            every = self.every()
            chosen = self._choose(every, layer)
            usual = [each for each in chosen if each.format in _USUAL]
            if len(chosen) > 1 and len(usual) == 1 and layer is None and len(self._files) > 1:
                others = ", ".join(repr(each.name) for each in chosen if each not in usual)
                warn(f"{self.shown} also has {others}; choose with {option('layer')}")
                return usual[0]
            if len(chosen) != 1:
                listed = ", ".join(repr(each.name) for each in every)
                problem = "has several layers" if layer is None else f"has no one layer {layer!r}"
                raise InvalidValueError(
                    f"{self.shown} {problem}; choose one of {listed} with {option('layer')},"
                    f" or all with {option('all_layers', True)}"
                )
        for each in self._features if layer is None else ():
            if each.is_minor and each.format is formats.WORKBOOK and each is not chosen[0]:
                warn(f"{self.shown} also has {each.name!r}; choose with {option('layer')}")
        return chosen[0]

    def warn_of_others(self) -> None:
        for error in self._passed_over:
            warn(f"left out: {error}")

    def _choose(self, entries: list[Entry], layer: str | None) -> list[Entry]:
        if layer is None:
            return [each for each in entries if not each.is_minor] or entries
        return [each for each in entries if each.name == layer] or [
            each for each in entries if each.name.casefold() == layer.casefold()
        ]

    def _inner(self, entry: Entry) -> str:
        return entry.shown.removeprefix(f"{self.shown}/")

    def _nothing(self) -> Error:
        if self._passed_over:
            return self._passed_over[0]
        if self.path.is_file():
            with self.path.open("rb") as file:
                if file.read(200).lstrip().lower().startswith((b"<html", b"<!doctype html")):
                    return InvalidValueError(f"{self.shown} is a web page; did its download fail?")
        return InvalidValueError(
            f"{self.shown} has no layer of features that GDAL knows, and no raster that rasterio"
            " (the extra of that name) opens"
        )

    @cached_property
    def _scratch(self) -> Path:
        return self.enter_context(scratch_folder("ewkb-"))

    @cached_property
    def _unpacker(self) -> Unpacker:
        return Unpacker(self.path, self.shown, self._scratch)

    @cached_property
    def _files(self) -> list[Entry]:
        return list(self._walk(self.path.absolute(), self.shown, 0))

    def _walk(self, path: Path, shown: str, depth: int) -> Iterator[Entry]:
        """Yield an entry for each file, and for each folder that is one data set."""
        stem = stem_of(path.resolve() if path.name in ("", "..") else path)
        if path.is_dir():
            yield from self._walk_folder(path, shown, depth, stem)
        elif is_archive(path):
            if depth == _DEEPEST:
                raise InvalidValueError(f"{shown} lies in more than {_DEEPEST - 1} other archives")
            folder = self._new_folder() / stem
            folder.mkdir()
            self._unpacker.unpack(path, folder)
            self._within = self._scratch
            yield from self._walk_folder(folder, shown, depth + 1, stem)
        else:
            kind = formats.format_of(path)
            if kind is formats.GEOJSON and formats.CSV.named_by(path) and self._reading.is_of_text:
                kind = formats.CSV
            yield Entry(stem, kind, path, shown, self._new_folder)

    def _walk_folder(self, path: Path, shown: str, depth: int, stem: str) -> Iterator[Entry]:
        if any((path / name).is_file() for name in (".zgroup", ".zarray", "zarr.json")):
            yield Entry(stem, formats.RASTER, path, shown, self._new_folder)
            return
        members = _visible(path)
        if any(each.suffix in (".gdbtable", ".adf") for each in members):
            yield Entry(stem, formats.OTHER, path, shown, self._new_folder)
            return
        parts = _parquet_parts(path)
        if (len(parts) > 1 or any(each.parent != path for each in parts)) and (
            formats.PARQUET.named_by(path) or formats.PARQUET.code("_reading").are_alike(parts)
        ):
            yield Entry(stem, formats.PARQUET, path, shown, self._new_folder, parts=tuple(parts))
            taken = {each.relative_to(path).parts[0] for each in parts}
            members = [each for each in members if each.name not in taken and each.name[0] != "_"]
        paths = {str(each).lower() for each in members}
        for each in members:
            if not (is_part(each, paths) or _NO_DATA.fullmatch(each.name)):
                yield from self._walk(each, f"{shown}/{each.name}", depth)

    @cached_property
    def _features(self) -> list[Entry]:
        return [entry for file in self._files for entry in self._layers_of(file)]

    def _layers_of(self, file: Entry) -> list[Entry]:
        kind, is_alone = file.format, len(self._files) == 1
        if kind is formats.RASTER:
            return []
        if kind is formats.CSV and not is_alone:
            return self._as_table(file)
        if kind is formats.GEOJSON and not is_alone:  # it may be any other JSON
            is_spatial = re.search(rb'Feature|"features"|"coordinates"', formats.head_of(file.path))
            return [file] if is_spatial or file.path.suffix.lower() == ".geojson" else []
        if kind is formats.WORKBOOK:
            try:
                return list(kind.code("_reading").layers(file))
            except InvalidValueError:  # it may be any other document of the old Office
                if is_alone or kind.named_by(file.path):
                    raise
                return []
        if kind.module != "ogr":
            return [file]
        if kind is formats.OTHER and self._reading.is_of_text and self._as_table(file):
            return self._as_table(file)
        try:
            if kind is formats.OTHER or kind is formats.GEOPACKAGE:
                refuse_remote(file.path, file.shown, self._within)
            found: list[Entry] = kind.code("_reading").layers(self._named_for_gdal(file))
        except MissingExtraError:
            if kind is not formats.OTHER or not self._rasters(formats.OTHER):
                raise
            return []
        if found or kind is not formats.OTHER or file.path.suffix.lower() == ".xyz":
            return found
        return self._as_table(file)

    def _named_for_gdal(self, file: Entry) -> Entry:
        """GDAL goes by the extension for some formats, and pyogrio takes a ! for an archive's."""
        kind, path = file.format, file.path
        if kind in (formats.OTHER, formats.SHAPES) or (
            kind.named_by(path) and "!" not in str(path)
        ):
            return file
        copy = self._new_folder() / (file.name.replace("!", "_") + kind.suffixes.split()[0])
        shutil.copyfile(path, copy)
        if (log := Path(f"{path}-wal")).exists():
            shutil.copyfile(log, f"{copy}-wal")
        return file._replace(path=copy)

    def _as_table(self, file: Entry) -> list[Entry]:
        if file.path.is_dir():
            return []
        is_table = file.path.suffix.lower() in (".csv", ".tsv")
        try:
            with file.path.open("rb") as text, silenced(category=FileWarning):  # the load warns
                table = open_table(text, **self._reading.of_text)
        except Error as error:
            if is_table or (not self._is_named and formats.head_of(file.path)[:1].isalnum()):
                self._passed_over.append(InvalidValueError(f"{file.shown}: {error}"))
            return []
        if not (table.has_geometry or is_table or len(self._files) == 1):  # any text would do
            return []
        return [file._replace(format=formats.CSV)]

    def _rasters(self, *kinds: Format) -> list[Entry]:
        from ewkb.files import _rasters

        found = []
        for file in [each for each in self._files if each.format in kinds]:
            if self._within:  # rasterio is kept off the network anyway, but not in the folder
                refuse_remote(file.path, file.shown, self._within)
            names = _rasters.datasets(file.path)
            raster = file._replace(format=formats.RASTER)
            if file.format is formats.RASTER and not names:  # the load says what is wrong
                found.append(raster)
            several = len(names) > 1
            found += [raster._replace(name=each, layer=each if several else None) for each in names]
        return found


def _visible(folder: Path) -> list[Path]:
    """A link to a folder could lead in a circle."""
    hidden = (".", "__MACOSX", "~$")
    members = (each for each in folder.iterdir() if not each.name.startswith(hidden))
    return sorted(
        each for each in members if each.is_file() or (each.is_dir() and not each.is_symlink())
    )


def _parquet_parts(folder: Path) -> list[Path]:
    """Return the files of a folder that is one table, with its `name=value` partitions."""
    parts = []
    for each in _visible(folder):
        if each.name.startswith("_"):  # such as _SUCCESS and _metadata
            continue
        if each.is_dir():
            parts += _parquet_parts(each) if "=" in each.name else []
        elif formats.format_of(each) is formats.PARQUET:
            parts.append(each)
    return parts
