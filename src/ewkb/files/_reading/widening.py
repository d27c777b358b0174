"""One type for a column that has different types in several files."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pyarrow
import pyarrow.compute
from pyarrow import types

from ewkb._bulk.wire.encoders import TYPE_KEY
from ewkb._bulk.wire.layouts import is_json, plain, plain_type
from ewkb._errors import InvalidValueError
from ewkb._wording import option
from ewkb.files._reading.layer import BLANK, PARSED, TEXT, is_text, text_field

_FAMILIES = {
    "int8": types.is_integer,
    "float8": types.is_floating,
    "numeric": types.is_decimal,
    "bool": types.is_boolean,
    "date": types.is_date,
    "time": types.is_time,
    "timestamptz": lambda each: types.is_timestamp(each) and each.tz,
    "timestamp": types.is_timestamp,
    "jsonb": is_json,
    "text": is_text,
}
_NUMBERS = {"int8", "float8", "numeric"}


class MixedTypesError(Exception):
    """A row does not fit the type that was chosen for its column, so a wider one is needed.

    `aspect` is "type", or "dims" for a geometry's dimensions.
    """

    def __init__(self, column: str, aspect: str = "type") -> None:
        super().__init__(column, aspect)


def common_field(fields: Sequence[Any], *, exact: bool) -> Any:
    """Return a field for the values of all. Unless it must be `exact`, floats may take integers."""
    filled = [
        each
        for each in fields
        if not types.is_null(each.type) and BLANK not in (each.metadata or {})
    ]
    first = next(iter(filled), fields[0]).with_nullable(True)
    if all((each.type, _tag(each)) == (first.type, _tag(first)) for each in filled):
        return first
    name, families = first.name, set(map(_family, filled))
    is_rounded = families == {"int8", "float8"}
    is_unsigned = pyarrow.uint64() in [each.type for each in filled]
    is_alike = len(families) == 1 or families == {"int8", "numeric"} or (is_rounded and not exact)
    if is_alike and not is_unsigned and not any(map(_tag, filled)):
        schemas = [pyarrow.schema({name: plain_type(each.type)}) for each in filled]
        with suppress(pyarrow.ArrowException):
            return pyarrow.unify_schemas(schemas, promote_options="permissive").field(0)
    if "other" in families:
        listed = " and ".join(dict.fromkeys(str(each.type) for each in filled))
        raise InvalidValueError(
            f"no type holds the values of column {name!r}, which are {listed}; leave it out with"
            f" {option('columns')}"
        )
    if "jsonb" in families:
        return pyarrow.field(name, pyarrow.json_())
    if len(families) == 1 and not is_unsigned:
        return text_field(name, families.pop(), PARSED)
    if families <= _NUMBERS:
        return text_field(name, "float8" if is_rounded and not exact else "numeric", PARSED)
    return text_field(name, "timestamp" if families == {"date", "timestamp"} else "", PARSED)


def widened(array: Any, own: Any, common: Any) -> Any:
    """Convert an array of the field `own` to the `common` one, or raise `MixedTypesError`."""
    if array.null_count == len(array):
        return pyarrow.nulls(len(array), common.type)
    if (_family(own), _family(common)) == ("int8", "float8"):
        try:
            unpadded(plain(array)).cast(pyarrow.int64()).cast(pyarrow.float64())
        except pyarrow.ArrowInvalid:  # a float does not hold all its digits
            raise MixedTypesError(common.name) from None
    if array.type == common.type:
        return array
    if is_json(common.type) and not is_json(array.type):
        texts = plain(array).cast(TEXT)
        if _family(own) not in (*_NUMBERS, "bool"):
            quoted = [None if each is None else json.dumps(each) for each in texts.to_pylist()]
            texts = pyarrow.array(quoted, TEXT)
        array = texts
    if is_json(common.type):
        storage = getattr(array, "storage", array).cast(common.type.storage_type)
        return pyarrow.ExtensionArray.from_storage(common.type, storage)
    try:
        return plain(array).cast(common.type)
    except pyarrow.ArrowException as error:
        raise InvalidValueError(
            f"column {common.name!r} does not fit {common.type}: {error}"
        ) from None


def without_blanks(array: Any) -> Any:
    """Return the array with NULL for empty text."""
    if not is_text(array.type):
        return array
    return pyarrow.compute.if_else(pyarrow.compute.equal(array, ""), None, array)


def unpadded(array: Any) -> Any:
    """Return the array without spaces around its text, which a number or a date may have."""
    return without_blanks(pyarrow.compute.utf8_trim(array, " ")) if is_text(array.type) else array


def _tag(field: Any) -> str:
    return str((field.metadata or {}).get(TYPE_KEY, b"").decode(errors="replace"))


def _family(field: Any) -> str:
    """Return the widest SQL type of the field's kind, or "other"."""
    held = field.type if is_json(field.type) else plain_type(field.type)
    if is_text(held) and _tag(field) in _FAMILIES:
        return _tag(field)
    return next((name for name, test in _FAMILIES.items() if test(held)), "other")
