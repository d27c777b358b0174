"""Random kinds of values, and random ways for Arrow to lay the same values out.

A builder makes arrays of one Arrow type. Each is a slice of a longer one, at every depth, with
other values around it and under its nulls.
"""

import uuid
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from itertools import accumulate, groupby

import numpy
import pyarrow as pa


class Kind:
    """`sql` is the type of a new column, and `targets` are other columns to try."""

    sql = "jsonb"
    targets = ("json",)

    def maybe(self, rng):
        return None if rng.random() < 0.25 else self.value(rng)

    def builder(self, rng, depth=2):
        wrap = rng.choice([None, None, None, _dictionary, _run_ends]) if depth else None
        build = wrap(rng, self, self.builder(rng, depth - 1)) if wrap else self.direct(rng)

        def sliced(values):
            before, after = ([self.maybe(rng) for _ in range(rng.choice([0, 1, 9]))] for _ in "12")
            return build([*before, *values, *after]).slice(len(before), len(values))

        return sliced

    def filled(self, rng, values):
        return [self.value(rng) if value is None else value for value in values]


def _validity(values):
    return pa.array([value is not None for value in values], pa.bool_()).buffers()[1]


def _mask(values):
    return pa.array([value is None for value in values], pa.bool_())


def _dictionary(rng, kind, build):
    index_type = rng.choice([pa.int16(), pa.uint16(), pa.int32(), pa.uint32(), pa.int64()])

    def encode(values):
        listed = list({repr(value): value for value in [*values, kind.value(rng), None]}.values())
        rng.shuffle(listed)
        places = {repr(value): place for place, value in enumerate(listed)}
        hidden = [value is None and rng.random() < 0.5 for value in values]
        indices = numpy.where(hidden, 30_000, [places[repr(value)] for value in values])
        indices = pa.array(indices.astype("i8"), index_type, mask=numpy.array(hidden, bool))
        return pa.DictionaryArray.from_arrays(indices, build(listed))

    return encode


def _run_ends(rng, kind, build):
    end_type = rng.choice([pa.int16(), pa.int32(), pa.int64()])

    def encode(values):
        runs = [list(run) for _, run in groupby(values, repr)]
        ends = pa.array(list(accumulate(map(len, runs))), end_type)
        return pa.RunEndEncodedArray.from_arrays(ends, build([run[0] for run in runs]))

    return encode


class Scalar(Kind):
    def __init__(self, sql, arrow_types, pool, targets=(), dtypes=()):
        self.sql, self.targets, self.dtypes = sql, targets, dtypes
        self.arrow_types, self.pool = arrow_types, pool

    def value(self, rng):
        return rng.choice(self.pool)

    def direct(self, rng):
        arrow_type = rng.choice(self.arrow_types)
        storage = getattr(arrow_type, "storage_type", arrow_type)

        def build(values):
            full = [getattr(value, "bytes", value) for value in self.filled(rng, values)]
            full = pa.array(full, pa.float32() if storage == pa.float16() else storage).cast(
                storage
            )
            buffers = [_validity(values), *full.buffers()[1:]]
            array = pa.Array.from_buffers(storage, len(values), buffers)
            return array if storage is arrow_type else arrow_type.wrap_array(array)

        return build


class List(Kind):
    """With a `size`, every list has that length. `whole` ones hold no null."""

    def __init__(self, item, size=None, whole=False, name=None):
        self.item, self.size, self.whole, self.name = item, size, whole, name
        if item.sql != "jsonb":
            self.sql = item.sql.removesuffix("[]") + "[]"
            self.targets = [each.removesuffix("[]") + "[]" for each in item.targets]

    def value(self, rng):
        item = self.item.value if self.whole else self.item.maybe
        return [item(rng) for _ in range(self.size or rng.randrange(4))]

    def direct(self, rng):
        build = self.item.builder(rng)
        forms = [pa.ListArray, pa.LargeListArray, pa.ListViewArray, pa.LargeListViewArray]
        form = None if self.name else rng.choice(forms + [None] * 2 * bool(self.size))

        def lists(values):
            full = self.filled(rng, values)
            order = list(range(len(full)))
            if form in forms[2:]:
                rng.shuffle(order)
            items = build([item for row in order for item in full[row]])
            offsets = list(accumulate((len(full[row]) for row in order), initial=0))
            if form is None:
                fixed = pa.list_(pa.field(self.name or "item", items.type), self.size)
                return pa.Array.from_buffers(
                    fixed, len(full), [_validity(values)], children=[items]
                )
            if form in forms[:2]:
                return form.from_arrays(offsets, items, mask=_mask(values))
            starts = [start for _, start in sorted(zip(order, offsets, strict=False))]
            return form.from_arrays(starts, list(map(len, full)), items, mask=_mask(values))

        return lists


class Struct(Kind):
    def __init__(self, whole=False, **fields):
        self.fields, self.whole = fields, whole

    def value(self, rng):
        return {n: (k.value if self.whole else k.maybe)(rng) for n, k in self.fields.items()}

    def direct(self, rng):
        builders = {name: kind.builder(rng) for name, kind in self.fields.items()}

        def build(values):
            full = self.filled(rng, values)
            children = [each([row[name] for row in full]) for name, each in builders.items()]
            return pa.StructArray.from_arrays(children, list(builders), mask=_mask(values))

        return build


class Map(Kind):
    def __init__(self, item):
        self.item = item

    def value(self, rng):
        return {key: self.item.maybe(rng) for key in rng.sample("abé", rng.randrange(3))}

    def direct(self, rng):
        build, key_type = self.item.builder(rng), rng.choice(STRINGS)

        def maps(values):
            full = self.filled(rng, values)
            keys = pa.array([key for row in full for key in row], key_type)
            items = build([item for row in full for item in row.values()])
            offsets = list(accumulate(map(len, full), initial=0))
            return pa.MapArray.from_arrays(offsets, keys, items, mask=_mask(values))

        return maps


class Union(Kind):
    """Of integers and text."""

    def value(self, rng):
        return rng.choice([INTEGER, TEXT]).value(rng)

    def direct(self, rng):
        builders, dense = [INTEGER.builder(rng), TEXT.builder(rng)], rng.random() < 0.5

        def build(values):
            sides = [rng.randrange(2) if v is None else int(isinstance(v, str)) for v in values]
            ids, pairs = (
                pa.array([(5, 2)[s] for s in sides], "int8"),
                list(zip(values, sides, strict=True)),
            )
            if not dense:
                children = [builders[n]([v if s == n else None for v, s in pairs]) for n in (0, 1)]
                return pa.UnionArray.from_sparse(ids, children, type_codes=[5, 2])
            children = [builders[n]([v for v, s in pairs if s == n]) for n in (0, 1)]
            offsets = pa.array([sides[:row].count(s) for row, s in enumerate(sides)], "int32")
            return pa.UnionArray.from_dense(ids, offsets, children, type_codes=[5, 2])

        return build


STRINGS = [pa.string(), pa.large_string(), pa.string_view()]
BINARIES = [pa.binary(), pa.large_binary(), pa.binary_view()]
_NUMBERS = ("int2", "int8", "float4", "float8", "numeric", "numeric(6,2)", "text")
_MOMENTS = [datetime(1969, 12, 31, 23, 59, 59), datetime(2024, 3, 31, 2, 30), datetime(2000, 1, 1)]
_UNITS = ("s", "ms", "us", "ns")
INTEGER = Scalar("bigint", [pa.int64()], [0, -1, 7, 9999, 2**53 + 1], _NUMBERS, ["Int64"])
TEXT = Scalar(
    "text",
    STRINGS,
    ["", "é表😀", "NULL", "longer than a view holds inline", "\\N", '{"a",}'],
    ["varchar(40)", "varchar(4)"],
    ["string[python]", "string[pyarrow]"],
)
BOOLEAN = Scalar("boolean", [pa.bool_()], [True, False], ["text"], ["boolean"])
DOUBLE = Scalar("double precision", [pa.float64()], [0.1 + 0.2, -1.5, 2.5, 1e-9], _NUMBERS, ["f8"])
SCALARS = [
    INTEGER,
    TEXT,
    BOOLEAN,
    DOUBLE,
    Scalar("smallint", [pa.int8(), pa.uint8(), pa.int16()], [0, 1, 127], _NUMBERS, ["UInt8"]),
    Scalar("integer", [pa.int32(), pa.uint16()], [0, 65535, 300], _NUMBERS, ["Int32"]),
    Scalar("numeric", [pa.uint64()], [0, 5, 2**64 - 1], _NUMBERS, ["UInt64"]),
    Scalar("real", [pa.float32(), pa.float16()], [0.5, -2.25, float("inf")], ["float8"], ["f4"]),
    Scalar(
        "numeric(9,3)",
        [each(9, 3) for each in (pa.decimal32, pa.decimal64, pa.decimal128, pa.decimal256)],
        [Decimal("0.000"), Decimal("-0.005"), Decimal("2.500"), Decimal("999999.999")],
        _NUMBERS,
    ),
    Scalar("text", STRINGS, ["12", " 5 ", "-7", "40000"], ["int2", "numeric(6,1)", "float8"]),
    Scalar("bytea", BINARIES, [b"", b"\0\xff", bytes(range(40))]),
    Scalar("bytea", [pa.binary(3)], [b"abc", b"\0\0\0"]),
    Scalar("uuid", [pa.uuid()], [uuid.UUID(int=0), uuid.UUID(int=2**127 + 256)], ["text"]),
    Scalar("date", [pa.date32(), pa.date64()], [date(1, 1, 1), date(2024, 2, 29)], ["timestamp"]),
    Scalar(
        "time without time zone",
        [pa.time32("s"), pa.time32("ms"), pa.time64("us"), pa.time64("ns")],
        [time(0), time(23, 59, 59)],
        ["interval", "text"],
    ),
    Scalar(
        "timestamp without time zone",
        list(map(pa.timestamp, _UNITS)),
        _MOMENTS,
        ["date", "timestamptz", "text"],
        ["M8[s]", "M8[ns]"],
    ),
    Scalar(
        "timestamp with time zone",
        [pa.timestamp(unit, zone) for unit in _UNITS for zone in ("UTC", "Asia/Tokyo")],
        [moment.replace(tzinfo=UTC) for moment in _MOMENTS],
        ["date", "timestamp", "text"],
        ["datetime64[us, Asia/Tokyo]"],
    ),
    Scalar(
        "interval",
        list(map(pa.duration, _UNITS)),
        [timedelta(0), timedelta(hours=-1), timedelta(40, 1)],
        ["text", "interval(0)"],
        ["m8[us]"],
    ),
]


def json_kind(rng, depth=2):
    """Return a kind whose values JSON holds."""
    if not depth or rng.random() < 0.3:
        return rng.choice([INTEGER, TEXT, BOOLEAN, DOUBLE, Union()])
    inner = json_kind(rng, depth - 1)
    return rng.choice([List(inner), Map(inner), Struct(a=inner, b=json_kind(rng, depth - 1))])


def any_kind(rng):
    scalar, inner = rng.choice(SCALARS), json_kind(rng)
    arrays = [List(scalar), List(scalar, 2), List(List(scalar, 2), whole=True)]
    nested = [Struct(a=inner), Map(inner), List(Struct(a=inner))]
    return rng.choice([scalar, scalar, rng.choice(arrays), rng.choice(nested)])
