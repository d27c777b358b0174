"""A layer of features as a stream of Arrow batches, whatever its format."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pyarrow

from ewkb._bulk.geoarrow import Geo
from ewkb._bulk.wire.encoders import TYPE_KEY
from ewkb._postgis import common_code, parse_type_name
from ewkb.files._formats import Format
from ewkb.files._gdal import file_errors
from ewkb.files._reading.locales import Decimals

BATCH = 4096
TEXT = pyarrow.large_string()


class Entry(NamedTuple):
    """Where a layer is."""

    name: str
    format: Format
    path: Path
    shown: str  # in messages, since `path` may be in a scratch folder
    layer: str | None = None  # its name in the file
    parts: tuple[Path, ...] = ()  # of a folder that is one table
    is_minor: bool = False  # whether it does not count when there are others


class Reading(NamedTuple):
    """The options of a load that say how to take the file."""

    srid: int | None = None
    reproject: bool = False
    rename: Mapping[str, str] = {}
    column: str | None = None
    xy: tuple[str, str] | None = None
    separator: str | None = None
    encoding: str | None = None
    empty: str | None = None
    is_one_of_many: bool = False

    @property
    def label(self) -> int | None:
        """The SRID that values have, and not one that they are to be moved to."""
        return None if self.reproject else self.srid

    @property
    def of_text(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("column", "xy", "separator", "encoding", "empty")
        }

    @property
    def is_of_text(self) -> bool:
        return bool(self.separator or self.column or self.xy)


class Layer(NamedTuple):
    fields: list[Any]
    batches: Iterator[list[Any]]  # each has an array for each field
    geos: dict[str, Geo]  # the geometry columns, with the types that the file declares
    total: int = 0
    id_column: str | None = None
    syntax: Literal["", "csv", "json"] = ""  # of a file whose values are text
    own_srid: int = 0  # that the values carry, or would if there were any
    decimals: Decimals | None = None  # if its numbers may have commas

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]

    def converted(self, place: int, field: Any, convert: Callable[[Any], Any]) -> Layer:
        fields = [*self.fields[:place], field, *self.fields[place + 1 :]]
        batches = (
            [*each[:place], convert(each[place]), *each[place + 1 :]] for each in self.batches
        )
        return self._replace(fields=fields, batches=batches)


def wkb(name: str) -> Any:
    return pyarrow.field(name, pyarrow.large_binary())


def text_field(name: str, sql_type: str = "") -> Any:
    """Text that the server parses, as it does a literal."""
    return pyarrow.field(name, TEXT, metadata={TYPE_KEY: sql_type} if sql_type else None)


def declared_code(names: list[str]) -> int:
    return common_code([parse_type_name(name)[0] for name in names])


def columns_of(shown: str, batches: Any) -> Iterator[list[Any]]:
    with file_errors(shown):
        yield from (batch.columns for batch in batches)
