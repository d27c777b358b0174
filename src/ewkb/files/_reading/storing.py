"""One layer into one table, under the names that the options and PostgreSQL ask for."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Self, TypeVar

import psycopg

from ewkb._bulk.options import Options
from ewkb._bulk.write.loading import write
from ewkb._bulk.write.sources import like
from ewkb._db.connection import BulkConnection
from ewkb._errors import DecodeError, InvalidValueError
from ewkb._textfiles import warn
from ewkb._wording import option
from ewkb.files._columns import free_name
from ewkb.files._formats import OPEN_WORKBOOK, WORKBOOK, warn_of_unused
from ewkb.files._reading.layer import Entry, Layer, Reading
from ewkb.files._reading.points import located
from ewkb.files._reading.source import FileSource, MixedTypesError
from ewkb.files._results import Part

_SYSTEM_COLUMNS = ("tableoid", "xmin", "cmin", "xmax", "cmax", "ctid")


T = TypeVar("T")


class OpenedLayer(ExitStack):
    """A layer that is surveyed and ready to be read. `table` is its table's name."""

    def __init__(self, entry: Entry, reading: Reading, table: str) -> None:
        super().__init__()
        self.table, self.shown = table, entry.shown
        self._entry, self._reading = entry, reading
        self._unread: Layer | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.push(self)
            self._unread = self._open()
            stack.pop_all()
        return self

    async def feed(
        self,
        db: BulkConnection,
        options: Options,
        consume: Callable[[FileSource, Options], Awaitable[T]],
    ) -> T:
        """Give `consume` the rows, and the options with their names matched to the file's.

        If the file has other geometry types than it declares, `consume` is called again for a
        wider column. So it must undo its work when it fails.
        """
        if options.reproject != self._reading.reproject:  # `srid` then means something else
            self._reading = self._reading._replace(reproject=options.reproject)
            self._unread = self._unread if self._reading.srid is None else None
        mixed: set[str] = set()
        while True:
            layer, self._unread = self._unread or self._open(), None
            if not layer.geos and not self._reading.is_one_of_many:
                _warn_of_spatial_options(self._entry, self._reading, options)
            _check_names(db, layer)
            matched = _spelled(options, layer)
            try:
                with self._explaining_encodings():
                    source = FileSource(layer, self._reading, matched.types or (), mixed)
                    return await consume(source, matched)
            except MixedTypesError as error:
                mixed.add(error.column)

    def _open(self) -> Layer:
        self.close()
        entry, reading = self._entry, self._reading
        with self._explaining_encodings():
            layer = self.enter_context(entry.format.code("_reading").read(entry, reading))
            if layer.syntax != "csv":  # that has found its own
                layer = located(layer, reading, entry.format in (WORKBOOK, OPEN_WORKBOOK))
        return _renamed(layer, reading)

    @contextmanager
    def _explaining_encodings(self) -> Iterator[None]:
        try:
            yield
        except (psycopg.errors.CharacterNotInRepertoire, UnicodeError) as error:
            advice = f"If the file is not in UTF-8, name its {option('encoding')}."
            if ": 0x00" in str(error):
                advice = "PostgreSQL's text cannot hold the character NUL."
            raise DecodeError(f"{self.shown}: {error}\n{advice}") from None


async def store(db: BulkConnection, opened: OpenedLayer, options: Options) -> Part:
    """Write a layer into its table."""

    async def consume(source: FileSource, matched: Options) -> Part:
        count = await write(db, opened.table, source, matched)
        if not count and options.if_exists == "delete_rows":
            warn(f"{opened.shown} has no rows, so {source.table_name} is empty now")
        return Part(source.table_name, count, source.shapes)

    return await opened.feed(db, options, consume)


def _warn_of_spatial_options(entry: Entry, reading: Reading, options: Options) -> None:
    given = {"srid": reading.srid, "reproject": options.reproject, "force_dims": options.force_dims}
    ways = f"{option('column')} or {option('xy')}"
    warn_of_unused(given, f"{entry.shown}, which marks no geometry; name it with {ways}")


def _renamed(layer: Layer, reading: Reading) -> Layer:
    new = {}
    for old, name in reading.rename.items():
        if (found := like(old, layer.names)) is None:
            raise InvalidValueError(
                f"{option('rename')} names {old!r}, but the file has {layer.names}"
            )
        new[found] = name
    for name in _SYSTEM_COLUMNS:
        if name in layer.names and name not in new:
            new[name] = free_name([*layer.names, *new.values()], f"{name}_")
            warn(
                f"PostgreSQL keeps the name {name!r} for itself, so that column is {new[name]!r};"
                f" choose another with {option('rename', {name: 'NAME'})}"
            )
    return layer._replace(
        fields=[field.with_name(new.get(field.name, field.name)) for field in layer.fields],
        geos={new.get(name, name): geo for name, geo in layer.geos.items()},
        id_column=layer.id_column and new.get(layer.id_column, layer.id_column),
    )


def _check_names(db: BulkConnection, layer: Layer) -> None:
    for name in layer.names:
        try:
            db.quote(name)
        except InvalidValueError as error:
            way = option("rename", {name: "NAME"})
            raise InvalidValueError(f"{error}; give the column another with {way}") from None


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name)).casefold()


def _spelled(options: Options, layer: Layer) -> Options:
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
