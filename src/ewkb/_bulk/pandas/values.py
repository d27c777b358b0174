"""NumPy's and pandas's values as Python's own."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy
import pandas
from numpy.typing import NDArray

from ewkb._bulk.rows.missing import is_missing, is_missing_mark
from ewkb._bulk.types.base import TYPES
from ewkb._bulk.types.datetime import NANOSECONDS
from ewkb._bulk.wire import loops
from ewkb._errors import InvalidValueError

# The classes with a value that pandas counts as missing, but for Decimal: numeric holds its NaN.
_WITH_NAN = (float, complex, numpy.generic)
_TEXT_DTYPE = str(pandas.Series(["text"]).dtype)  # `str` from pandas 3 on


def dtypes_of(type_name: str) -> tuple[str, str] | None:
    """Return the dtype of a result column without NULLs and with them, unless it has objects."""
    dtypes = TYPES[type_name].dtypes if type_name in TYPES else None
    return (_TEXT_DTYPE, _TEXT_DTYPE) if dtypes == ("str", "str") else dtypes


def objects(values: Sequence[object]) -> pandas.Series[Any]:
    return pandas.Series(numpy.fromiter(values, object, len(values)), dtype=object, copy=False)


def without_missing(series: pandas.Series[Any]) -> tuple[NDArray[Any], set[type]]:
    """Return an array of objects, with None for all that is missing, and the others' classes."""
    values = (series if series.dtype == object else series.astype(object)).to_numpy()
    classes = loops.classes_of(values.tolist())
    if not any(is_missing_mark(cls) or issubclass(cls, _WITH_NAN) for cls in classes):
        return values, classes
    missing: Any = series.isna().to_numpy()
    if any(issubclass(cls, (Decimal, numpy.ma.MaskedArray)) for cls in classes):
        pairs = zip(values, missing.tolist(), strict=True)
        missing = [(na and not isinstance(v, Decimal)) or v is numpy.ma.masked for v, na in pairs]
    if numpy.any(missing):
        values = values.copy()
        values[missing] = None
        classes = loops.classes_of(values.tolist())
    return values, classes


def item_classes(lists: NDArray[Any]) -> set[type]:
    """Return the classes of what an array of lists holds."""
    parts = (lists[start : start + 10_000].tolist() for start in range(0, len(lists), 10_000))
    return {cls for part in parts for cls in loops.classes_of(loops.flatten(part)[0])}


def with_nulls(value: Any) -> Any:
    """Put None for what is missing, at any depth. JSON has no other way to say NaN."""
    if isinstance(value, dict):
        return {key: with_nulls(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(with_nulls, value))
    return None if is_missing(value) else value


def plain(value: Any) -> Any:
    """Replace NumPy's and pandas's classes by Python's."""
    if is_missing_mark(type(value)):
        return None
    if isinstance(value, numpy.ndarray):
        if not value.ndim:
            return plain(value[()])
        return [None if isinstance(v, numpy.generic) and v != v else plain(v) for v in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    if isinstance(value, (numpy.datetime64, numpy.timedelta64)) and numpy.isnat(value):
        return None
    if isinstance(value, (numpy.datetime64, pandas.Timestamp)):
        if not pandas.Timestamp(value).nanosecond:
            return pandas.Timestamp(value).to_pydatetime()
        raise InvalidValueError(NANOSECONDS)
    if isinstance(value, (numpy.timedelta64, pandas.Timedelta)):
        if not pandas.Timedelta(value).nanoseconds:
            return pandas.Timedelta(value).to_pytimedelta()
        raise InvalidValueError(NANOSECONDS)
    if isinstance(value, (pandas.Period, pandas.Interval)):
        return str(value)
    return value.item() if isinstance(value, numpy.generic) else value
