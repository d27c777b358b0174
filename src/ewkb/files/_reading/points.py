"""Give a geometry to a table whose file marks none: from one column, or from a pair."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy
import pyarrow
import pyarrow.compute

from ewkb._bulk.geoarrow import Geo, is_serialised
from ewkb._bulk.wire.cells import Cells
from ewkb._errors import DecodeError, Error, InvalidValueError, SRIDError
from ewkb._textfiles import is_null, missing_geometry, pairs, place_of, read_cell, warn
from ewkb._wording import option
from ewkb.files._columns import free_name
from ewkb.files._formats import warn_of_unused
from ewkb.files._reading.faults import fault_cell
from ewkb.files._reading.layer import TEXT, Batch, Layer, Reading, is_text, wkb
from ewkb.files._reading.locales import GROUPED, grouping

_POINT = numpy.dtype([("order", "u1"), ("type", "<u4"), ("x", "<f8"), ("y", "<f8")])
_FEWEST_ABOVE_A_FOOTER = 10  # rows; in fewer, a gap is at the end by chance


class Points:
    """Turns the two columns of a pair into numbers, and adds their points as a last column."""

    def __init__(
        self,
        names: list[str],
        pair: tuple[int, int],
        reading: Reading,
        separator: str | None = None,
    ) -> None:
        self._pair = pair
        self._names = [names[at] for at in pair]
        self.name = free_name(names, "geom", "wkb_geometry")
        srid = reading.label
        if srid is None and pairs.are_degrees(*self._names):
            srid = 4326
        crs = None
        if srid and srid != 4326:
            from ewkb._interop import reference_systems  # with pyproj

            crs = reference_systems.coded_crs(srid)
        self._in_degrees = srid == 4326 or bool(crs and crs.is_geographic)
        if crs and not self._in_degrees and not reading.xy:
            raise SRIDError(
                f"longitude and latitude have SRID 4326, not {srid}; add"
                f" {option('reproject', True)}, or {option('xy', tuple(self._names))} if"
                " they are no degrees"
            )
        self._may_group = not self._in_degrees and separator != ";"
        self._is_told = reading.empty is not None
        self.geo = Geo("wkb", srid or None, code=1)

    def fields(self, fields: list[Any]) -> list[Any]:
        numbers = {
            at: pyarrow.field(fields[at].name, pyarrow.float64())
            for at in self._pair
            if is_text(fields[at].type)
        }
        return [*(numbers.get(at, field) for at, field in enumerate(fields)), wkb(self.name)]

    def add(self, given: list[Any], lines: Sequence[int] = (), commas: bool = False) -> list[Any]:
        """Half a pair, or a place that is not on Earth, becomes a fault that names its line.

        So does `412.345`, if that is no degree and the file has decimal `commas`.
        """
        columns, ordinates, words = list(given), [], []
        faults: dict[int, Error] = {}
        for at, name, limit in zip(self._pair, self._names, pairs.LIMITS, strict=True):
            numbers = self._numbers(columns[at], name, faults)
            if commas and not self._in_degrees:
                grouped = pyarrow.compute.match_substring_regex(columns[at], GROUPED)
                for row in pyarrow.compute.indices_nonzero(grouped).to_pylist():
                    reason = f"in column {name!r}, {grouping(columns[at][row].as_py())}"
                    faults.setdefault(row, InvalidValueError(reason))
            if is_text(columns[at].type):
                words += columns[at].filter(numbers.is_null()).drop_null().unique().to_pylist()
                columns[at] = numbers
            values = numbers.to_numpy(zero_copy_only=False)
            for row in numpy.flatnonzero(abs(values) > (limit if self._in_degrees else 1e300)):
                reason = (
                    f"{name!r} is {values[row]}, which is beyond {limit} degrees; if the two are"
                    f" swapped or no degrees, give {option('xy')} and {option('srid')}"
                )
                faults.setdefault(int(row), InvalidValueError(reason))
            ordinates.append(values)
        x, y = ordinates
        for row in numpy.flatnonzero(numpy.isnan(x) != numpy.isnan(y)):
            reason = "only one of {!r} and {!r} has a number".format(*self._names)
            faults.setdefault(int(row), InvalidValueError(reason))
        if not self._is_told and (word := next(filter(_is_error, words), None)):
            self._is_told = True
            warn(
                f"rows with {word!r} for {self._names[0]!r} and {self._names[1]!r} get no geometry"
            )
        points = numpy.ones(len(x), _POINT)
        points["x"], points["y"] = x, y
        cells = Cells.of_records(points, numpy.isnan(x))
        if faults:
            shapes = cells.values()
            for index, error in faults.items():
                text = " ".join(str(given[at][index].as_py()) for at in self._pair)
                shapes[index] = fault_cell(error, text, _line(lines, index))
            cells = Cells.of_values(shapes)
        return [*columns, cells.binary(pyarrow.large_binary())]

    def _numbers(self, array: Any, name: str, faults: dict[int, Error]) -> Any:
        if pyarrow.types.is_floating(array.type):
            return array.cast(pyarrow.float64())
        try:
            array = array.cast(TEXT)
        except pyarrow.ArrowException:
            raise InvalidValueError(f"column {name!r} holds no numbers, but {array.type}") from None
        try:
            numbers = array.cast(pyarrow.float64())
            if pyarrow.compute.all(pyarrow.compute.is_finite(numbers)).as_py():
                return numbers
        except pyarrow.ArrowInvalid:
            pass
        values = []
        for index, text in enumerate(array.to_pylist()):
            try:
                values.append(pairs.number(text, self._may_group))
            except Error as error:
                values.append(None)
                faults.setdefault(index, InvalidValueError(f"in column {name!r}, {error}"))
        return pyarrow.array(values, pyarrow.float64())


def _is_error(text: str) -> bool:
    """A spreadsheet's failed formula, such as `#N/A`, is no place that was left out on purpose."""
    return text.strip().startswith("#") and is_null(text)


def located(layer: Layer, reading: Reading) -> Layer:
    """Apply `column` or `xy` to a layer of a format that can mark its geometry."""
    if layer.geos:
        is_other = reading.xy or reading.column not in (None, *layer.geos)
        if is_other and not reading.is_one_of_many:
            what = f"a file that has a geometry column, {next(iter(layer.geos))!r}"
            warn_of_unused({"xy": reading.xy, "column": reading.column}, what)
        return layer
    if reading.column:
        return with_column(layer, place_of(layer.names, reading.column), reading)
    if reading.xy:
        if pair := pairs.find(layer.names, reading.xy):
            return with_pair(layer, pair, reading)
        raise InvalidValueError(f"{option('xy', reading.xy)} are not two of {layer.names}")
    return layer


def with_pair(
    layer: Layer, pair: tuple[int, int], reading: Reading, lines: Sequence[int] = ()
) -> Layer:
    """Add the points of two columns. `lines` has the number of each row in its sheet, if any."""
    points = Points(layer.names, pair, reading)
    fields, geos = points.fields(layer.fields), {points.name: points.geo}
    return _with_lines(layer, lines, points.add)._replace(fields=fields, geos=geos)


def with_column(layer: Layer, at: int, reading: Reading, lines: Sequence[int] = ()) -> Layer:
    """Make a column of WKB or of text the geometry."""
    field = layer.fields[at]
    if not is_serialised(field.type):
        raise InvalidValueError(f"column {field.name!r} holds no WKB or WKT, but {field.type}")
    layer = layer._replace(geos={field.name: Geo("wkb")})
    if not is_text(field.type):
        return layer

    def read(columns: Batch, part: Sequence[int]) -> Batch:
        parsed = geometries(columns[at].to_pylist(), reading.label, part)
        return [*columns[:at], parsed, *columns[at + 1 :]]

    fields = [*layer.fields[:at], wkb(field.name), *layer.fields[at + 1 :]]
    return _with_lines(layer, lines, read)._replace(fields=fields)


def without_gaps(layer: Layer, empty: str | None, lines: Sequence[int]) -> Layer:
    """Apply `empty` to a sheet, which keeps its rows without a geometry by default."""
    at = layer.names.index(next(iter(layer.geos)))
    return _with_lines(layer, lines, lambda each, part: gapless(each, at, empty or "keep", part))


def noting_a_footer(layer: Layer, shown: str) -> Layer:
    """Warn if only the last rows lack a geometry, as a table's source or its totals would."""
    at = layer.names.index(next(iter(layer.geos)))

    def step(batches: Iterator[Batch]) -> Iterator[Batch]:
        rows = above = gaps = 0
        for columns in batches:
            shapes = columns[at]
            if not gaps:
                above += shapes.is_null().index(True).as_py() if shapes.null_count else len(shapes)
            rows, gaps = rows + len(shapes), gaps + shapes.null_count
            yield columns
        if gaps and above + gaps == rows and above >= _FEWEST_ABOVE_A_FOOTER:
            warn(
                f"only what follows row {above} of {shown} has no geometry; if that is a footer,"
                f" give {option('empty', 'skip')}, and else {option('empty', 'keep')}"
            )

    return layer.piped(step)


def gapless(columns: Batch, at: int, empty: str, lines: Sequence[int]) -> Batch:
    """Do what `empty` asks about the rows that have no geometry in the column `at`."""
    if not columns[at].null_count or empty == "keep":
        return columns
    if empty == "skip":
        return [each.filter(columns[at].is_valid()) for each in columns]
    error, columns = DecodeError(missing_geometry()), list(columns)
    values = [
        cell or fault_cell(error, "", _line(lines, index))
        for index, cell in enumerate(columns[at].to_pylist())
    ]
    columns[at] = pyarrow.array(values, pyarrow.large_binary())
    return columns


def _with_lines(
    layer: Layer, lines: Sequence[int], convert: Callable[[Batch, Sequence[int]], Batch]
) -> Layer:
    def step(batches: Iterator[Batch]) -> Iterator[Batch]:
        end = 0
        for columns in batches:
            start, end = end, end + len(columns[0])
            yield convert(columns, lines[start:end])

    return layer.piped(step)


def geometries(texts: Sequence[str | None], srid: int | None, lines: Sequence[int] = ()) -> Any:
    """Read cells as people type them. One that does not parse becomes a fault."""
    values: list[bytes | None] = []
    for index, text in enumerate(texts):
        try:
            values.append(None if text is None or is_null(text) else read_cell(text, srid).ewkb)
        except Error as error:
            values.append(fault_cell(error, text or "", _line(lines, index)))
    return pyarrow.array(values, pyarrow.large_binary())


def _line(lines: Sequence[int], index: int) -> str:
    return f"line {lines[index]}" if lines else ""
