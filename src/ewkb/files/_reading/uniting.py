"""The layers of several files as one, with their columns united by name."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import psycopg
import pyarrow

from ewkb._bulk.geoarrow import Geo
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.write.sources import like
from ewkb._db.connection import BulkConnection
from ewkb._errors import Error, InvalidValueError, SRIDError, add_context
from ewkb._interop import as_geometry
from ewkb._postgis import common_code
from ewkb._textfiles import warn
from ewkb._wording import option
from ewkb.files._reading.choosing import with_names
from ewkb.files._reading.layer import Batches, Layer, Reading, carried_srid, wkb
from ewkb.files._reading.locales import Decimals
from ewkb.files._reading.widening import common_field, widened
from ewkb.files._srids import file_srid

_ROW = re.compile(r"row (\d+)")
_OWN_NUMBERS = ("fid", "ogc_fid")  # each file counts these from 1


class Union:
    """`files` has each file's name for messages, and its layer."""

    def __init__(self, files: Sequence[tuple[str, Layer]], reading: Reading) -> None:
        self._shown = [shown for shown, _ in files]
        self._layers = _named_alike([layer for _, layer in files])
        self._reading = reading
        self._told: set[str] = set()  # the columns that a warning has called absent
        self._starts: list[int] = []  # how many rows came before each file that has been begun

    async def layer(
        self, db: BulkConnection, keys: Sequence[str], mixed: Container[tuple[str, str]]
    ) -> Layer:
        """Return the one layer. It has the files' feature numbers only if they are among `keys`."""
        layers = self._layers
        held: dict[str, list[Any]] = defaultdict(list)
        for layer in layers:
            for field in layer.fields:
                is_number = field.name == layer.id_column and field.name.lower() in _OWN_NUMBERS
                if not is_number or like(field.name, keys):
                    held[field.name].append(field)
        geos, labels, own_srid = {}, {}, 0
        for name in dict.fromkeys(name for layer in layers for name in layer.geos):
            geos[name], labels[name] = await self._geometry(db, name)
            own_srid = own_srid or max(labels[name])
        fields = [
            wkb(name) if name in geos else common_field(each, exact=(name, "type") in mixed)
            for name, each in held.items()
        ]
        syntaxes = {layer.syntax for layer in layers}
        decimals = Decimals() if any(layer.decimals for layer in layers) else None
        return Layer(
            fields,
            partial(self._batches, fields, labels, decimals),
            geos,
            sum(layer.total for layer in layers) * all(layer.total for layer in layers),
            syntax="csv" if "csv" in syntaxes else "json" if syntaxes == {"json"} else "",
            own_srid=own_srid or max(layer.own_srid for layer in layers),
            decimals=decimals,
            pair=tuple(name for layer in layers for name in layer.pair),
        )

    @contextmanager
    def naming_files(self) -> Iterator[None]:
        """Start an error about a row with its file, and count the row in that file."""
        try:
            yield
        except (Error, psycopg.Error) as error:
            if self._starts and (found := _ROW.match(message := str(error))):
                index = max(bisect_left(self._starts, int(found[1])) - 1, 0)
                row = int(found[1]) - self._starts[index]
                error.args = (f"{self._shown[index]}: row {row}{message[found.end() :]}",)
            raise

    async def _geometry(self, db: BulkConnection, name: str) -> tuple[Geo, list[int]]:
        """Describe a geometry column, and return the SRID that each file's values are to get."""
        layers, labels = self._layers, [0] * len(self._layers)
        geos = {at: layer.geos[name] for at, layer in enumerate(layers) if name in layer.geos}
        for shown, layer in zip(self._shown, layers, strict=True):
            if name in layer.names and name not in layer.geos:
                raise InvalidValueError(f"{name!r} is no geometry in {shown}, as in other files")
        first = next(iter(geos.values()))
        common = first._replace(
            layout="wkb",
            spherical=all(each.spherical for each in geos.values()),
            code=common_code([each.code for each in geos.values()]),
            dims=common_code([each.dims for each in geos.values()]),
        )
        if first.crs is not None and all(each.crs == first.crs for each in geos.values()):
            return common, labels
        srids = await self._srids(db, name, geos)
        known = {srid: self._shown[at] for at, srid in reversed(srids.items()) if srid}
        lacking = [self._shown[at] for at, srid in srids.items() if not srid]
        if len(known) < 2:
            if known and lacking:
                srid = max(known)
                warn(f"{lacking[0]} has no CRS, so {name!r} takes the others' SRID, {srid}")
            return common._replace(crs=max(known, default=None), likely_srid=0), labels
        listed = ", ".join(f"{shown} has {srid}" for srid, shown in sorted(known.items()))
        if lacking:
            raise SRIDError(f"{lacking[0]} has no CRS, and the other files differ: {listed}")
        if not self._reading.reproject:
            way = f"{option('reproject', True)} with {option('srid')}"
            raise SRIDError(f"the files differ in their SRID: {listed}; give {way}")
        return common._replace(crs=None), [srids.get(at, 0) for at in range(len(layers))]

    async def _srids(self, db: BulkConnection, name: str, geos: dict[int, Geo]) -> dict[int, int]:
        """Return each file's SRID for a column, since formats spell one CRS in different ways."""
        srids, matched, label = {}, {}, self._reading.label
        for at, geo in geos.items():
            layer, key = self._layers[at], repr((geo.crs, geo.likely_srid))
            with in_file(self._shown[at]):
                if key not in matched:
                    way = "load it by itself"
                    matched[key] = await file_srid(
                        db, name, geo.crs, label, geo.likely_srid, way=way
                    )
                srids[at] = matched[key] or layer.own_srid
                if not srids[at] and (batch := layer.first_batch()):
                    srids[at] = carried_srid(geo, batch[layer.names.index(name)])
        return srids

    def _warn_of_absent(self, at: int, fields: list[Any]) -> None:
        """Warn once of each wanted column that a file lacks, since a sync would store its NULLs."""
        rename, wanted = self._reading.rename, self._reading.columns
        for name in [field.name for field in fields if field.name not in self._layers[at].names]:
            new = rename.get(like(name, rename) or name, name)
            if name not in self._told and (wanted is None or like(new, wanted)):
                self._told.add(name)
                warn(f"{self._shown[at]} has no column {name!r}, so its rows have NULL there")

    def _batches(
        self, fields: list[Any], labels: dict[str, list[int]], decimals: Decimals | None
    ) -> Batches:
        self._starts, count = [], 0
        for at, layer in enumerate(self._layers):
            self._starts.append(count)
            if decimals:
                decimals.follow(layer.decimals)
            with in_file(self._shown[at]), closing(layer.batches()) as batches:
                for columns in batches:
                    if count == self._starts[-1] and len(columns[0]):
                        self._warn_of_absent(at, fields)
                    count += (size := len(columns[0]))
                    own = dict(
                        zip(layer.names, zip(columns, layer.fields, strict=True), strict=True)
                    )
                    yield [
                        pyarrow.nulls(size, field.type)
                        if (name := field.name) not in own
                        else _labelled(layer.geos[name].cells(own[name][0]), labels[name][at])
                        if name in labels
                        else widened(*own[name], field)
                        for field in fields
                    ]


@contextmanager
def in_file(shown: str, is_one_of_several: bool = True) -> Iterator[None]:
    """Start an error with the file's name, unless it has that already."""
    try:
        yield
    except Error as error:
        if is_one_of_several and shown not in str(error):
            add_context(error, shown)
        raise


def _named_alike(layers: list[Layer]) -> list[Layer]:
    """Give a column the name that it first has: in any letter case, or as a file's one geometry."""
    names: dict[str, None] = {}
    geometry = next((next(iter(each.geos)) for each in layers if len(each.geos) == 1), None)
    alike = []
    for layer in layers:
        new: dict[str, str] = {}
        for name in layer.names:
            other = geometry if [name] == list(layer.geos) else like(name, names)
            if other and other not in (*layer.names, *new.values()):
                new[name] = other
        alike.append(with_names(layer, new))
        names |= dict.fromkeys(alike[-1].names)
    return alike


def _labelled(cells: Cells, srid: int) -> Any:
    """Return an array of the geometries, with `srid` in each that has none, unless that is 0."""

    def label(data: bytes | None) -> bytes | None:
        try:
            value = None if data is None else as_geometry(data)
        except Error:  # the encoder reports it
            return data
        return data if value is None or value.srid else value.with_srid(srid).ewkb

    if srid:
        cells = Cells.of_values(list(map(label, cells.values())))
    return cells.binary(pyarrow.large_binary())
