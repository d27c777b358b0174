"""Read GeoJSON and its sequences.

GDAL passes over a damaged line, makes a malformed geometry null, and takes strings for dates.
"""

from __future__ import annotations

import pickle
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import chain
from tempfile import TemporaryFile
from typing import IO, Any

import pyarrow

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
from ewkb.files._reading.layer import BATCH, TEXT, Entry, Layer, Reading, text_field, wkb

_BETWEEN = re.compile(r"[\s\x1e\ufeff,]+")
_ID = None  # the key of a feature's own id among its properties
_MEMBERS = {"type", "id", "properties", "geometry", "bbox", "crs", "geometry_name"}
_BATCH_CHARACTERS = 1 << 23
_KINDS = {str: "str", bool: "bool", list: "json", dict: "json", float: "float"}  # such as NaN


@contextmanager
def read(entry: Entry, reading: Reading) -> Iterator[Layer]:
    """Every row has a say in the columns' types, so the rows wait in a file."""
    with TemporaryFile() as waiting, entry.path.open("rb") as file:
        try:
            survey = Survey.of(file, waiting, reading)
        except DecodeError as error:
            raise DecodeError(f"{entry.shown}: {error}") from None
        yield survey.layer()


class Survey:
    """One pass over the text. `late` has the SRIDs of collections whose `crs` comes last."""

    def __init__(self, waiting: IO[bytes], srid: int | None, late: dict[int, int]) -> None:
        self._waiting, self._srid, self.late = waiting, srid, late
        self._kinds: dict[str | None, set[str]] = defaultdict(set)
        self._codes: set[int] = set()
        self._foreign: set[str] = set()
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
        collection: dict[str, Any] | None = None
        start = srid = 0
        for node in self._nodes(cursor):
            if not node.text:
                self._default_srid = records.collection_srid(node.collection, self._srid)
                continue
            if node.collection is not collection:
                self._close(collection, start, srid)
                collection, start = node.collection, self._count
                srid = self.late.get(start, records.collection_srid(collection, self._srid))
            try:
                self._add(node, srid)
            except Error as error:
                raise DecodeError(f"{node.place}: {error}") from None
        self._close(collection, start, srid)
        self._flush()

    def _nodes(self, cursor: Cursor) -> Iterator[json_stream.Node]:
        while cursor.skip(_BETWEEN):
            line = cursor.line
            try:
                yield from json_stream.nodes(cursor, eager=True)
            except json_stream.JSONError as error:
                place = f"line {cursor.line}, in the document from line {line}"
                raise DecodeError(f"{place}: {error}") from None

    def _close(self, collection: dict[str, Any] | None, start: int, srid: int) -> None:
        if collection:
            if collection.get("type") != "FeatureCollection":
                raise DecodeError("expected a FeatureCollection around the features")
            if (final := records.collection_srid(collection, self._srid)) != srid:
                self.late[start] = final

    def _add(self, node: json_stream.Node, srid: int) -> None:
        feature = node.content
        properties: Any = None
        if is_feature := type(feature) is dict and feature.get("type") == "Feature":
            properties = feature.get("properties")
            if properties and type(properties) is not dict:
                raise DecodeError("expected an object of properties")
            if feature.get("id") is not None:
                properties = {_ID: feature["id"], **(properties or {})}
            if not _MEMBERS.issuperset(feature):
                self._foreign |= feature.keys() - _MEMBERS
        self._rows.append(properties or {})
        try:
            self._shapes.append(geometry := self._geometry(node, srid))
            self._first = self._first or geometry
        except Error as error:
            if not is_feature:
                raise
            text = json_stream.exact_json(feature.get("geometry"))
            self._shapes.append(fault_cell(error, text, node.place))
        self._count += 1
        self._characters += len(node.text)
        if len(self._rows) == BATCH or self._characters > _BATCH_CHARACTERS:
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
        keys = dict.fromkeys(chain.from_iterable(rows))
        columns = {key: [row.get(key) for row in rows] for key in keys}
        for key, values in columns.items():
            self._kinds[key] |= _kinds(values)
        self._codes |= set(wkb_types(cells)[0].tolist()) - {0}
        try:
            pickle.dump((columns, tuple(cells)), self._waiting)
        except RecursionError:
            raise DecodeError("a property is nested too deeply") from None
        self._rows, self._shapes, self._characters = [], [], 0
        self._batch_count += 1

    def layer(self) -> Layer:
        if self._foreign:
            warn(
                f"features have {sorted(self._foreign)} outside their properties, which is left out"
            )
        names = [key for key in self._kinds if key is not None]
        columns = {
            key: _column(free_name(names, "id", "feature_id") if key is None else key, kinds)
            for key, kinds in self._kinds.items()
        }
        name = free_name(names, "geom", "wkb_geometry")
        fields = [*(field for field, _ in columns.values()), wkb(name)]
        geos = {name: Geo("wkb", code=common_code(self._codes))}
        srid = header.srid_of(self._first) if self._first else self._default_srid
        batches = self._batches(columns)
        return Layer(fields, batches, geos, self._count, syntax="json", own_srid=srid)

    def _batches(self, columns: dict[str | None, Any]) -> Iterator[list[Any]]:
        self._waiting.seek(0)
        for _ in range(self._batch_count):
            held, shapes = pickle.load(self._waiting)
            cells = Cells(*shapes)
            arrays = [
                _array(held.get(key) or [None] * cells.length, *column)
                for key, column in columns.items()
            ]
            yield [*arrays, cells.binary(pyarrow.large_binary())]


def _array(values: list[Any], field: Any, spell: Callable[[Any], Any] | None) -> Any:
    if spell:
        values = [None if value is None else spell(value) for value in values]
    return pyarrow.array(values, field.type)


def _kinds(values: list[Any]) -> set[str]:
    held = set(map(type, values))
    kinds = {_KINDS[each] for each in held if each in _KINDS}
    if int in held:
        whole = [value for value in values if type(value) is int]
        kinds |= {_whole_kind(min(whole)), _whole_kind(max(whole))}
    if bytes in held:
        # A float holds any 15 digits.
        long = (v for v in values if type(v) is bytes and (len(v) > 15 or b"e" in v or b"E" in v))
        kinds |= {"float", *map(_fraction_kind, long)}
    return kinds


def _whole_kind(value: int) -> str:
    if abs(value) > 2**53:  # more than a float holds
        return "long" if -(2**63) <= value < 2**63 else "huge"
    return "wide" if abs(value) >= 10**15 else "int"  # as a float, it would print with an exponent


def _fraction_kind(text: bytes) -> str:
    number, spelled = float(text), text.decode()
    if repr(number) == spelled:
        return "float"
    try:
        value = Decimal(spelled)
    except ArithmeticError:
        raise DecodeError("expected JSON, found an exponent out of range") from None
    if Decimal(repr(number)) == value:
        return "float"
    # Such as 0.10000000000000001, which is how GDAL prints the float 0.1.
    digits = min(len(value.as_tuple().digits), 17)
    return "spelled" if Decimal(f"{number:.{digits}g}") == value else "decimal"


def _column(name: str, kinds: set[str]) -> tuple[Any, Callable[[Any], Any] | None]:
    """Return the narrowest field that holds every value, and what spells one for it."""
    for held, field, spell in (
        ("str", pyarrow.field(name, TEXT), None),
        ("bool", pyarrow.field(name, pyarrow.bool_()), None),
        ("int wide long", pyarrow.field(name, pyarrow.int64()), None),
        ("int float", pyarrow.field(name, pyarrow.float64()), float),
        ("int wide float spelled", text_field(name, "float8"), json_stream.exact_json),
        (
            "int wide long huge float spelled decimal",
            text_field(name, "numeric"),
            json_stream.exact_json,
        ),
    ):
        if kinds <= set(held.split()):
            return field, spell
    return pyarrow.field(name, pyarrow.json_()), json_stream.exact_json
