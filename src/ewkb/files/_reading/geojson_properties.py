"""The columns of GeoJSON's properties, each of the narrowest type that holds all its values.

A fraction comes as the bytes of its text, so that none of its digits is lost before that is known.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import chain
from operator import itemgetter
from typing import Any

import pyarrow
import pyarrow.compute

from ewkb._errors import DecodeError
from ewkb._textfiles import json_stream
from ewkb.files._reading.layer import BLANK, TEXT, text_field

_KINDS = {str: "str", bool: "bool", list: "json", dict: "json", float: "float"}  # such as NaN


def columns_of(rows: list[dict[Any, Any]]) -> dict[Any, Sequence[Any]]:
    if len(rows[0]) > 1 and set(map(len, rows)) == {len(rows[0])}:
        with suppress(KeyError):  # mostly all have the same keys, and this is twice as quick
            cells = map(itemgetter(*rows[0]), rows)
            return dict(zip(rows[0], zip(*cells, strict=True), strict=True))
    keys = dict.fromkeys(chain.from_iterable(rows))
    return {key: [row.get(key) for row in rows] for key in keys}


def array_of(values: Sequence[Any], field: Any, spell: Callable[[Any], Any] | None) -> Any:
    if spell:
        values = [None if value is None else spell(value) for value in values]
    return pyarrow.array(values, field.type)


def kinds_of(values: Sequence[Any]) -> set[str]:
    held = set(map(type, values))
    kinds = {_KINDS[each] for each in held if each in _KINDS}
    if int in held:
        whole = values if len(held) == 1 else [value for value in values if type(value) is int]
        kinds |= {_whole_kind(min(whole)), _whole_kind(max(whole))}
    if bytes in held:
        fractions = values if len(held) == 1 else [each for each in values if type(each) is bytes]
        texts = pyarrow.array(fractions, TEXT)
        # A float holds what it prints as, which is true of most.
        printed = texts.cast(pyarrow.float64()).cast(TEXT)
        others = texts.filter(pyarrow.compute.not_equal(texts, printed)).unique().to_pylist()
        kinds |= {"float", *map(_fraction_kind, others)}
    return kinds


def _whole_kind(value: int) -> str:
    if abs(value) > 2**53:  # more than a float holds
        return "long" if -(2**63) <= value < 2**63 else "huge"
    return "wide" if abs(value) >= 10**15 else "int"  # as a float, it would print with an exponent


def _fraction_kind(spelled: str) -> str:
    number = float(spelled)
    if (len(spelled) <= 15 and "e" not in spelled.lower()) or repr(number) == spelled:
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


def field_for(name: str, kinds: set[str]) -> tuple[Any, Callable[[Any], Any] | None]:
    """Return the narrowest field that holds every value, and what spells one for it."""
    for held, field, spell in (
        ("", text_field(name, mark=BLANK), None),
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
