"""Dates, times and intervals. PostgreSQL counts from 2000 and Arrow from 1970.

Infinity is the largest number in both. Minus infinity is PostgreSQL's smallest, and in Arrow the
largest negated, as DuckDB has it: the smallest is NumPy's NaT.
"""

from __future__ import annotations

from typing import Any

import numpy
import pyarrow

from ewkb._bulk.wire.cells import Cells, array_on
from ewkb._bulk.wire.errors import BadCellError, UnfitError
from ewkb._bulk.wire.layouts import nulls_of, records_of

DAY = 86_400_000_000
INTERVAL = numpy.dtype([("micros", ">i8"), ("days", ">i4"), ("months", ">i4")])
_ARROW_INTERVAL = numpy.dtype([("months", "i4"), ("days", "i4"), ("nanos", "i8")])
_EPOCHS = {4: 10_957, 8: 10_957 * DAY}  # by the size of a value
_MICROS = {"s": 10**6, "ms": 10**3, "us": 1}
_LARGEST = 2**63 - 1
NANOSECONDS = "it has nanoseconds, which PostgreSQL would drop; round it to microseconds"


def decode_moment(arrow_type: Any, cells: Cells) -> Any:
    size = arrow_type.byte_width
    records, missing = cells.records(f">i{size}")
    values, largest = records.astype(f"i{size}"), 2 ** (8 * size - 1) - 1
    moved = values + _EPOCHS[size]
    if len(values) and (values.max() >= largest - _EPOCHS[size] or values.min() < -largest):
        endless = (values == largest) | (values < -largest)
        if (values[~endless] >= largest - _EPOCHS[size]).any():
            raise UnfitError("a moment after the year 294246")
        moved[endless] = values[endless].clip(-largest)
    return array_on(arrow_type, len(values), missing, moved)


def decode_time(cells: Cells) -> Any:
    records, missing = cells.records(">i8")
    if ((records >= DAY) | (records < 0)).any():
        raise UnfitError("the time 24:00")
    return array_on(pyarrow.time64("us"), len(records), missing, records.astype("i8"))


def decode_interval(cells: Cells) -> Any:
    records, missing = cells.records(INTERVAL)
    micros = records["micros"].astype("i8")
    if ((micros > _LARGEST // 1000) | (micros < -(_LARGEST // 1000))).any():
        raise UnfitError("an interval that is infinite, or has over 2.5 million hours")
    values = numpy.empty(len(records), _ARROW_INTERVAL)
    values["months"], values["days"], values["nanos"] = (
        records["months"],
        records["days"],
        micros * 1000,
    )
    return array_on(pyarrow.month_day_nano_interval(), len(values), missing, values.view("u1"))


def encode_date(array: Any) -> Cells:
    if array.type == pyarrow.date64():
        days = records_of(array, "i8") // (DAY // 1000)
        _refuse(array, abs(days) >= 2**31, "the date is out of range")
    else:
        days = records_of(array, "i4")
    return _moments(array, days.astype("i4"))


def encode_timestamp(array: Any) -> Cells:
    return _moments(array, _micros(array))


def _moments(array: Any, values: Any) -> Cells:
    size = values.dtype.itemsize
    moved, largest = values - _EPOCHS[size], 2 ** (8 * size - 1) - 1
    if len(values) and (values.max() == largest or values.min() < _EPOCHS[size] - largest):
        early = (values < _EPOCHS[size] - largest) & (values != -largest)
        _refuse(array, early, "the date is out of range")
        moved[values == largest], moved[values == -largest] = largest, -largest - 1
    return Cells.of_records(moved.astype(f">i{size}"), nulls_of(array))


def encode_time(array: Any) -> Cells:
    return Cells.of_records(_micros(array).astype(">i8"), nulls_of(array))


def encode_duration(array: Any) -> Cells:
    """Split into days and a time of day, as Python's `timedelta` is."""
    records = numpy.zeros(len(array), INTERVAL)
    records["days"], records["micros"] = numpy.divmod(_micros(array), DAY)
    return Cells.of_records(records, nulls_of(array))


def encode_interval(array: Any) -> Cells:
    values, records = records_of(array, _ARROW_INTERVAL), numpy.empty(len(array), INTERVAL)
    _refuse(array, values["nanos"] % 1000 != 0, NANOSECONDS)
    records["months"], records["days"] = values["months"], values["days"]
    records["micros"] = values["nanos"] // 1000
    return Cells.of_records(records, nulls_of(array))


def _micros(array: Any) -> Any:
    values = records_of(array, f"i{array.type.byte_width}").astype("i8")
    if array.type.unit == "ns":
        _refuse(array, values % 1000 != 0, NANOSECONDS)
        return values // 1000
    if (factor := _MICROS[array.type.unit]) > 1:
        most = _LARGEST // factor
        _refuse(array, (values > most) | (values < -most), "the value is out of range")
    return values * factor


def _refuse(array: Any, wrong: Any, reason: str) -> None:
    if array.null_count:
        wrong = wrong & ~nulls_of(array)
    if wrong.any():
        raise BadCellError(int(wrong.argmax()), reason)
