"""Unpack zip, tar and gzip files into a scratch folder, within a limit."""

from __future__ import annotations

import gzip
import lzma
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

from ewkb._errors import InvalidValueError
from ewkb.files._formats import WORKBOOK, format_of, head_of

LEAST_BYTES = 2**30
MOST_GROWTH = 200
MOST_FILES = 10_000
_DAMAGED = (zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, zlib.error, lzma.LZMAError)


def is_archive(path: Path) -> bool:
    head = head_of(path)
    is_packed = head.startswith((b"PK\3\4", b"PK\5\6", b"\x1f\x8b")) or head[257:262] == b"ustar"
    return is_packed and format_of(path) is not WORKBOOK


class Unpacker:
    """One limit holds for a file and the archives inside it together."""

    def __init__(self, outermost: Path, shown: str, scratch: Path) -> None:
        self._name = shown
        size = outermost.stat().st_size
        self._limit = min(max(LEAST_BYTES, MOST_GROWTH * size), shutil.disk_usage(scratch).free)
        self._bytes = self._files = 0

    def unpack(self, path: Path, folder: Path) -> None:
        try:
            for name, packed in self._members(path):
                with packed:
                    self._write(packed, self._place(folder, name))
        except (*_DAMAGED, EOFError, RuntimeError) as error:  # the last for a password or a method
            raise InvalidValueError(f"{self._name} cannot be unpacked: {error}") from None

    def _members(self, path: Path) -> Iterator[tuple[str, Any]]:
        """Yield plain files only, so that no link leads out of the folder."""
        head = head_of(path)
        if head.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                members = [
                    each for each in archive.infolist() if not each.filename.endswith(("/", "\\"))
                ]
                self._check(sum(each.file_size for each in members), len(members))
                yield from ((each.filename, archive.open(each)) for each in members)
        elif head.startswith(b"\x1f\x8b"):
            with gzip.open(path) as packed:
                yield path.stem if path.suffix.lower() in (".gz", ".tgz") else path.name, packed
        else:
            with tarfile.open(path, "r:") as tape:
                yield from ((each.name, tape.extractfile(each)) for each in tape if each.isfile())

    def _place(self, folder: Path, name: str) -> Path:
        inner = PureWindowsPath(name)  # it knows both slashes, and drives
        if inner.anchor or ".." in inner.parts or not inner.parts:
            raise InvalidValueError(f"{self._name} holds {name!r}, which lies outside it")
        place = folder.joinpath(*inner.parts)
        if place.exists():
            raise InvalidValueError(f"{self._name} holds {name!r} twice")
        place.parent.mkdir(parents=True, exist_ok=True)
        return place

    def _write(self, packed: Any, place: Path) -> None:
        self._files += 1
        self._check(0, 0)
        with place.open("xb") as file:
            while data := packed.read(1 << 20):
                self._check(len(data), 0)
                self._bytes += file.write(data)

    def _check(self, more_bytes: int, more_files: int) -> None:
        if self._bytes + more_bytes > self._limit or self._files + more_files > MOST_FILES:
            raise InvalidValueError(
                f"{self._name} unpacks to more than {self._limit:,} bytes or {MOST_FILES:,} files;"
                " unpack it yourself, if you trust it"
            )
