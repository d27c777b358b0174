"""The layers that go into one table: surveyed before there is a connection, then fed to a write."""

from __future__ import annotations

import os
import re
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import replace
from itertools import islice
from typing import TypeVar

import psycopg

from ewkb._bulk.options import Options
from ewkb._bulk.write.loading import write
from ewkb._bulk.write.sources import like
from ewkb._db.connection import BulkConnection
from ewkb._errors import DecodeError, InvalidValueError
from ewkb._textfiles import warn
from ewkb._wording import option
from ewkb.files._columns import free_name
from ewkb.files._formats import CSV, warn_of_unused
from ewkb.files._reading.choosing import chosen, renamed
from ewkb.files._reading.layer import Batches, Entry, Layer, Reading
from ewkb.files._reading.points import located, noting_a_footer
from ewkb.files._reading.source import FileSource
from ewkb.files._reading.uniting import Union, in_file
from ewkb.files._reading.widening import MixedTypesError
from ewkb.files._results import Part

T = TypeVar("T")


class OpenedInput(ExitStack):
    """One layer of each file, surveyed and ready to be read."""

    def __init__(self, entries: Sequence[Entry], reading: Reading, table: str | None) -> None:
        super().__init__()
        self.shown = entries[0].shown if len(entries) == 1 else "the input"
        self._entries, self._reading, self._table = entries, reading, table
        self._layers = self._surveyed()

    @property
    def table(self) -> str:
        """The default name of the table. It is an error to ask where the input has none."""
        return table_or_error(self._table)

    def read_ahead(self) -> None:
        """Read the first batch now. For that, GDAL parses the whole file in some formats."""
        layer = self._layers[0]
        with _explaining_encodings(self._entries[0].shown):
            rest = self.enter_context(closing(layer.batches()))
            begun = [list(islice(rest, 1))]

        def batches() -> Batches:
            if begun:
                yield from begun.pop()
                yield from rest
            else:
                yield from layer.batches()

        self._layers[0] = layer._replace(batches=batches)

    async def feed(
        self,
        db: BulkConnection,
        options: Options,
        consume: Callable[[FileSource, Options], Awaitable[T]],
    ) -> T:
        """Give `consume` the rows, and the options with their names matched to the file's.

        If the rows have other types than the files declare, `consume` is called again for a wider
        column. So it must undo its work when it fails.
        """
        if options.reproject != self._reading.reproject:
            self._reading = self._reading._replace(reproject=options.reproject)
            if self._reading.srid is not None:  # which now means something else
                self._layers = self._surveyed()
        reading, union = self._reading, None
        if len(self._layers) > 1:
            shown = [each.shown for each in self._entries]
            union = Union(list(zip(shown, self._layers, strict=True)), reading)
        mixed: set[tuple[str, str]] = set()
        while True:
            keys = [*options.primary, *options.upsert]
            layer = await union.layer(db, keys, mixed) if union else self._layers[0]
            if not layer.geos and not mixed:
                self._warn_of_spatial_options(options)
            layer, unstored = chosen(renamed(layer, reading), reading, keys)
            _check_names(db, layer)
            matched = _matched(options, layer)
            try:
                with (
                    _explaining_encodings(self.shown),
                    _explaining_text(layer, reading),
                    union.naming_files() if union else nullcontext(),
                    closing(layer.batches()) as batches,
                ):
                    source = FileSource(layer, batches, reading, matched.types or (), mixed)
                    source.unstored = unstored
                    source.condition = await source.condition_for(db, reading)
                    return await consume(source, matched)
            except MixedTypesError as error:
                if error.args in mixed:
                    raise InvalidValueError(f"no type holds column {error.args[0]!r}") from None
                mixed.add(error.args)

    def warn_of_open_ends(self, missing: int) -> None:
        """Warn of a CSV file that stops in a line. With rows missing too, it was likely cut."""
        for entry in self._entries:
            if entry.format is CSV:
                with entry.path.open("rb") as file:
                    file.seek(-min(2, entry.path.stat().st_size), os.SEEK_END)
                    is_ended = file.read().rstrip(b"\0").endswith((b"\n", b"\r"))  # UTF-16 has NULs
                if not is_ended:
                    warn(
                        f"{entry.shown} has no line break at its end, and lacks {missing:,} of the"
                        " table's rows; if it was cut, its last cell may be wrong too"
                    )

    def _surveyed(self) -> list[Layer]:
        layers = []
        for entry in self._entries:
            with (
                in_file(entry.shown, len(self._entries) > 1),
                _explaining_encodings(entry.shown),
            ):
                layer: Layer = entry.format.code("_reading").read(entry, self._reading)
                if not entry.format.finds_geometry:
                    layer = located(layer, self._reading)
                elif layer.geos and self._reading.empty is None:
                    layer = noting_a_footer(layer, entry.shown)
                layers.append(layer)
        return layers

    def _warn_of_spatial_options(self, options: Options) -> None:
        reading = self._reading
        what = f"{self.shown}, which marks no geometry; name it with {option('column')} or"
        what += f" {option('xy')}"
        if reading.is_one_of_many:
            warn_of_unused({"bbox": reading.bbox}, f"a layer of {self.shown} without geometry")
        elif reading.bbox:
            raise InvalidValueError(f"{option('bbox')} cannot choose among the rows of {what}")
        else:
            given = {"reproject": options.reproject, "force_dims": options.force_dims}
            warn_of_unused({"srid": reading.srid, **given}, what)


async def store(db: BulkConnection, opened: OpenedInput, table: str, options: Options) -> Part:
    """Write the rows into their table."""

    async def consume(source: FileSource, matched: Options) -> Part:
        count = await write(db, table, source, matched)
        if not count and options.if_exists == "delete_rows":
            rows = "no row that is asked for" if source.condition else "no rows"
            warn(f"{opened.shown} has {rows}, so {source.table_name} is empty now")
        return Part(source.table_name, count, source.shapes, source.is_all_text)

    return await opened.feed(db, options, consume)


def table_or_error(table: str | None) -> str:
    if table is None:
        raise InvalidValueError(f"the input has no one name for its table; give {option('table')}")
    return table


@contextmanager
def _explaining_encodings(shown: str) -> Iterator[None]:
    try:
        yield
    except (psycopg.errors.CharacterNotInRepertoire, UnicodeError) as error:
        advice = f"If the file is not in UTF-8, name its {option('encoding')}."
        if ": 0x00" in str(error):
            advice = "PostgreSQL's text cannot hold the character NUL."
        raise DecodeError(f"{shown}: {error}\n{advice}") from None


@contextmanager
def _explaining_text(layer: Layer, reading: Reading) -> Iterator[None]:
    """Say why a condition such as `depth > 50` finds text in a CSV file."""
    try:
        yield
    except InvalidValueError as error:
        is_untyped = layer.syntax == "csv" and not reading.infer_types
        if is_untyped and reading.where and re.search(r"text [-+*/<=>]+ (int|num)", str(error)):
            ways = f"{option('infer_types', True)} or {option('types')}"
            error.args = (f"{error} A CSV file's columns are text without {ways}.",)
        raise


def _check_names(db: BulkConnection, layer: Layer) -> None:
    for name in layer.names:
        try:
            db.quote(name)
        except InvalidValueError as error:
            way = option("rename", {name: "NAME"})
            raise InvalidValueError(f"{error}; give the column another with {way}") from None


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name)).casefold()


def _matched(options: Options, layer: Layer) -> Options:
    """Options may name a column in another letter case. The key defaults to the feature id."""

    def own(name: str) -> str:
        return like(name, layer.names) or name

    key = list(map(own, options.primary)) or layer.id_column or free_name(layer.names, "fid")
    for name in options.primary:
        near = [each for each in layer.names if _letters(each) == _letters(name)]
        if near and own(name) not in layer.names:
            warn(
                f"the file has {near[0]!r} but no {name!r}, so a new table numbers that key itself"
            )
    types = {own(name): declared for name, declared in (options.types or {}).items()}
    return replace(
        options, primary_key=key, upsert_on=list(map(own, options.upsert)) or None, types=types
    )
