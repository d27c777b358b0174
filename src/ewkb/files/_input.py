"""What to read and how, apart from the table that it goes into."""

from __future__ import annotations

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Literal, TypeAlias

from ewkb._core import Box2D
from ewkb._errors import (
    Error,
    InvalidTypeError,
    InvalidValueError,
    add_context,
    brief,
    check_choice,
)
from ewkb._postgis import parse_view
from ewkb._textfiles import codec_name, separator_of, warn
from ewkb._wkb import srids
from ewkb._wording import option, option_name
from ewkb.files._finding import Contents, is_part
from ewkb.files._formats import RASTER, warn_of_unused
from ewkb.files._reading.layer import Entry, Reading
from ewkb.files._reading.storing import OpenedInput

File: TypeAlias = str | os.PathLike[str] | IO[bytes]


@dataclass(frozen=True)
class FileInput:
    """Files with the options for reading them, as `source` returns them. None is open yet."""

    __module__ = "ewkb.files"

    _files: tuple[Path | IO[bytes], ...]
    _layer: str | None
    _reading: Reading

    @contextmanager
    def opened(self, *, reproject: bool = False) -> Iterator[OpenedInput]:
        """Do all that needs no connection: find each file's layer, and survey it."""
        with ExitStack() as stack:
            table, entries = self._one_layer(stack)
            if raster := next((each for each in entries if each.format is RASTER), None):
                raise InvalidValueError(
                    f"{raster.shown} is a raster, which has no rows with a key; load it instead"
                )
            reading = applicable(entries, self._reading, {})._replace(reproject=reproject)
            with OpenedInput(entries, reading, table) as opened:
                opened.read_ahead()
                yield opened

    def _one_layer(self, stack: ExitStack) -> tuple[str | None, list[Entry]]:
        """Return the default name of the table, if there is one, and the layer of each file."""
        files = [stack.enter_context(Contents(each, self._reading)) for each in self._files]
        name = self._layer or (files[0].stem if len(files) == 1 else None)
        return name and _table_name(name), [each.one(self._layer) for each in files]

    def _all_layers(self, stack: ExitStack) -> dict[str, list[Entry]]:
        """Return the layers by their table. Those of one name in several files share it."""
        tables = defaultdict(list)
        for file in self._files:
            contents = stack.enter_context(Contents(file, self._reading))
            entries = contents.every()
            contents.warn_of_others()
            names = [_table_name(entry.name) for entry in entries]
            name, count = Counter(names).most_common(1)[0]
            if count > 1:
                raise InvalidValueError(
                    f"several layers would go into the table {name!r}; load each with"
                    f" {option('layer')} and {option('table')}"
                )
            for name, entry in zip(names, entries, strict=True):
                tables[name].append(entry)
        return tables


def source(
    path: File | Iterable[File] | FileInput,
    *,
    layer: str | None = None,
    srid: int | None = None,
    rename: Mapping[str, str] | None = None,
    columns: str | Sequence[str] | None = None,
    where: str | None = None,
    bbox: str | Sequence[float] | None = None,
    geometry: bool = True,
    column: str | None = None,
    xy: str | Sequence[str] | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    empty: Literal["error", "keep", "skip"] | None = None,
    infer_types: bool = False,
) -> FileInput:
    """Name one file or several with the reading options of `load_file`, for a sync or a load.

    wells = source("wells.csv", xy=("east", "north"), srid=25832, where="state = 'open'")
    """
    check_choice("empty", empty, (None, "error", "keep", "skip"))
    if where is not None and not (isinstance(where, str) and where.strip()):
        raise InvalidValueError(f"{option_name('where')} is a condition in SQL, not {brief(where)}")
    reading = Reading(
        srid=None if srid is None else srids.check(srid),
        rename=_new_names(rename or {}),
        columns=None if columns is None else _names("columns", columns),
        where=where,
        bbox=None if bbox is None else _box(bbox),
        geometry=bool(geometry),
        column=column,
        xy=_pair(xy, column),
        separator=separator and separator_of(separator),
        encoding=encoding and codec_name(encoding),
        empty=empty,
        infer_types=bool(infer_types),
    )
    if (xy or column) and not reading.needs_geometry:
        named = option("xy" if xy else "column")
        raise InvalidValueError(f"give {named} or {option('geometry', False)}, not both")
    if not isinstance(path, FileInput):
        return FileInput(_files(path), layer, reading)
    if layer is not None or reading != Reading():
        raise InvalidValueError("give all the reading options to source(), or none")
    return path


def applicable(entries: Sequence[Entry], reading: Reading, others: Mapping[str, object]) -> Reading:
    """Warn of the options that apply to none of the layers, and return `reading` without them.

    `others` has those that are not in `reading`.
    """
    defaults = Reading._field_defaults
    allowed = ["srid", *" ".join(each.format.reads for each in entries).split()]
    if any(each.format is not RASTER for each in entries):  # these ask for what happens anyway
        usual = {"empty": "keep", "encoding": "utf-8"}
        defaults = defaults | {n: usual[n] for n in usual if getattr(reading, n) == usual[n]}
    unused = {name: value for name, value in reading._asdict().items() if name not in allowed}
    changed = {name: value for name, value in unused.items() if value != defaults[name]}
    changed |= {name: value for name, value in others.items() if name not in allowed}
    warn_of_unused(changed, entries[0].format.name)
    return reading._replace(**{name: Reading._field_defaults[name] for name in unused})


def as_file(given: object) -> Path | IO[bytes]:
    """Return a path or a binary file object, or refuse what is neither."""
    if isinstance(given, (str, os.PathLike)):
        return Path(given)
    if not hasattr(given, "read"):
        advice = "; put bytes in an io.BytesIO" if isinstance(given, (bytes, bytearray)) else ""
        raise InvalidTypeError(
            f"expected a path or a binary file object, not {type(given).__name__}{advice}"
        )
    return given  # type: ignore[return-value]


def _files(given: File | Iterable[File]) -> tuple[Path | IO[bytes], ...]:
    is_one = isinstance(given, (str, bytes, bytearray, os.PathLike)) or hasattr(given, "read")
    files = tuple(map(as_file, given if isinstance(given, Iterable) and not is_one else [given]))
    if not files:
        raise InvalidValueError("the list of files is empty")
    # A pattern such as roads.* names the side files too, and GDAL would read the rows from each.
    paths = {str(each).lower() for each in files if isinstance(each, Path)}
    parts = [each for each in files if isinstance(each, Path) and is_part(each, paths)]
    if parts:
        warn(f"read only as side files: {', '.join(map(str, parts))}")
    return tuple(each for each in files if each not in parts)


def _table_name(name: str) -> str:
    return re.sub(r"\W+", "_", name).strip("_").lower()


def _names(name: str, given: str | Sequence[str]) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not all(isinstance(each, str) for each in names):
        raise InvalidTypeError(f"{option_name(name)} is a list of names, not {brief(given)}")
    return tuple(names)


def _box(given: object) -> Box2D:
    try:
        return parse_view(given)
    except Error as error:
        add_context(error, option_name("bbox"))
        raise


def _new_names(rename: Mapping[str, str]) -> Mapping[str, str]:
    if not isinstance(rename, Mapping) or not all(
        isinstance(name, str) for pair in rename.items() for name in pair
    ):
        raise InvalidTypeError(
            f"{option_name('rename')} maps old names to new ones, not {brief(rename)}; to leave a"
            f" column out, list the others in {option('columns')}"
        )
    return dict(rename)


def _pair(xy: str | Sequence[str] | None, column: str | None) -> tuple[str, str] | None:
    if xy is None:
        return None
    names = xy.split(",") if isinstance(xy, str) else list(xy)
    if len(names) != 2 or not all(isinstance(name, str) for name in names):
        raise InvalidValueError(
            f"{option('xy')} names two columns, such as {option('xy', ('lon', 'lat'))}"
        )
    if column is not None:
        raise InvalidValueError(f"give {option('xy')} or {option('column')}, not both")
    return names[0].strip(), names[1].strip()
