"""What to read and how, apart from the table that it goes into."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ewkb._errors import InvalidValueError, check_choice
from ewkb._textfiles import codec_name, separator_of
from ewkb._wkb import srids
from ewkb._wording import option
from ewkb.files._finding import Contents, stem_of
from ewkb.files._formats import RASTER, warn_of_unused
from ewkb.files._reading.layer import Entry, Reading
from ewkb.files._reading.storing import OpenedLayer


@dataclass(frozen=True)
class FileInput:
    """A file with the options for reading it, as `source` returns it. It opens nothing yet."""

    _path: Path
    _layer: str | None
    _reading: Reading

    @contextmanager
    def opened(self) -> Iterator[OpenedLayer]:
        """Do all that needs no connection: find the layer, and survey it where its format must."""
        with Contents(self._path, self._reading) as contents, ExitStack() as stack:
            entry = contents.one(self._layer)
            if entry.format is RASTER:
                raise InvalidValueError(
                    f"{entry.shown} is a raster, which has no rows with a key; load it instead"
                )
            reading = applicable([entry], self._reading, {})
            yield stack.enter_context(OpenedLayer(entry, reading, self._table))

    @property
    def _table(self) -> str:
        return table_name(self._layer or stem_of(self._path.resolve()))


def source(
    path: str | os.PathLike[str] | FileInput,
    *,
    layer: str | None = None,
    srid: int | None = None,
    rename: Mapping[str, str] | None = None,
    column: str | None = None,
    xy: str | Sequence[str] | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    empty: Literal["error", "keep", "skip"] | None = None,
) -> FileInput:
    """Name a file with the reading options of `load_file`, for a sync or a load.

    wells = source("wells.csv", xy=("east", "north"), srid=25832)
    """
    check_choice("empty", empty, (None, "error", "keep", "skip"))
    reading = Reading(
        srid=None if srid is None else srids.check(srid),
        rename=rename or {},
        column=column,
        xy=_pair(xy, column),
        separator=separator and separator_of(separator),
        encoding=encoding and codec_name(encoding),
        empty=empty,
    )
    if not isinstance(path, FileInput):
        return FileInput(Path(path), layer, reading)
    if layer is not None or reading != Reading():
        raise InvalidValueError("give all the reading options to source(), or none")
    return path


def applicable(entries: Sequence[Entry], reading: Reading, others: Mapping[str, object]) -> Reading:
    """Warn of the options that apply to none of the layers, and return `reading` without them."""
    given = {**others, **reading.of_text, "rename": reading.rename}
    allowed = " ".join(each.format.reads for each in entries).split()
    if any(each.format is not RASTER for each in entries):  # these ask for what happens anyway
        usual = {"empty": "keep", "encoding": "utf-8"}
        allowed += [name for name, value in usual.items() if given[name] == value]
    unused = {name: value for name, value in given.items() if name not in allowed}
    warn_of_unused(unused, entries[0].format.name)
    return reading._replace(**{n: Reading._field_defaults[n] for n in unused if n not in others})


def table_name(name: str) -> str:
    """Return a layer's or a file's name in lower case, with underscores."""
    return re.sub(r"\W+", "_", name).strip("_").lower()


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
