"""Several files, and file objects, go into one table."""

import gzip
import io
import json
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import psycopg
import pyarrow as pa
import pyarrow.parquet
import pytest

import ewkb
from ewkb.files import FileWarning, layers, load_file
from tests.files.making import column_of, make, noted, texts
from tests.support import one
from tests.support.corpus import column_types
from tests.support.rasters import geoid, raster_url  # noqa: F401

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::UserWarning")]
POINT = "POINT(1 2)"


def text(name, content):
    Path(name).write_text(content)
    return name


def geojson(name, *values):
    features = [{"type": "Feature", "properties": {"v": each}, "geometry": None} for each in values]
    return text(name, json.dumps(features))


def test_columns_are_united_by_name_across_formats(plain):
    files = [
        make("a.gpkg", [POINT] * 2, kind="Point", columns={"Name": ["a", "b"]}),
        make("b.gpkg", [POINT], kind="Point", columns={"n": [1]}),
        make("c.shp", [POINT], kind="Point", columns={"NAME": ["d"], "N": [2.5]}),
        make("d.geojson", [POINT], columns={"name": ["e"]}),
        text("e.csv", f"shape,name\nSRID=4326;{POINT},f\n"),
    ]
    with pytest.raises(ewkb.Error, match="give table="):
        load_file(plain, files)
    with noted() as notes:
        assert load_file(plain, files, "t") == 6
    assert [each.split(",")[0] for each in notes] == [
        "a.gpkg has no column 'n'",
        "b.gpkg has no column 'Name'",
    ]
    assert load_file(plain, files[::2], "u", columns="name") == 4
    assert column_of(plain, '(fid, "Name", n)::text') == [
        *["(1,a,)", "(2,b,)", "(3,,1)", "(4,d,2.5)", "(5,e,)", "(6,f,)"]
    ]
    assert texts(plain) == [f"SRID=4326;{POINT}"] * 6


@pytest.mark.parametrize(
    ("first", "second", "kind", "stored"),
    [
        (pa.array([1], "int16"), [2**40], "bigint", [1, 2**40]),
        ([1], [0.5], "double precision", [1, 0.5]),
        ([2**53 + 1], [0.5], "numeric", [2**53 + 1, 0.5]),
        ([-1], pa.array([2**63], "uint64"), "numeric", [-1, 2**63]),
        ([Decimal("1.5")], [Decimal("12345.125")], "numeric(8,3)", [1.5, 12345.125]),
        ([Decimal("1.5")], [0.1], "numeric", [1.5, Decimal("0.1")]),
        ([None], [True], "boolean", [None, True]),
        ([7], ["007"], "text", ["7", "007"]),
        ([[1]], [[0.5]], "double precision[]", [[1], [0.5]]),
        (
            [date(2020, 1, 2)],
            [datetime(2020, 1, 2, 3)],
            "timestamp without time zone",
            [datetime(2020, 1, 2), datetime(2020, 1, 2, 3)],
        ),
    ],
)
def test_types_are_widened_and_no_value_changes(plain, here, first, second, kind, stored):
    (here / "t").mkdir()
    for name, values in {"a": first, "b": second}.items():
        pyarrow.parquet.write_table(pa.table({"v": values}), f"t/{name}.pq")
    load_file(plain, ["t/a.pq", "t/b.pq"], "t")
    assert (column_types(plain, "t")["v"], column_of(plain, "v")) == (kind, stored)
    load_file(plain, "t", "parts")
    assert column_of(plain, "v", "parts") == stored


def test_surveyed_types_are_widened_too(plain):
    load_file(plain, [geojson("a.json", None), geojson("b.json", 1)], "t")
    assert column_of(plain, "v") == [None, 1]
    files = [geojson("a.json", "1"), geojson("b.json", 1), geojson("c.json", [1], "x")]
    load_file(plain, files, "u")
    assert column_of(plain, "v", "u") == ["1", 1, [1], "x"]
    files = [
        text("a.csv", "n;v\n1;0,5\n"),
        text("b.csv", "n,v\n2,1.234\n"),
        text("c.csv", "n,v\n3,7"),
    ]
    load_file(plain, files, "w", geometry=False, infer_types=True)
    assert column_of(plain, "v", "w") == [0.5, 1.234, 7]


def test_an_error_names_its_file_and_nothing_is_stored(plain):
    good = text("a.csv", "lon,lat,n\n1,2,3\n1,2,3\n")
    for bad, words in [
        ("lon,lat,n\n1,2,3\n1,200,3\n", r"^b\.csv: row 2, .*line 3"),
        ("lon,lat,n\n1,2,x\n", r'^b\.csv: row 1, column "n"'),
        ("lon,lat,n\n1,2,3\n1,2\n", r"^b\.csv: line 3: expected 3 cells"),
        ("a,b\n1,2\n", r"^b\.csv: found no header"),
    ]:
        with pytest.raises((ewkb.Error, psycopg.Error), match=words):
            load_file(plain, [good, text("b.csv", bad), good], "t", types={"n": "int"})
    assert one(plain, "SELECT to_regclass('t')") is None


def test_files_in_different_systems_need_reproject(plain):
    files = [make("a.gpkg", ["POINT(9 0)"]), make("b.fgb", ["POINT(500000 0)"], crs="EPSG:32632")]
    with pytest.raises(ewkb.SRIDError, match=r"a\.gpkg has 4326, b\.fgb has 32632; give reproject"):
        load_file(plain, files, "t")
    load_file(plain, files, "t", srid=4326, reproject=True)
    assert column_of(plain, "ST_AsEWKT(geom, 6)") == ["SRID=4326;POINT(9 0)"] * 2
    with pytest.warns(FileWarning, match=r"c\.csv has no CRS"):
        load_file(plain, [files[0], text("c.csv", f"n,geom\n1,{POINT}\n")], "u")


def test_all_layers_of_one_name_share_a_table(plain):
    for name in ("a.gpkg", "b.gpkg"):
        for layer in ("roads", "rivers"):
            make(name, [POINT], layer=layer)
    assert load_file(plain, ["a.gpkg", "b.gpkg"], all_layers=True) == 4
    assert len(texts(plain, "roads")) == 2


def test_several_rasters_share_a_table(raster_url):  # noqa: F811
    count = load_file(raster_url, geoid(), "one")
    assert load_file(raster_url, [geoid()] * 2, "two") == 2 * count
    with pytest.raises(ewkb.Error, match="cannot share a table"):
        load_file(raster_url, [geoid(), make("t.gpkg", [POINT])], "t")


@pytest.mark.parametrize("name", ["t.gpkg", "t.fgb", "t.geojson", "t.gml", "t.csv"])
def test_a_file_object_loads_as_its_file_does(plain, name):
    text(name, "lon,lat\n1,2\n") if name == "t.csv" else make(name, [POINT])
    data = Path(name).read_bytes()
    with open(name, "rb") as file:
        load_file(plain, file)
    load_file(plain, [io.BytesIO(data), io.BytesIO(gzip.compress(data))], "t", if_exists="append")
    shape = next(name for name, kind in column_types(plain, "t").items() if "geometry(" in kind)
    assert texts(plain, column=f'"{shape}"') == [f"SRID=4326;{POINT}"] * 3
    assert len(layers(io.BytesIO(data))) == 1


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (io.StringIO("lon,lat\n"), "open the file with 'rb'"),
        (b"lon,lat\n", "put bytes in an io.BytesIO"),
        (io.BytesIO(), "the input is empty"),
        (io.BytesIO(b"a,b\n1,2\n"), "the input: found no header"),
        ([], "the list of files is empty"),
        (7, "not int"),
    ],
)
def test_what_is_no_file_is_named(plain, given, words):
    with pytest.raises(ewkb.Error, match=words):
        load_file(plain, given, "t")


@pytest.mark.parametrize("suffix", ["shp", "tab", "mif"])
def test_side_files_in_the_list_repeat_no_rows(plain, suffix):
    make(f"t.{suffix}", [POINT] * 2, kind="Point", columns={"n": ["a", "b"]})
    with pytest.warns(FileWarning, match="read only as side files"):
        assert load_file(plain, sorted(Path().glob("t.*"))) == 2
    assert column_of(plain, "n") == ["a", "b"]
