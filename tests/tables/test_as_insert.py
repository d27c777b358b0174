"""Every way to write stores what INSERT stores, and refuses what it refuses."""

import random
import uuid
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal

import pandas
import psycopg
import pyarrow
import pytest

import ewkb
from ewkb.arrow import write_table
from ewkb.geopandas import write_frame
from ewkb.psycopg import copy_rows
from tests.support.corpus import DEFINITIONS, contents, noted

pytestmark = pytest.mark.usefixtures("either_way")

NUMBERS = [
    "int2",
    "int8",
    "float4",
    "float8",
    "numeric",
    "numeric(6,2)",
    "price",
    "text",
    "varchar(4)",
]
MOMENTS = ["date", "time", "timetz", "timestamp", "timestamp(0)", "timestamptz", "text"]
_EAST = timezone(timedelta(hours=5, minutes=30))


def _moment(rng):
    return datetime(2024, 1, 1) + timedelta(seconds=rng.uniform(-4e9, 1e9))


# For each class: its Arrow type, awkward cells, a random one, and the columns to try.
CASES = {
    "int": ("int64", [0, -(2**15), 2**15, 2**63 - 1], lambda r: r.randint(-999, 999), NUMBERS),
    "float": (
        "float64",
        [0.1 + 0.2, 2.5, 3.5, 1.0, -0.0, 1e-50, 1e300, 1 + 2**-24, float("inf")],
        lambda r: r.uniform(-99, 99),
        NUMBERS,
    ),
    "decimal": (
        pyarrow.decimal128(12, 3),
        [Decimal("2.500"), Decimal("-0.005"), Decimal("99999.000")],
        lambda r: Decimal(r.randint(-9999, 9999)).scaleb(-3),
        NUMBERS,
    ),
    "bool": ("bool", [True, False], lambda r: r.random() < 0.5, ["bool", "text", "varchar(4)"]),
    "aware": (
        pyarrow.timestamp("us", "+05:30"),
        [datetime(2024, 6, 1, 20, tzinfo=UTC).astimezone(_EAST)],
        lambda r: _moment(r).replace(tzinfo=_EAST),
        MOMENTS,
    ),
    "naive": (
        "timestamp[us]",
        [datetime(2024, 3, 31, 2, 30), datetime(2024, 10, 27, 2, 30, 0, 500000)],
        _moment,
        [name for name in MOMENTS if name != "timetz"],
    ),
    "date": (
        "date32",
        [date(1, 1, 1)],
        lambda r: _moment(r).date(),
        ["timestamp", "timestamptz", "text"],
    ),
    "time": (
        "time64[us]",
        [time(23, 59, 59, 999999)],
        lambda r: _moment(r).time(),
        ["time(0)", "timetz", "interval", "text"],
    ),
    "duration": (
        "duration[us]",
        [timedelta(hours=-1), timedelta(40, 1)],
        lambda r: timedelta(seconds=r.uniform(-1e6, 1e6)),
        ["interval", "interval(0)", "time", "text"],
    ),
    "str": (
        "string",
        ["12", " 5 ", "abcd", "ab   ", "01/02/2024", "glad", "{1,2}", "10.0.0.1", "101", "yes"],
        lambda r: str(r.randint(0, 200)),
        [
            "int2",
            "bool",
            "numeric(3,1)",
            "date",
            "code",
            "code[]",
            "char(3)",
            "mood",
            "int[]",
            "inet",
            "bit(3)",
            "jsonb",
        ],
    ),
    "bytes": ("binary", [b"", b"\0\xff"], lambda r: r.randbytes(2), ["bytea", "text"]),
    "uuid": (pyarrow.uuid(), [], lambda r: uuid.UUID(int=r.getrandbits(128)), ["uuid", "text"]),
    "floats": (
        pyarrow.list_(pyarrow.float64()),
        [[0.1 + 0.2, None, 2.5]],
        lambda r: [r.uniform(0, 9)],
        ["float4[]", "int[]", "numeric[]", "text[]", "text"],
    ),
}
ZONES = ["'+02'", "'UTC+3'", "'Asia/Tokyo'", "'Europe/Oslo'; SET DateStyle = 'SQL, DMY'"]


def by_rows(conn, cells, arrow_type):
    copy_rows(conn, "t", enumerate(cells))


def by_arrow(conn, cells, arrow_type):
    cells = [getattr(cell, "bytes", cell) for cell in cells]  # older pyarrow takes no UUID
    data = pyarrow.table({"id": range(len(cells)), "c": pyarrow.array(cells, arrow_type)})
    write_table(conn, "t", data, if_exists="append")


def by_objects(conn, cells, arrow_type):
    frame = pandas.DataFrame({"id": range(len(cells)), "c": pandas.Series(cells, dtype=object)})
    write_frame(conn, "t", frame, if_exists="append")


@pytest.mark.parametrize("kind", CASES)
def test_cells_are_stored_or_refused_as_by_insert(plain, kind):
    rng = random.Random(kind)
    arrow_type, awkward, random_cell, targets = CASES[kind]
    plain.execute(DEFINITIONS)
    for target in targets:
        plain.execute(f"SET TIME ZONE {rng.choice(ZONES)}")
        plain.execute(f"DROP TABLE IF EXISTS t, inserted; CREATE TABLE t (id int, c {target})")
        plain.execute("CREATE TABLE inserted (LIKE t)")
        taken, refused = [], []
        for cell in [None, *awkward, *(random_cell(rng) for _ in range(12))]:
            try:
                plain.execute(
                    "INSERT INTO inserted VALUES (%s, %s)", [len(taken), cell], prepare=False
                )
                taken.append(cell)
            except psycopg.DataError:
                refused.append(cell)
        for write in (by_rows, by_arrow, by_objects):
            with noted(f"{write.__name__} into {target}"):
                plain.execute("DELETE FROM t")
                for cell in refused[:2]:
                    with pytest.raises(
                        (psycopg.DataError, ewkb.Error), match=f'^row {len(taken) + 1}, column "c"'
                    ):
                        write(plain, [*taken, cell], arrow_type)
                write(plain, taken, arrow_type)
                assert contents(plain, "t") == contents(plain, "inserted")


@pytest.mark.parametrize("write", [by_rows, by_objects])
@pytest.mark.parametrize("target", ["timestamp", "timestamptz", "date", "text"])
def test_each_cell_of_a_mixed_column_gets_its_own_cast(plain, write, target):
    plain.execute(f"SET TIME ZONE 'Asia/Tokyo'; CREATE TABLE t (id int, c {target})")
    plain.execute("CREATE TABLE inserted (LIKE t)")
    evening = datetime(2024, 6, 1, 20)
    cells = [
        evening,
        "2024-06-01 20:00+00",
        evening.date(),
        None,
        evening.replace(tzinfo=UTC),
    ] * 450
    plain.cursor().executemany("INSERT INTO inserted VALUES (%s, %s)", enumerate(cells))
    write(plain, cells, None)
    assert contents(plain, "t") == contents(plain, "inserted")


@pytest.mark.parametrize("write", [by_rows, by_arrow, by_objects])
@pytest.mark.parametrize(
    "temporary", ["GRANT TEMP ON DATABASE {} TO PUBLIC", "REVOKE TEMP ON DATABASE {} FROM PUBLIC"]
)
def test_row_security_and_small_rights_allow_what_insert_may(plain, role, write, temporary):
    plain.execute(f"""CREATE TABLE t (id int, c numeric(4,1)); GRANT INSERT ON t TO {role};
        ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON t WITH CHECK (c < 10);
        {temporary.format(plain.info.dbname)}; SET ROLE {role}""")
    try:
        with pytest.raises(psycopg.errors.InsufficientPrivilege, match=r"^row 1501\b.*row-level"):
            write(plain, [1.0] * 1500 + [10.0, 2.0], "float64")
        with pytest.raises(psycopg.DataError, match=r'^row 2, column "c"'):
            write(plain, [1.0, -1e9], "float64")
        write(plain, [1.26, 2.0], "float64")
    finally:
        plain.execute(f"RESET ROLE; GRANT TEMP ON DATABASE {plain.info.dbname} TO PUBLIC")
    assert contents(plain, "t") == ["(0,1.3)", "(1,2.0)"]


@pytest.mark.parametrize("write", [by_rows, by_arrow])
@pytest.mark.parametrize(
    "relation",
    [
        "CREATE VIEW t AS TABLE stored",
        """CREATE TABLE t (LIKE stored);
        CREATE RULE r AS ON INSERT TO t DO INSTEAD INSERT INTO stored VALUES (new.id, new.c)""",
    ],
)
def test_views_and_rules_take_rows_as_from_insert(plain, write, relation):
    plain.execute(f"CREATE TABLE stored (id int, c text); {relation}")
    write(plain, ["a", None], "string")
    assert contents(plain, "stored") == ["(0,a)", "(1,)"]
