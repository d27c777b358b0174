"""The dtype of each PostgreSQL type that has one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy
import pandas

# The dtype of a result column without NULLs, and with them.
DTYPES = {
    "bool": ("bool", "boolean"),
    "int2": ("int16", "Int16"),
    "int4": ("int32", "Int32"),
    "int8": ("int64", "Int64"),
    "float4": ("float32", "float32"),
    "float8": ("float64", "float64"),
    "timestamp": ("datetime64[us]", "datetime64[us]"),
    "timestamptz": ("datetime64[us, UTC]", "datetime64[us, UTC]"),
    "interval": ("timedelta64[us]", "timedelta64[us]"),
    "text": (str(pandas.Series(["text"]).dtype),) * 2,  # `str` from pandas 3 on
}


def objects(values: Sequence[Any]) -> pandas.Series[Any]:
    return pandas.Series(numpy.fromiter(values, object, len(values)), dtype=object, copy=False)
