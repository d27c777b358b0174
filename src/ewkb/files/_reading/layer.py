"""A layer of features as a stream of Arrow batches, whatever its format."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pyarrow

from ewkb._bulk.geoarrow import Geo
from ewkb._bulk.wire.encoders import TYPE_KEY
from ewkb._bulk.wire.errors import BadCellError
from ewkb._core import Box2D
from ewkb._errors import Error
from ewkb._interop import as_geometry
from ewkb._postgis import common_code, parse_type_name
from ewkb._textfiles import warn
from ewkb._wording import option
from ewkb.files._formats import Format
from ewkb.files._reading.locales import Decimals

BATCH = 4096  # rows, at most
BATCH_BYTES = 1 << 22
TEXT = pyarrow.large_string()
BLANK = b"ewkb:blank"  # marks a field without a value, whose type is only a default
PARSED = b"ewkb:parsed"  # marks a field of text whose SQL type was told from its values

Batch = list[Any]  # an array for each field
Batches = Generator[Batch, None, None]


class Entry(NamedTuple):
    """Where a layer is."""

    name: str
    format: Format
    path: Path
    shown: str  # in messages, since `path` may be in a scratch folder
    new_folder: Callable[[], Path]  # makes a scratch folder that lasts as long as `path`
    layer: str | None = None  # its name in the file
    parts: tuple[Path, ...] = ()  # of a folder that is one table
    is_minor: bool = False  # whether it does not count when there are others


class Reading(NamedTuple):
    """The options of a load that say how to read the file."""

    srid: int | None = None
    rename: Mapping[str, str] = {}
    columns: tuple[str, ...] | None = None
    where: str | None = None
    bbox: Box2D | None = None
    geometry: bool = True
    column: str | None = None
    xy: tuple[str, str] | None = None
    separator: str | None = None
    encoding: str | None = None
    empty: str | None = None
    infer_types: bool = False
    reproject: bool = False
    is_one_of_many: bool = False  # of all layers, of which an option may mean only some

    @property
    def label(self) -> int | None:
        """The SRID that values have, and not one that they are to be reprojected to."""
        return None if self.reproject else self.srid

    @property
    def needs_geometry(self) -> bool:
        return self.geometry or self.bbox is not None

    @property
    def of_text(self) -> dict[str, Any]:
        """The keywords of `open_table`."""
        names = ("column", "xy", "separator", "encoding", "empty")
        return {name: getattr(self, name) for name in names} | {"geometry": self.needs_geometry}

    @property
    def is_of_text(self) -> bool:
        """Whether an option suggests that the file is a table of text."""
        return bool(self.separator or self.column or self.xy)


class Layer(NamedTuple):
    """What a survey has found. The file is open only during a pass over `batches()`."""

    fields: list[Any]
    batches: Callable[[], Batches]
    geos: dict[str, Geo]  # the geometry columns, with the types that the file declares
    total: int = 0
    id_column: str | None = None
    syntax: Literal["", "csv", "json"] = ""  # of a file whose values are text
    own_srid: int = 0  # that the values carry, or would if there were any
    decimals: Decimals | None = None  # if its numbers may have commas
    pair: tuple[str, ...] = ()  # the columns that its points are made of

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]

    def piped(self, step: Callable[[Iterator[Batch]], Iterable[Batch]], **changes: Any) -> Layer:
        """Return the layer whose batches pass through `step`, which starts anew for each pass."""

        def batches() -> Batches:
            with closing(self.batches()) as inner:
                yield from step(inner)

        return self._replace(batches=batches, **changes)

    def mapped(self, convert: Callable[[Batch], Batch], **changes: Any) -> Layer:
        return self.piped(partial(map, convert), **changes)

    def converted(self, index: int, field: Any, convert: Callable[[Any], Any]) -> Layer:
        """Return the layer with one column replaced."""
        return self.mapped(
            lambda each: [*each[:index], convert(each[index]), *each[index + 1 :]],
            fields=[*self.fields[:index], field, *self.fields[index + 1 :]],
        )

    def first_batch(self) -> Batch | None:
        with closing(self.batches()) as batches:
            return next(batches, None)


def wkb(name: str) -> Any:
    return pyarrow.field(name, pyarrow.large_binary())


def text_field(name: str, sql_type: str = "", mark: bytes = b"") -> Any:
    """Return a field of text that the server parses, as it does a literal."""
    metadata = ({TYPE_KEY: sql_type} if sql_type else {}) | ({mark: ""} if mark else {})
    return pyarrow.field(name, TEXT, metadata=metadata or None)


def is_text(arrow_type: Any) -> bool:
    return arrow_type in (pyarrow.string(), TEXT, pyarrow.string_view())


def rows_per_batch(row_bytes: float) -> int:
    return max(1, min(BATCH, int(BATCH_BYTES / max(row_bytes, 1))))


def declared_type(names: list[str]) -> tuple[int, int]:
    """Return the type code and the dimensions that names such as "Point Z" have in common."""
    types = list(map(parse_type_name, names))
    return common_code([code for code, _ in types]), common_code([dims for _, dims in types])


def carried_srid(geo: Geo, array: Any) -> int:
    """Return the SRID that the first values carry. A bad one is left for the load to report."""
    srids = {0}
    with suppress(BadCellError):
        for data in filter(None, geo.cells(array[:1000]).values()):
            with suppress(Error):
                srids.add(as_geometry(data).srid)
    return max(srids)


def warn_of_epoch(shown: str, epoch: float | None) -> None:
    if epoch:
        warn(
            f"the coordinates of {shown} are of the epoch {epoch}, which PostGIS neither stores"
            " nor uses; reprojected, they may be off by some centimetres for each year, and a dump"
            f" needs {option('epoch', epoch)}"
        )
