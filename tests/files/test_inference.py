"""`infer_types` changes no value, and a CSV file needs no geometry."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ewkb
from ewkb._textfiles import tables
from ewkb.files import FileWarning, load_file
from tests.files.making import column_of, texts
from tests.support import one
from tests.support.corpus import column_types
from tests.support.generated import generated

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::UserWarning")]


def load(conn, cells, separator=",", table="t", **options):
    rows = [f"{number}{separator}{cell}\n" for number, cell in enumerate(cells)]
    Path("t.csv").write_text(f"n{separator}v\n{''.join(rows)}")
    load_file(conn, "t.csv", table, geometry=False, **{"if_exists": "replace", **options})
    return column_types(conn, table)["v"].replace(" without time zone", "")


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        ('61 9 -3 "" 0', "bigint"),
        ("1 0.5 2.0 0.30000000000000004", "double precision"),
        ("1.10 1.1", "numeric"),
        ("5.78693536280049e+16", "numeric"),
        ("9007199254740993 0.5", "numeric"),
        ("99999999999999999999", "numeric"),
        ("TRUE false", "boolean"),
        ("2020-02-29", "date"),
        ("2020-02-29 2020-03-01T09:00", "timestamp"),
        ("2020-03-01T09:00:00.5Z 2020-03-01T09:00+02", "timestamp with time zone"),
        *((each, "text") for each in ["1 007", "+49", "12E3", "1 NA", "1 true", ".5", '""']),
        *((each, "text") for each in ["2021-02-29", "03.04.2020", "2020-01-02T03:04:05.1234567"]),
        ("2020-03-01T09:00 2020-03-01T09:00Z", "text"),
    ],
)
def test_a_column_gets_the_type_that_all_its_cells_fit(plain, cells, kind):
    assert load(plain, cells.split(), infer_types=True) == kind


CELLS = [
    st.integers(-(2**70), 2**70).map(str),
    st.floats().map(repr),
    st.decimals(places=3, allow_nan=False).map(str),
    st.text("01.-e", min_size=1, max_size=4),
    st.integers(0, 999).map("{:04}".format),
    st.datetimes().map(str) | st.dates().map(str),
]


@generated(20)
@given(st.sampled_from(CELLS).flatmap(lambda each: st.lists(each, min_size=1, max_size=3)))
def test_no_value_changes(plain, cells):
    kind = load(plain, cells, infer_types=True)
    judge = "numeric" if kind in ("bigint", "double precision") else kind
    query = f"SELECT array_agg(v::text::{judge} ORDER BY n) = %s::text[]::{judge}[] FROM t"
    assert one(plain, query, [cells])
    if kind in ("bigint", "double precision", "numeric"):
        assert not any(re.match(r"-?0\d", each) for each in cells)


def test_spaces_around_a_number_do_not_make_it_text(plain):
    assert load(plain, [" 61", "9 ", " "], infer_types=True) == "bigint"
    assert column_of(plain, "v") == [61, 9, None]


def test_the_last_cell_has_its_say(plain, monkeypatch):
    monkeypatch.setattr(tables, "_BLOCK", 1000)
    assert load(plain, [*range(5000), "007"], infer_types=True) == "text"
    assert load(plain, range(5)) == "text"


@pytest.mark.parametrize(
    ("cells", "stored"),
    [
        (["12,5", "1,234"], [12.5, 1.234]),
        (["1,234"], ["1,234"]),
        (["61", "1.200"], ["61", "1.200"]),
        (["0.5", "1.234"], [0.5, 1.234]),
        (["0,5", "1.234"], ["0,5", "1.234"]),
    ],
)
def test_a_decimal_comma_counts_only_where_it_is_certain(plain, cells, stored):
    load(plain, cells, ";", infer_types=True)
    assert column_of(plain, "v") == stored


def test_a_column_of_text_gets_the_cells_as_they_are(plain):
    load(plain, ["x"])
    for cell in ("TRUE", "1.0", "1e-05"):
        load(plain, [cell, '""'], infer_types=True, if_exists="delete_rows")
        assert column_of(plain, "v") == [cell, ""]


@pytest.mark.parametrize(
    "text",
    ["n,v\n1,a\n\n2,b\n", "sep=;\r\nn;v\r\n1;a\r\nn;v\r\n2;b", " n | v\n---+---\n 1 | a\n 2 | b\n"],
)
def test_a_table_without_a_geometry_loads_on_request(plain, text):
    Path("t.csv").write_text(text)
    with pytest.raises(ewkb.Error, match="plain table with geometry=False"):
        load_file(plain, "t.csv")
    load_file(plain, "t.csv", geometry=False)
    assert column_of(plain, "n || v") == ["1a", "2b"]


def test_a_doubtful_header_gets_a_warning_and_a_ragged_row_an_error(plain):
    Path("t.csv").write_text("Depths, in metres;\nn;v\n1;0,5\n2;1,5\n")
    with pytest.warns(FileWarning, match="line 2 is taken for the header"):
        assert load_file(plain, "t.csv", "u", geometry=False) == 2
    with pytest.raises(ewkb.Error, match="line 3: expected 2 cells"):
        load(plain, ["a", "b,c"])
    Path("t.csv").write_text("2020,name,location\n5,a,POINT(1 2)\n")
    with pytest.warns(FileWarning, match="line 1 is taken for the header"):
        load_file(plain, "t.csv", srid=4326)
    assert texts(plain, column="location") == ["SRID=4326;POINT(1 2)"]
