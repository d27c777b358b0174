"""CSV files of longitudes and latitudes, and the dump to CSV."""

import csv
from pathlib import Path

import geopandas
import pytest
import sqlalchemy as sa

import ewkb
from ewkb._textfiles import tables
from ewkb.files import FileWarning, dump_file, load_file
from ewkb.sync import sync_table
from tests.files.making import column_of, noted, texts
from tests.support import one

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::UserWarning")]


def load(conn, text, encoded="utf-8", **options):
    Path("t.csv").write_bytes(text.encode(encoded))
    return load_file(conn, "t.csv", if_exists="replace", **options)


@pytest.mark.parametrize(
    ("text", "encoded"),
    [
        ("n,lon,lat\n007,-13.5,52.25\n008,,\n", "utf-8"),
        ("LATITUDE,n,Longitude\r\n52.25,007,-13.5\r\nNA,008,NA", "utf-8-sig"),
        ("sep=;\r\nWells;;\r\n;;\r\nn;Lat;Lng\r\n007;52,25;-13,5\r\n;;\r\n008; ;\r\n", "cp1252"),
        ('n,long,lat\n007,"-13,5","52,250"\nn,long,lat\n008,"",""\n', "utf-8"),
        ("n\tlon\tlat\r007\t\u221213.5\xb0\t +5.225E1\r008\t\t\r", "utf-16"),
        (
            "  n  |  lon  |  lat\n-----+-------+-------\n"
            " 007 | -13.5 | 52.25\n 008 |       |\n(2 rows)\n",
            "utf-8",
        ),
    ],
)
def test_longitude_and_latitude_are_found(plain, text, encoded):
    assert load(plain, text, encoded) == 2
    assert texts(plain) == ["SRID=4326;POINT(-13.5 52.25)", None]
    assert column_of(plain, "n") == ["007", "008"]


def test_xy_names_other_columns_and_a_geometry_comes_first(plain):
    load(plain, "North;East\n6000000,5;500000\n", xy=("east", "north"), srid=25832)
    assert column_of(plain, '"North" || ST_AsEWKT(geom)') == [
        "6000000.5SRID=25832;POINT(500000 6000000.5)"
    ]
    with pytest.warns(FileWarning, match="no CRS"):
        load(plain, "x,y\n1,200\n", xy="x,y")
    both = "lon,lat,geom\n1,2,POINT(3 4)\n"
    load(plain, both, srid=4326)
    assert texts(plain) == ["SRID=4326;POINT(3 4)"]
    load(plain, both, xy="lon,lat", srid=4258)
    assert texts(plain, column="wkb_geometry") == ["SRID=4258;POINT(1 2)"]
    assert load(plain, "lon,lat,n\n0,0,1\n,,2\n", srid=3857, reproject=True, empty="skip") == 1
    assert texts(plain) == ["SRID=3857;POINT(0 0)"]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("lon,lat\n1,2\n3,\n", {}, "line 3: only one of 'lon' and 'lat'"),
        ("lon,lat\n1,2\n\n3,90.5\n", {}, "line 4: 'lat' is 90.5, which is beyond 90"),
        ("lon,lat\n500000,2\n", {}, "line 2: 'lon' is 500000"),
        ("lon,lat\n1,inf\n", {}, "line 2: in column 'lat', expected a decimal number"),
        ("lon,lat\n1,2 N\n", {}, "expected a decimal number, found '2 N'"),
        ("lon,lat\n1,5,2,5\n", {}, "expected 2 cells, found 4"),
        ("lon,lat,n\n,,1\n", {"empty": "error"}, "line 2: the geometry is missing"),
        ("lon,lat\n1,2\n", {"srid": 3857}, "add reproject=True"),
        ('x,y\n"500,000",2\n', {"xy": "x,y", "srid": 3857}, "decimals or thousands"),
        ("x,y\n1,2\n", {}, "among 'x', 'y'; name one column with column= or two with xy="),
        ("lon,lat,longitude\n1,2,3\n", {}, "two with xy="),
        ("x,y\n1,2\n", {"xy": "x,z"}, "are not two of 'x', 'y'"),
        ("Wells of 2026;\n\nx;y\n1,5;2\n", {"xy": "x,z"}, "are not two of 'x', 'y'"),
        ("x;y\n1,5;2\n3;412.345\n", {"xy": "x,y", "srid": 3857}, "line 3: .*may mark thousands"),
        ("x,y\n1,2\n", {"xy": "x,y", "srid": 3857, "reproject": True}, "no CRS to reproject from"),
    ],
)
def test_a_bad_pair_is_an_error_with_its_line(plain, text, options, words):
    with pytest.raises(ewkb.Error, match=words):
        load(plain, text, **options)
    assert one(plain, "SELECT to_regclass('t')") is None


@pytest.mark.parametrize(("inner", "end"), [("\n", "\n"), ("\r", "\r\n")])
def test_lines_are_counted_across_both_readers(plain, monkeypatch, inner, end):
    monkeypatch.setattr(tables, "_BLOCK", 100)
    rows = f'"a{inner}b",POINT(1 2){end}' * 50
    tidy = f'note,wkt{end}{rows}5" pipe,POINT(1 2){end}{rows}'
    assert load(plain, tidy, srid=4326) == 101
    assert column_of(plain, "note") == [*[f"a{inner}b"] * 50, '5" pipe', *[f"a{inner}b"] * 50]
    assert load(plain, f"note,wkt{end}{rows}{end * 300}{rows}", srid=4326) == 100
    with pytest.raises(ewkb.Error, match="line 203"):
        load(plain, tidy + "c,POINT(1)\n", srid=4326)


@pytest.mark.parametrize("name", ["t.csv", "t.tsv"])
def test_a_dump_is_exact_and_loads_again(plain, name):
    plain.execute(r"""CREATE TABLE t AS SELECT E'Å, "b"\r\n' s, '' e, NULL::text z, -1.50 n,
        0.1::float8 + 0.2 x, timestamptz '2020-01-02 03:04:05.000006Z' AS at, '\x00'::bytea b,
        ARRAY[1, NULL] a, interval '-1 mon' i, 'null'::jsonb j,
        'SRID=4326;CIRCULARSTRINGM(0.30000000000000004 0 1,1 1 1,2 0 1)'::geometry geom""")
    before = one(plain, "SELECT t::text FROM t")
    assert dump_file(plain, name, table="t") == 1
    load_file(plain, name, if_exists="delete_rows", srid=4326)
    assert one(plain, "SELECT t::text FROM t") == before


def test_gdal_reads_a_dump_and_an_srid_gets_a_warning(plain):
    with pytest.warns(FileWarning, match="load 'WKT' with srid=3857"):
        dump_file(plain, "t.csv", 'SELECT 1 AS n, ST_Point(1, 2, 3857) AS "WKT"')
    assert geopandas.read_file("t.csv").geometry[0].wkt == "POINT (1 2)"


def test_formulas_are_escaped_unless_asked(plain):
    def cells():
        with open("t.csv", newline="", encoding="utf-8") as file:
            return [row[0] for row in csv.reader(file)]

    formulas, harmless = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1"], ["-5", "a=b", "+1.5"]
    query = 'SELECT unnest(%s::text[]) AS "=a"'
    with pytest.warns(FileWarning, match="'=a' as a formula.*escape_formulas=False"):
        dump_file(plain, "t.csv", query, [formulas + harmless])
    assert cells() == [f"'{each}" for each in ["=a", *formulas]] + harmless
    dump_file(plain, "t.csv", query, [formulas], escape_formulas=False)
    assert cells() == ["=a", *formulas]


@pytest.mark.parametrize("cell", ["POINT(1 2)", ewkb.Point(1, 2).wkb.hex()])
@pytest.mark.parametrize("srid", [None, 4326])
def test_tidy_rows_need_no_careful_reader(plain, monkeypatch, cell, srid):
    monkeypatch.setattr(tables.Table, "rows", iter(()))
    with noted():
        assert load(plain, f'n,geom\r\n"a,b",{cell}\r\n2,\r\n', srid=srid, empty="keep") == 2


def test_a_repeated_name_gets_a_number_and_a_warning(plain):
    text = "n,n,lon,lat\na,b,1,2\n"
    with pytest.warns(FileWarning, match="named 'n' too, so the later is 'n_2'.*rename="):
        load(plain, text)
    assert column_of(plain, "n || n_2") == ["ab"]
    load(plain, text, rename={"n_2": "m"})
    assert column_of(plain, "n || m") == ["ab"]


@pytest.mark.parametrize("sql_type", ["numeric", "float8"])
def test_decimal_commas_work_in_any_column_between_semicolons(plain, sql_type):
    def stored(lon, *cells):
        text = "".join(f"{lon};2;{cell}\n" for cell in cells)
        load(plain, f"lon;lat;n\n{text}", types={"n": sql_type})
        return one(plain, "SELECT array_agg(n::float8) FROM t")

    assert stored("1,5", "12,5", "-1,234", "", "7") == [12.5, -1.234, None, 7]
    assert stored("1.5", "1.234") == [1.234]
    with pytest.raises(Exception, match=r'row 1, column "n".*"1,234"'):
        stored("1.5", "1,234")
    for lon, other in [("1,5", "1"), ("1", "0,5")]:
        with pytest.raises(ewkb.Error, match=r"row 2, column .n.*'1.234' may mark thousands"):
            stored(lon, other, "1.234")


@pytest.mark.parametrize("sql_type", ["date", "timestamptz"])
def test_day_and_month_are_not_swapped_in_silence(plain, sql_type):
    def stored(cell):
        load(plain, f"lon,lat,day\n1,2,{cell}\n", types={"day": sql_type})
        return one(plain, "SELECT to_char(day, 'YYYY-MM-DD') FROM t")

    assert stored("2020-04-03") == "2020-04-03"
    assert stored("04.04.2020") == stored("4/04/2020") == "2020-04-04"
    with pytest.raises(ewkb.Error, match=r"row 1, column .day.*PGDATESTYLE"):
        stored("03.04.2020")
    with pytest.raises(ewkb.Error, match=r"has its day first.*PGDATESTYLE"):
        stored("16.08.2021")
    with pytest.warns(FileWarning, match="'day' has dates such as '3/4/2020'.*month first"):
        assert stored("3/4/2020") == "2020-03-04"
    for order, day in [("DMY", "2020-04-03"), ("MDY", "2020-03-04")]:
        plain.execute(f"SET DateStyle = ISO, {order}")
        assert stored("03.04.2020") == stored("3/4/2020") == day


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("1;#N/A;#N/A", {}, "rows with '#N/A' for 'lon' and 'lat' get no geometry"),
        ("1;1;2\n;3;4", {"if_exists": "append", "upsert_on": "Shop ID"}, "have no 'Shop ID'"),
        ("", {"if_exists": "delete_rows"}, "has no rows, so .*t is empty now"),
        ("1;1;2", {"primary_key": "shop_id"}, "has 'Shop ID' but no 'shop_id'"),
    ],
)
def test_what_would_spoil_a_nightly_sync_gets_a_warning(plain, rows, options, message):
    Path("t.csv").write_text(f"Shop ID;lon;lat\n{rows}")
    with pytest.warns(FileWarning, match=message):
        assert load_file(plain, "t.csv", **options) == len(rows.split())


@pytest.mark.parametrize("text", ["x;y\n413709,5;5655123\n", "geom\nPOINT(413709.5 5655123)\n"])
def test_a_file_without_a_crs_is_reprojected_from_srid_to_its_columns(plain, text):
    options = {"xy": "x,y" if text[0] == "x" else None, "srid": 25833, "reproject": True}
    load(plain, text, types={"geom": "geometry(Point, 3035)"}, **options)
    load_file(plain, ["t.csv", "t.csv"], "t", if_exists="append", bbox="13,51,14,52", **options)
    moved = "ST_Transform(ST_Point(413709.5, 5655123, 25833), 3035)"
    assert one(plain, f"SELECT count(*) FROM t WHERE geom = {moved}") == 3
    with pytest.raises(ewkb.Error, match="no CRS to reproject from"):  # it may mean the target
        load_file(plain, "t.csv", if_exists="append", **options | {"srid": 3035})


def test_a_table_needs_no_columns_for_the_pair(plain):
    plain.execute("CREATE TABLE t (name text PRIMARY KEY, lat float8, spot geometry(Point, 4326))")
    Path("t.csv").write_text("name,lat,lon\na,52.5,13.4\n")
    load_file(plain, "t.csv", if_exists="append")
    assert plain.execute("SELECT lat, ST_X(spot) FROM t").fetchall() == [(52.5, 13.4)]
    assert sync_table(plain, "t", "t.csv", key="name").unchanged == 1


def test_a_footer_gets_a_warning_and_other_rows_without_a_place_none(plain):
    rows, footer = "name;lon;lat\n" + "a;1;2\n" * 12, "Total 12;;\nSource: the office;;\n"
    with pytest.warns(FileWarning, match="follows row 12 .* footer, give empty='skip'"):
        assert load(plain, rows + footer) == 14
    assert load(plain, rows + footer, empty="skip") == 12
    assert load(plain, rows + footer, empty="keep") == 14
    assert load(plain, rows + "b;;\nc;1;2\nd;;\n") == 15


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_sync_warns_of_a_file_that_lacks_rows_and_stops_in_a_line(plain, encoding):
    def sync(text):
        Path("t.csv").write_text(text, encoding)
        return sync_table(plain, "t", "t.csv", key="id").missing

    assert sync("id,lon,lat\n1,2,52.5\n2,3,4") == 0
    assert sync("id,lon,lat\n1,2,52.5\n") == 1
    with pytest.warns(FileWarning, match="no line break at its end, and lacks 1 of"):
        sync("id,lon,lat\n1,2,5")


def test_a_table_is_given_by_its_name(plain):
    Path("t.csv").write_text("id,lon,lat\n1,2,3\n")
    with pytest.raises(TypeError, match="expected the name of a table"):
        load_file(plain, "t.csv", sa.table("t"))
    with pytest.raises(TypeError, match="expected the name of a table"):
        sync_table(plain, sa.table("t"), "t.csv", key="id")


def test_a_failed_download_is_named(plain):
    Path("t.zip").write_text("<!DOCTYPE html>\n<title>503</title>")
    with pytest.raises(ewkb.Error, match="is a web page"):
        load_file(plain, "t.zip")
