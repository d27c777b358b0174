"""What the engine knows of a SQL type, and the table of all that it knows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from psycopg.abc import Transformer

from ewkb._bulk.lazy import pyarrow
from ewkb._bulk.rows.converter import NEEDS_MORE, Field
from ewkb._bulk.wire.cells import Cells
from ewkb._core import Box2D, Box3D
from ewkb._postgis import SqlType, TableColumn


class Encoder(NamedTuple):
    name: str  # of the PostgreSQL type, with "_" before an array's
    encode: Callable[[pyarrow.Array], Cells]
    declared: str = ""  # for a new column, if that differs
    srid: int = 0  # of a geometry's source


def after(prepare: Callable[[Any], object], encoder: Encoder) -> Encoder:
    """Return an encoder that passes each chunk through `prepare` first."""
    return encoder._replace(encode=lambda array: encoder.encode(prepare(array)))


def needs_text(cell: object) -> object:
    return NEEDS_MORE


def for_psycopg(cell: object) -> object:
    """Return the cell in a class that psycopg can dump as text."""
    return str(cell) if isinstance(cell, (Box2D, Box3D)) else cell


class ColumnType(NamedTuple):
    """A SQL type's forms in Python, Arrow and pandas. Without one, its values travel as text."""

    name: str  # as in pg_type; psycopg knows its OID by that
    classes: tuple[type, ...] = ()  # a new column of such objects gets this type
    json_form: Callable[[Any], str] = str  # the string for such an object, if JSON lacks it

    # Python objects to the server.
    exact: type | None = None  # the class that holds its values, which psycopg sends in binary
    limit: int = 0  # if so, only for values of a smaller size
    zoned: bool | None = None  # if so, only for values with, or without, a time zone
    to_binary: Callable[[Any], object] = needs_text  # for any other cell; see `Field`
    to_text: Callable[[Any], object] = for_psycopg
    field: Callable[[TableColumn, Transformer], Field] | None = None  # replaces all these
    to_arrow: Callable[[list[Any]], pyarrow.Array] | None = None  # for a list of `exact` and None
    own_column_only: bool = False  # whether that array would be wrong for another type's column

    # The server to Arrow. The other way is the family's `EncoderFinder`.
    decode: Callable[[Cells], pyarrow.Array] | None = None
    tagged: bool = False  # whether a field must name the SQL type, as its Arrow type does not
    # Returns a decoder to a narrower Arrow type, where the typmod or an enum's labels allow one.
    narrow: Callable[[SqlType, int], Callable[[Cells], pyarrow.Array] | None] | None = None

    # The server to pandas and Python objects.
    dtypes: tuple[str, str] | None = None  # without NULLs, and with them
    decode_for_dtype: Callable[[Cells], pyarrow.Array] | None = None  # if `decode` does not serve
    loads_binary: str = ""  # it or its array, where psycopg's binary and text loaders agree
    cells_as_text: Callable[[Cells], Cells] | None = None  # spares asking the server for that
    # Makes at once what psycopg's text loader of this name would, or returns None if it cannot.
    load_all: tuple[str, Callable[[Cells], list[Any] | None]] | None = None


# It gets an Arrow type, the name of the SQL type that the field was read from, and that of the
# target column's. It returns None for what is not its family's.
EncoderFinder = Callable[["pyarrow.DataType", str, str], Encoder | None]

TYPES: dict[str, ColumnType] = {}
ENCODER_FINDERS: dict[str, EncoderFinder] = {}
_BY_CLASS: dict[type, ColumnType] = {}
_UNKNOWN = ColumnType("")


def register(find_encoder: EncoderFinder | None, *family: ColumnType) -> None:
    for each in family:
        TYPES[each.name] = each
        if find_encoder:
            ENCODER_FINDERS[each.name] = find_encoder
        _BY_CLASS.update(dict.fromkeys(each.classes, each))


def column_type(sql_type: SqlType) -> ColumnType:
    return TYPES.get("text" if sql_type.is_text else sql_type.name, _UNKNOWN)


def type_of_class(cls: type) -> ColumnType:
    """Return the type for a class or its nearest base. Where there is none, it has no name."""
    for base in cls.__mro__:
        if base in _BY_CLASS:
            return _BY_CLASS[base]
    return _UNKNOWN


def arrow_of(alias: str) -> Callable[[list[Any]], pyarrow.Array]:
    return lambda values: pyarrow.array(values, alias)
