"""Dates, times and intervals. PostgreSQL counts from 2000 and Arrow from 1970.

Infinity is the largest number in both. Minus infinity is PostgreSQL's smallest, and in Arrow the
largest negated, as DuckDB has it: the smallest is NumPy's NaT.
"""

from __future__ import annotations

from datetime import date, datetime, time, timedelta
from operator import methodcaller

from ewkb._bulk.lazy import Numbers, layouts, numpy, pyarrow
from ewkb._bulk.types.base import ColumnType, Encoder, arrow_of, register
from ewkb._bulk.wire.cells import Cells, array_on
from ewkb._bulk.wire.errors import BadCellError, UnfitError

_DAY = 86_400_000_000
_INTERVAL = [("micros", ">i8"), ("days", ">i4"), ("months", ">i4")]
_ARROW_INTERVAL = [("months", "i4"), ("days", "i4"), ("nanos", "i8")]
_EPOCHS = {4: 10_957, 8: 10_957 * _DAY}  # by the size of a value
_MICROS = {"s": 10**6, "ms": 10**3, "us": 1}
_LARGEST = 2**63 - 1
NANOSECONDS = "it has nanoseconds, which PostgreSQL would drop; round it to microseconds"


def _decode_moment(arrow_type: pyarrow.DataType, cells: Cells) -> pyarrow.Array:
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


def _decode_time(cells: Cells) -> pyarrow.Array:
    records, missing = cells.records(">i8")
    if ((records >= _DAY) | (records < 0)).any():
        raise UnfitError("the time 24:00")
    return array_on(pyarrow.time64("us"), len(records), missing, records.astype("i8"))


def _decode_interval(cells: Cells) -> pyarrow.Array:
    records, missing = cells.records(_INTERVAL)
    micros = records["micros"].astype("i8")
    if ((micros > _LARGEST // 1000) | (micros < -(_LARGEST // 1000))).any():
        raise UnfitError("an interval that is infinite, or has over 2.5 million hours")
    values = numpy.empty(len(records), _ARROW_INTERVAL)
    values["months"], values["days"] = records["months"], records["days"]
    values["nanos"] = micros * 1000
    return array_on(pyarrow.month_day_nano_interval(), len(values), missing, values.view("u1"))


def _decode_duration(cells: Cells) -> pyarrow.Array:
    """Decode intervals as psycopg does, for which a year is 365 days and a month 30."""
    records, missing = cells.records(_INTERVAL)
    months = records["months"].astype("i8")
    years, rest = numpy.divmod(abs(months), 12)
    days = numpy.sign(months) * (365 * years + 30 * rest) + records["days"]
    rough = days * float(_DAY)
    if (large := (abs(rough) > 9.22e18) | (abs(rough + records["micros"]) > 9.22e18)).any():
        raise BadCellError(int(large.argmax()), "so long an interval")
    return array_on(pyarrow.duration("us"), len(days), missing, days * _DAY + records["micros"])


def _load_dates(cells: Cells) -> list[date | None] | None:
    days, missing = cells.records(">i4")
    if len(days) and not -730119 <= days.min() <= days.max() <= 2921939:  # the years 1 to 9999
        return None
    values = numpy.datetime64("2000-01-01") + days.astype("m8[D]")
    if missing is not None:
        values[missing] = "NaT"
    return values.tolist()  # type: ignore[no-any-return]


def _timedeltas_to_arrow(values: list[timedelta | None]) -> pyarrow.Array:
    parts = [
        None if v is None else (0, v.days, 10**9 * v.seconds + 1000 * v.microseconds)
        for v in values
    ]
    return pyarrow.array(parts, pyarrow.month_day_nano_interval())


def _encoder(kind: pyarrow.DataType, tag: str, wanted: str) -> Encoder | None:
    if pyarrow.types.is_timestamp(kind):
        name = "timestamptz" if kind.tz else "timestamp"
        return Encoder(name, lambda array: _moments(array, _micros(array)))
    if pyarrow.types.is_date(kind):
        return Encoder("date", _encode_date)
    if pyarrow.types.is_time(kind):
        return Encoder("time", _encode_time)
    if pyarrow.types.is_duration(kind):
        return Encoder("interval", _encode_duration)
    return Encoder("interval", _encode_interval) if pyarrow.types.is_interval(kind) else None


def _encode_date(array: pyarrow.Array) -> Cells:
    if array.type == pyarrow.date64():
        days = layouts.records_of(array, "i8") // (_DAY // 1000)
        _refuse(array, abs(days) >= 2**31, "the date is out of range")
    else:
        days = layouts.records_of(array, "i4")
    return _moments(array, days.astype("i4"))


def _moments(array: pyarrow.Array, values: Numbers) -> Cells:
    size = values.dtype.itemsize
    moved, largest = values - _EPOCHS[size], 2 ** (8 * size - 1) - 1
    if len(values) and (values.max() == largest or values.min() < _EPOCHS[size] - largest):
        early = (values < _EPOCHS[size] - largest) & (values != -largest)
        _refuse(array, early, "the date is out of range")
        moved[values == largest], moved[values == -largest] = largest, -largest - 1
    return Cells.of_records(moved.astype(f">i{size}"), layouts.nulls_of(array))


def _encode_time(array: pyarrow.Array) -> Cells:
    return Cells.of_records(_micros(array).astype(">i8"), layouts.nulls_of(array))


def _encode_duration(array: pyarrow.Array) -> Cells:
    """Split into days and a time of day, as Python's `timedelta` is."""
    records = numpy.zeros(len(array), _INTERVAL)
    records["days"], records["micros"] = numpy.divmod(_micros(array), _DAY)
    return Cells.of_records(records, layouts.nulls_of(array))


def _encode_interval(array: pyarrow.Array) -> Cells:
    values, records = layouts.records_of(array, _ARROW_INTERVAL), numpy.empty(len(array), _INTERVAL)
    _refuse(array, values["nanos"] % 1000 != 0, NANOSECONDS)
    records["months"], records["days"] = values["months"], values["days"]
    records["micros"] = values["nanos"] // 1000
    return Cells.of_records(records, layouts.nulls_of(array))


def _micros(array: pyarrow.Array) -> Numbers:
    values: Numbers = layouts.records_of(array, f"i{array.type.byte_width}").astype("i8")
    if array.type.unit == "ns":
        _refuse(array, values % 1000 != 0, NANOSECONDS)
        return values // 1000
    if (factor := _MICROS[array.type.unit]) > 1:
        most = _LARGEST // factor
        _refuse(array, (values > most) | (values < -most), "the value is out of range")
    return values * factor


def _refuse(array: pyarrow.Array, wrong: Numbers, reason: str) -> None:
    if array.null_count:
        wrong = wrong & ~layouts.nulls_of(array)
    if wrong.any():
        raise BadCellError(int(wrong.argmax()), reason)


def _timestamp(name: str, zone: str | None) -> ColumnType:
    dtype = f"datetime64[us, {zone}]" if zone else "datetime64[us]"
    return ColumnType(
        name,
        () if zone else (datetime,),
        json_form=methodcaller("isoformat"),
        exact=datetime,
        zoned=bool(zone),
        to_arrow=lambda values: pyarrow.array(values, pyarrow.timestamp("us", zone)),
        own_column_only=True,
        decode=lambda cells: _decode_moment(pyarrow.timestamp("us", zone), cells),
        dtypes=(dtype, dtype),
    )


register(
    _encoder,
    _timestamp("timestamp", None),
    _timestamp("timestamptz", "UTC"),
    ColumnType(
        "date",
        (date,),
        json_form=methodcaller("isoformat"),
        exact=date,
        to_arrow=arrow_of("date32"),
        decode=lambda cells: _decode_moment(pyarrow.date32(), cells),
        loads_binary="date",
        load_all=("DateLoader", _load_dates),
    ),
    ColumnType(
        "time",
        (time,),
        json_form=methodcaller("isoformat"),
        exact=time,
        zoned=False,
        to_arrow=arrow_of("time64[us]"),
        own_column_only=True,
        decode=_decode_time,
        loads_binary="time",
    ),
    ColumnType("timetz", loads_binary="timetz"),
    ColumnType(
        "interval",
        (timedelta,),
        exact=timedelta,
        to_arrow=_timedeltas_to_arrow,
        own_column_only=True,
        decode=_decode_interval,
        dtypes=("timedelta64[us]", "timedelta64[us]"),
        decode_for_dtype=_decode_duration,
    ),
)
