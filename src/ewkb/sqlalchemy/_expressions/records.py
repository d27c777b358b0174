"""The results of functions such as `ST_Dump`: records with named, typed fields."""

from __future__ import annotations

import json
import re
from collections import namedtuple
from collections.abc import Callable
from functools import cache
from typing import Any

from sqlalchemy import (
    ARRAY,
    BigInteger,
    Boolean,
    ColumnElement,
    Double,
    Integer,
    Text,
    cast,
    type_coerce,
)
from sqlalchemy.dialects import postgresql
from sqlalchemy.engine import Dialect
from sqlalchemy.types import TypeEngine, UserDefinedType

from ewkb.sqlalchemy._expressions.calls import Field

_FIELD = re.compile(r'(?:"((?:[^"\\]|""|\\.)*)"|([^,)"]*))[,)]', re.DOTALL)
_ESCAPE = re.compile(r'["\\](.)', re.DOTALL)


def _numbers(text: str, number: type) -> Any:
    body = text.rpartition("=")[2].translate(str.maketrans("{}", "[]"))
    return json.loads(body.replace("NULL", "null"), parse_int=number)


# A field's kind gives its SQL type and the reader of its text. The kind "shape" is not here.
_KINDS: dict[str, tuple[TypeEngine[Any], Callable[[str], Any]]] = {
    "bool": (Boolean(), lambda text: text == "t"),
    "int": (Integer(), int),
    "bigint": (BigInteger(), int),
    "float": (Double(), float),
    "text": (Text(), str),
    "ints": (ARRAY(Integer()), lambda text: _numbers(text, int)),
    "floats": (ARRAY(Double()), lambda text: _numbers(text, float)),
}
# The composite types of PostGIS.
COMPOSITES = {
    "geometry_dump": "path:ints geom:shape",
    "valid_detail": "valid:bool reason:text location:shape",
}


class RecordComparator(UserDefinedType.Comparator[Any]):
    """Makes the fields attributes of the expression, as in `ST_Dump(geom).path`."""

    __slots__ = ()

    def __getattr__(self, name: str) -> ColumnElement[Any]:
        record: Any = None if name.startswith("_") or name == "type" else self.type
        if record is None or name not in (types := record.field_types()):
            raise AttributeError(name)
        return Field(name, self.expr, type_=types[name])


class RecordType(UserDefinedType[Any]):
    """`fields` is "name:kind name:kind". Those of the kind "shape" have the SQL type `shape`."""

    cache_ok = True
    comparator_factory = RecordComparator

    def __init__(self, fields: str, shape: Any) -> None:
        self.fields = fields
        self.shape = shape

    def _kinds(self) -> dict[str, str]:
        return dict(field.split(":") for field in self.fields.split())

    def field_types(self) -> dict[str, TypeEngine[Any]]:
        kinds = self._kinds().items()
        return {name: self.shape if kind == "shape" else _KINDS[kind][0] for name, kind in kinds}

    def get_col_spec(self, **kw: Any) -> str:
        return "record"

    @property
    def python_type(self) -> type[Any]:
        return _record_class(tuple(self._kinds()))

    def column_expression(self, colexpr: ColumnElement[Any]) -> ColumnElement[Any]:
        # As text: each driver has another way with records, and asyncpg none without codecs.
        return type_coerce(cast(colexpr, Text), self)

    def result_processor(self, dialect: Dialect, coltype: object) -> Callable[[Any], Any]:
        shape = self.shape.result_processor(dialect, None)
        readers = [shape if kind == "shape" else _KINDS[kind][1] for kind in self._kinds().values()]
        record = self.python_type

        def process(value: Any) -> Any:
            if not isinstance(value, str):
                return value
            pairs = zip(readers, _split(value), strict=True)
            return record(*(None if text is None else read(text) for read, text in pairs))

        return process


class RecordArray(postgresql.ARRAY[Any]):
    def adapt(self, cls: Any, **kw: Any) -> Any:
        return super().adapt(RecordArray, **kw)  # not the driver's own array type

    def column_expression(self, colexpr: ColumnElement[Any]) -> ColumnElement[Any]:
        return type_coerce(cast(colexpr, ARRAY(Text)), self)


def _split(text: str) -> list[str | None]:
    """Read the text form of a record, in which nothing at all is NULL."""
    return [
        (found[2] or None) if found[1] is None else _ESCAPE.sub(r"\1", found[1])
        for found in _FIELD.finditer(text, 1)
    ]


@cache
def _record_class(names: tuple[str, ...]) -> type[Any]:
    make: Any = namedtuple
    record = make("Record", names)
    record.__reduce__ = lambda self: (_unpickle_record, (names, tuple(self)))
    return record  # type: ignore[no-any-return]


def _unpickle_record(names: tuple[str, ...], values: tuple[Any, ...]) -> Any:
    return _record_class(names)(*values)
