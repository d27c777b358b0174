"""Read GeoJSON and its sequences.

GDAL passes over a damaged line, makes a malformed geometry null, and takes strings for dates.
"""

from __future__ import annotations

import pickle
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

import pyarrow
import pyarrow.compute

from ewkb._bulk.geoarrow import Geo
from ewkb._bulk.wire.cells import Cells
from ewkb._core import COMPILED
from ewkb._errors import DecodeError, Error
from ewkb._postgis import common_code
from ewkb._text import geojson_parser
from ewkb._textfiles import Cursor, Input, Text, json_stream, records, warn
from ewkb._wkb import header
from ewkb.files._columns import free_name, wkb_types
from ewkb.files._reading.faults import fault_cell
from ewkb.files._reading.geojson_properties import array_of, columns_of, field_for, kinds_of
from ewkb.files._reading.geojson_runs import RUN, run_at
from ewkb.files._reading.layer import (
    BATCH,
    BATCH_BYTES,
    Batches,
    Entry,
    Layer,
    Reading,
    wkb,
)

_BETWEEN = re.compile(r"[\s\x1e\ufeff,]+")
_LONE_FEATURES = ('{"type":"Feature"', '{"type": "Feature"', '{ "type": "Feature"')
_ID = None  # the key of a feature's own id among its properties
_MEMBERS = {"type", "id", "properties", "geometry", "bbox", "crs", "geometry_name"}


def read(entry: Entry, reading: Reading) -> Layer:
    """Every row has a say in the columns' types, so the rows wait in a file."""
    spool = entry.new_folder() / "rows"
    with spool.open("wb") as waiting, entry.path.open("rb") as file:
        try:
            survey = Survey.of(file, waiting, reading)
        except DecodeError as error:
            raise DecodeError(f"{entry.shown}: {error}") from None
    if survey.is_cut_by_server:
        warn_of_transfer_limit(entry.shown)
    return survey.layer(lambda: spool.open("rb"))


def warn_of_transfer_limit(shown: str) -> None:
    warn(f"{shown} says exceededTransferLimit: its server has sent only some of the features")


class Survey:
    """One pass over the text. `late` has the SRIDs of collections whose `crs` comes last."""

    def __init__(self, waiting: IO[bytes], srid: int | None, late: dict[int, int]) -> None:
        self._waiting, self._srid, self.late = waiting, srid, late
        self._kinds: dict[str | None, set[str]] = defaultdict(set)
        self._codes: set[int] = set()
        self._foreign: set[str] = set()
        self.is_cut_by_server = False
        self._collection: dict[str, Any] | None = None  # that is being read
        self._start = self._own_srid = 0  # its first row, and its SRID
        self._unusual = 0  # how many characters to read one by one, before a run is tried again
        self._count = self._batch_count = self._characters = 0
        self._rows: list[dict[Any, Any]] = []
        self._shapes: list[bytes | None] = []
        self._first: bytes | None = None  # geometry
        self._default_srid = records.collection_srid({}, srid)

    @classmethod
    def of(cls, file: Any, waiting: IO[bytes], reading: Reading) -> Survey:
        late: dict[int, int] = {}
        while True:
            file.seek(0)
            waiting.seek(0)
            survey = cls(waiting, reading.label, dict(late))
            survey._read(Cursor(Text(Input(file), reading.encoding).chunks()))
            if survey.late == late:
                return survey
            late = survey.late

    def _read(self, cursor: Cursor) -> None:
        for node in self._nodes(cursor):
            if not node.text:
                self._default_srid = records.collection_srid(node.collection, self._srid)
                for members in (node.collection, node.collection.get("properties")):  # ArcGIS's
                    if isinstance(members, dict) and members.get("exceededTransferLimit") is True:
                        self.is_cut_by_server = True
                continue
            self._enter(node.collection)
            try:
                self._add(node)
            except Error as error:
                raise DecodeError(f"{node.place}: {error}") from None
        self._enter({})
        self._flush()

    def _nodes(self, cursor: Cursor) -> Iterator[json_stream.Node]:
        while cursor.skip(_BETWEEN):
            if cursor.text.startswith(_LONE_FEATURES, cursor.pos) and self._add_run(cursor, None):
                continue
            line = cursor.line
            try:
                yield from json_stream.nodes(cursor, partial(self._add_run, cursor))
            except json_stream.JSONError as error:
                place = f"line {cursor.line}, in the document from line {line}"
                raise DecodeError(f"{place}: {error}") from None

    def _enter(self, collection: dict[str, Any]) -> None:
        """Note the collection that the next features are in, and check the one that has ended."""
        if collection is self._collection:
            return
        if ended := self._collection:
            if ended.get("type") != "FeatureCollection":
                raise DecodeError("expected a FeatureCollection around the features")
            if (final := records.collection_srid(ended, self._srid)) != self._own_srid:
                self.late[self._start] = final
        self._collection, self._start = collection, self._count
        self._own_srid = self.late.get(self._start, records.collection_srid(collection, self._srid))

    def _add_run(self, cursor: Cursor, collection: dict[str, Any] | None) -> int:
        """Add the ordinary features at the cursor, and return how many they are."""
        if self._unusual > 0:
            return 0
        self._enter({} if collection is None else collection)
        self._unusual = RUN
        if self._srid and self._srid != self._own_srid:
            return 0
        run = run_at(cursor, self._own_srid, in_array=collection is not None)
        if run is None or "crs" in (members := set().union(*run.features)):
            return 0
        try:
            self._rows += [_properties(each) for each in run.features]
        except DecodeError:
            return 0
        self._unusual = 0
        self._foreign |= members - _MEMBERS
        self._shapes += run.geometries
        self._first = self._first or next(filter(None, run.geometries), None)
        self._count_in(len(run.features), run.size)
        cursor.pos += run.size
        return len(run.features)

    def _add(self, node: json_stream.Node) -> None:
        feature = node.content
        is_feature = type(feature) is dict and feature.get("type") == "Feature"
        self._rows.append(_properties(feature) if is_feature else {})
        if is_feature:
            self._foreign |= feature.keys() - _MEMBERS
        try:
            self._shapes.append(geometry := self._geometry(node, self._own_srid))
            self._first = self._first or geometry
        except Error as error:
            if not is_feature:
                raise
            text = json_stream.exact_json(feature.get("geometry"))
            self._shapes.append(fault_cell(error, text, node.place))
        self._unusual -= len(node.text)
        self._count_in(1, len(node.text))

    def _count_in(self, rows: int, characters: int) -> None:
        self._count += rows
        self._characters += characters
        if len(self._rows) >= BATCH or self._characters > BATCH_BYTES:
            self._flush()

    def _geometry(self, node: json_stream.Node, srid: int) -> bytes | None:
        """The compiled parser takes the usual text, and leaves the rest and every fault."""
        data = geojson_parser.read(node.text, srid) if COMPILED else None
        if data is not None and (not self._srid or header.srid_of(data) == self._srid):
            return data
        content = json_stream.with_floats(node)
        value = records.geometry_of(content, srid, self._srid)
        return None if value is None else value.ewkb

    def _flush(self) -> None:
        rows, cells = self._rows, Cells.of_values(self._shapes)
        if not rows:
            return
        columns = columns_of(rows)
        for key, values in columns.items():
            self._kinds[key] |= kinds_of(values)
        self._codes |= set(wkb_types(cells)[0].tolist()) - {0}
        try:
            pickle.dump((columns, tuple(cells)), self._waiting)
        except RecursionError:
            raise DecodeError("a property is nested too deeply") from None
        self._rows, self._shapes, self._characters = [], [], 0
        self._batch_count += 1

    def layer(self, reopen: Callable[[], IO[bytes]]) -> Layer:
        """`reopen` opens the file that the rows wait in."""
        if self._foreign:
            warn(
                f"features have {sorted(self._foreign)} outside their properties, which is left out"
            )
        names = [key for key in self._kinds if key is not None]
        columns = {
            key: field_for(free_name(names, "id", "feature_id") if key is None else key, kinds)
            for key, kinds in self._kinds.items()
        }
        name = free_name(names, "geom", "wkb_geometry")
        fields = [*(field for field, _ in columns.values()), wkb(name)]
        geos = {name: Geo("wkb", code=common_code(self._codes))}
        srid = header.srid_of(self._first) if self._first else self._default_srid
        batches = partial(_batches, reopen, self._batch_count, columns)
        return Layer(fields, batches, geos, self._count, syntax="json", own_srid=srid)


def _properties(feature: dict[str, Any]) -> dict[Any, Any]:
    """Return a feature's properties, with its id."""
    properties = feature.get("properties") or {}
    if type(properties) is not dict:
        raise DecodeError("expected an object of properties")
    return properties if feature.get("id") is None else {_ID: feature["id"], **properties}


def _batches(
    reopen: Callable[[], IO[bytes]], count: int, columns: dict[str | None, Any]
) -> Batches:
    with reopen() as waiting:
        for _ in range(count):
            held, shapes = pickle.load(waiting)
            cells = Cells(*shapes)
            arrays = [
                array_of(held.get(key) or [None] * cells.length, *column)
                for key, column in columns.items()
            ]
            yield [*arrays, cells.binary(pyarrow.large_binary())]
