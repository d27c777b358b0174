"""Read a sheet of XLSX, XLS, XLSB or ODS. Its cells are laid out by the rules for CSV."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

import pyarrow

from ewkb._errors import Error, InvalidValueError, require
from ewkb._textfiles import lay_out_sheet, warn
from ewkb.files._reading.csv import warn_of_repeats
from ewkb.files._reading.layer import BATCH, BLANK, TEXT, Batches, Entry, Layer, Reading, text_field
from ewkb.files._reading.points import with_column, with_pair, without_gaps
from ewkb.files._reading.workbook_mending import open_workbook
from ewkb.files._reading.workbook_parts import SheetParts

_DURATION = re.compile(r"(-?)PT(\d{1,9})H(\d\d)M(\d\d(?:\.\d+)?)S")  # as ODS has a day or more


def layers(file: Entry) -> list[Entry]:
    """Return the sheets that have cells. An older format gives way to other files beside it."""
    is_minor = file.path.suffix.lower() in (".xls", ".xlsb")
    with _opened(file) as book:
        names = [each.name for each in book.sheets_metadata if each.typ == type(each.typ).WorkSheet]
        if len(names) > 1:
            names = [name for name in names if book.get_sheet_by_name(name).height] or names[:1]
    return [file._replace(name=name, layer=name, is_minor=is_minor) for name in names]


def read(entry: Entry, reading: Reading) -> Layer:
    with _opened(entry) as book:
        cells = book.get_sheet_by_name(entry.layer).to_python(skip_empty_area=False)
        parts = SheetParts(entry, cells)
    left = min((_first_filled(row) for row in cells if any(map(_is_filled, row))), default=None)
    if left is None:
        raise InvalidValueError(f"the sheet {entry.layer!r} of {entry.shown} is empty")
    numbered = ((number, row[left:]) for number, row in enumerate(cells, 1))
    filled = ((number, row) for number, row in numbered if any(map(_is_filled, row)))
    sample = [(number, list(map(_text, row))) for number, row in islice(filled, 200)]
    sheet = lay_out_sheet(sample, reading.column, reading.xy, reading.needs_geometry)

    header = cells[sheet.header - 1][left:] if sheet.header else None
    if sheet.geometry is None and sum(map(_is_filled, header or ())) == 1:
        header = None  # in a plain list, a cell that equals the column's name is a value
    kept = [
        (number, row[left:])
        for number, row in enumerate(cells[sheet.header :], sheet.header + 1)
        if row[left:] != header and any(map(_is_filled, row))
    ]
    columns: list[Sequence[Any]] = [*zip(*(row for _, row in kept), strict=True)]
    columns = columns or [()] * len(sheet.names)
    while not sheet.given[len(columns) - 1].strip() and not any(map(_is_filled, columns[-1])):
        columns.pop()
    lines = [number for number, _ in kept]
    fields, arrays = [], []
    for index, (name, values) in enumerate(zip(sheet.names, columns, strict=False)):
        array = _array(values, parts.is_open_document)
        if array.type == pyarrow.date32():
            line = lines[array.is_valid().index(True).as_py()]
            if parts.shows_time(line - 1, left + index):  # all its times are midnight
                array = array.cast(pyarrow.timestamp("ms"))
        is_blank = array.null_count == len(array)
        fields.append(text_field(name, mark=BLANK) if is_blank else pyarrow.field(name, array.type))
        arrays.append(array)
    warn_of_repeats(sheet.renamed, reading)

    def batches() -> Batches:
        for start in range(0, len(lines), BATCH):
            yield [each[start : start + BATCH] for each in arrays]

    layer = Layer(fields, batches, {}, len(lines))
    if sheet.pair:
        layer = with_pair(layer, sheet.pair, reading, lines)
    elif sheet.geometry is not None:
        layer = with_column(layer, sheet.geometry, reading, lines)
    elif reading.geometry and not reading.bbox:
        warn(sheet.why_no_geometry)
    return without_gaps(layer, reading.empty, lines) if layer.geos else layer


@contextmanager
def _opened(entry: Entry) -> Iterator[Any]:
    require("python_calamine", "files")
    from python_calamine import CalamineWorkbook

    try:
        # From a file object it tells the format by the content, and not by the extension.
        with open_workbook(entry) as file, CalamineWorkbook.from_filelike(file) as book:
            yield book
    except BaseException as error:  # a panic in Rust is no Exception
        is_fault = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if not is_fault or isinstance(error, (Error, Warning, MemoryError)):
            raise
        raise InvalidValueError(f"{entry.shown} cannot be read as a workbook: {error}") from None


def _is_filled(cell: object) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def _first_filled(row: list[Any]) -> int:
    return next(index for index, cell in enumerate(row) if _is_filled(cell))


def _is_whole(number: float) -> bool:
    return isinstance(number, int) or (number.is_integer() and abs(number) <= 2**53)


def _text(cell: Any) -> str:
    """Return a cell as a CSV file would have it."""
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, timedelta):
        hours, rest = divmod(abs(cell), timedelta(hours=1))
        return f"{'-' * (cell < timedelta())}{hours}:{str(rest)[2:]}"
    return str(int(cell) if isinstance(cell, float) and _is_whole(cell) else cell)


def _array(cells: Sequence[Any], is_open_document: bool) -> Any:
    """Return the narrowest array that holds every cell, which is text for a mixture."""
    values = [None if cell == "" else cell for cell in cells]
    present = [value for value in values if value is not None]
    kinds = set(map(type, present))
    if is_open_document and str in kinds and kinds <= {str, time}:
        texts = (value for value in present if isinstance(value, str))
        if all(map(_DURATION.fullmatch, texts)):
            kinds = {timedelta}
    if kinds and kinds <= {int, float}:
        if all(map(_is_whole, present)):
            is_small = min(present) >= -(2**31) and max(present) < 2**31
            return _converted(values, int, pyarrow.int32() if is_small else pyarrow.int64())
        if all(float(value) == value for value in present):
            return _converted(values, float, pyarrow.float64())
    if kinds in ({bool}, {date}, {time}):
        return pyarrow.array(values)
    if kinds and kinds <= {date, datetime}:
        return _converted(values, _as_moment, pyarrow.timestamp("us"))
    if kinds and kinds <= {time, timedelta}:
        return _converted(values, _as_duration, pyarrow.duration("us"))
    return pyarrow.array(values, TEXT) if kinds == {str} else _converted(values, _text, TEXT)


def _converted(values: list[Any], convert: Any, arrow_type: Any) -> Any:
    return pyarrow.array([None if each is None else convert(each) for each in values], arrow_type)


def _as_moment(cell: date) -> datetime:
    return cell if isinstance(cell, datetime) else datetime.combine(cell, time())


def _as_duration(cell: time | timedelta | str) -> timedelta:
    if isinstance(cell, time):
        return datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        return cell
    sign, hours, minutes, seconds = _DURATION.findall(cell)[0]
    size = timedelta(hours=int(hours), minutes=int(minutes), seconds=float(seconds))
    return -size if sign else size
