"""The dtypes that a PostgreSQL type does not tell, such as a categorical or a time zone.

The column's comment does: `pandas:` and a JSON object. Stored tables hold these, so keep reading
them.
"""

from __future__ import annotations

import json
import re
from contextlib import suppress
from typing import Any

import numpy
import pandas
import pyarrow

from ewkb._bulk.pandas.values import dtypes_of, objects, without_missing
from ewkb._bulk.types.json import JsonString

_PREFIX = "pandas:"


def comment(series: pandas.Series[Any], type_name: str) -> str | None:
    """Describe the dtype, unless reading `type_name` gives it anyway."""
    dtype = series.dtype
    note: dict[str, Any] = {"dtype": _dtype_name(dtype)}
    if isinstance(dtype, pandas.CategoricalDtype):
        note["ordered"] = bool(dtype.ordered)
        note["categories_dtype"] = _dtype_name(dtype.categories.dtype)
        bins = isinstance(dtype.categories, pandas.IntervalIndex)
        note["categories"] = [(c.left, c.right) if bins else c for c in dtype.categories.tolist()]
    elif note["dtype"] == (dtypes_of(type_name) or ["object"])[0]:
        return None
    return _PREFIX + json.dumps(note, default=str)


def _dtype_name(dtype: Any) -> str:
    if isinstance(dtype, pandas.StringDtype) and str(dtype) == "string":
        return f"string[{dtype.storage}]"
    return str(dtype)


def restored(series: pandas.Series[Any], note: str | None) -> pandas.Series[Any]:
    """Return a result column in the dtype that `note` names, if the values still fit it."""
    if note and note.startswith(_PREFIX):
        # The comment is free text, and the table may have changed since it was written.
        with suppress(Exception):
            return _restored(series, json.loads(note.removeprefix(_PREFIX)))
    return series


def _restored(series: pandas.Series[Any], note: Any) -> pandas.Series[Any]:
    if note["dtype"] == "object":
        return series if series.dtype == object else objects(_plain(series))
    if note["dtype"] == "category":
        return _categorical(series, note)
    restored: pandas.Series[Any] = series.astype(_dtype(note["dtype"]))
    return restored if _are_same(restored, series) else series


def _are_same(restored: pandas.Series[Any], series: pandas.Series[Any]) -> bool:
    """Return whether a cast changed no value. Python equates True and 1, and JSON and text."""
    is_alike = restored.dtype.kind == series.dtype.kind != "O"
    if is_alike and not isinstance(restored.dtype, pandas.ArrowDtype):  # no object for each value
        back = restored.astype(series.dtype)
        return back.equals(series) and restored.isna().equals(series.isna())
    (made, made_classes), (held, held_classes) = map(without_missing, (restored, series))
    if made_classes == {pandas.Period} and restored.dtype == "category":  # stored as their text
        made = numpy.array([value and str(value) for value in made], object)
    told_apart = (bool, numpy.bool_, JsonString)
    if any(issubclass(cls, told_apart) for cls in made_classes | held_classes):
        pairs = zip(made, held, strict=True)
        if any(isinstance(a, told_apart) != isinstance(b, told_apart) for a, b in pairs):
            return False
    return list(made) == list(held)


def _dtype(name: str) -> Any:
    """pandas cannot read the name that it gives to Arrow's decimals."""
    if found := re.fullmatch(r"(decimal\d+)\((\d+), (-?\d+)\)\[pyarrow\]", name):
        return pandas.ArrowDtype(
            getattr(pyarrow, found[1], pyarrow.decimal256)(int(found[2]), int(found[3]))
        )
    return name


def _categorical(series: pandas.Series[Any], note: Any) -> pandas.Series[Any]:
    dtype = note["categories_dtype"]
    if dtype.startswith("interval"):
        bins = pandas.IntervalIndex.from_tuples(list(map(tuple, note["categories"])), dtype=dtype)
        named = {**note, "categories_dtype": "object", "categories": list(map(str, bins))}
        return _categorical(series, named).cat.rename_categories(list(bins))
    present = pandas.Index(series.dropna().unique()).astype(dtype)
    listed = pandas.Index(note["categories"], dtype=object).astype(dtype)
    if dtype == "object":  # dates and the like were noted as text
        by_text = {str(value): value for value in present}
        listed = pandas.Index([by_text.get(str(each), each) for each in listed], dtype=object)
    # Appended rows may have brought new values, which must not become NaN.
    categories = listed.append(present[~present.isin(listed)])
    codes = numpy.full(len(series), -1)
    codes[series.notna().to_numpy()] = categories.get_indexer(series.dropna().astype(dtype))
    restored = pandas.Series(pandas.Categorical.from_codes(codes, categories, note["ordered"]))
    if series.dtype == object:
        return restored if _are_same(restored, series) else series
    firsts = ~series.duplicated().to_numpy()
    return restored if _are_same(restored[firsts], series[firsts]) else series


def _plain(series: pandas.Series[Any]) -> list[Any]:
    """Return the values that psycopg would load."""
    array: Any = series.array
    if series.dtype.kind in "mM":
        array = array.to_pytimedelta() if series.dtype.kind == "m" else array.to_pydatetime()
    values = numpy.array(array, object)
    values[series.isna().to_numpy()] = None
    return values.tolist()  # type: ignore[no-any-return]
