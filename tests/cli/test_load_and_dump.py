import inspect
import io
import json
import shutil
import subprocess
import sys
import zipfile
from datetime import UTC, date, datetime

import duckdb
import geopandas
import pandas
import psycopg
import pyarrow as pa
import pyarrow.parquet
import pyogrio
import pyproj
import pytest
import rasterio

import ewkb
from ewkb._cli import _parser, main
from ewkb._cli.flags import keywords
from ewkb.arrow import to_arrow
from ewkb.files import dump_file, load_file, source
from ewkb.files._reading import geojson
from examples.natural_earth import COUNTRIES
from tests.files.making import make, texts
from tests.support import left_out, one, run_python
from tests.support.corpus import column_types
from tests.support.rasters import geoid, raster_url  # noqa: F401

SQUARE = "(0 0,0 1,1 1,1 0,0 0)"
FORMATS = ["gpkg", "shp", "zip", "geojson", "fgb", "parquet"]


@pytest.fixture
def run(url, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, *arguments, status=0):
        code = main([command, "--db", url, *map(str, arguments)])
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


@pytest.mark.parametrize("extension", FORMATS)
def test_a_table_goes_out_and_comes_back(run, plain, extension):
    plain.execute("""CREATE TABLE source AS SELECT 1 AS n, 'Å表' AS s, 0.25::float8 AS x, true AS b,
        'SRID=3035;MULTIPOLYGON Z (((0 0 1,0 1 1,0.30000000000000004 1 2,0 0 1)))'::geometry geom
        UNION ALL SELECT 2, NULL, NULL, false, NULL""")
    name = f"Mes Régions.{extension}"
    assert run("dump", name, "--table", "source") == (f"Wrote 2 rows to {name}.\n", "")
    printed = run("load", name)
    schema = one(plain, "SELECT current_schema()")
    assert printed == (
        f'Stored 2 rows in {schema}."mes_régions" (geom geometry(MultiPolygonZ,3035)).\n',
        "",
    )
    query = "SELECT n, s, x, b, geom FROM {} ORDER BY n"
    assert (
        plain.execute(query.format("mes_régions")).fetchall()
        == plain.execute(query.format("source")).fetchall()
    )
    indexes = """SELECT array_agg(indexdef ~ 'gist' ORDER BY indexdef) FROM pg_indexes
        WHERE tablename = 'mes_régions'"""
    assert one(plain, indexes) == [True, False]
    assert one(plain, "INSERT INTO mes_régions DEFAULT VALUES RETURNING fid") == 3
    read = geopandas.read_parquet if extension == "parquet" else geopandas.read_file
    assert read(name).crs.to_epsg() == 3035


def test_the_stored_rows_are_those_of_ogr2ogr(run, url, plain):
    if not shutil.which("ogr2ogr"):
        left_out("ogr2ogr is missing (Debian's gdal-bin)")
    frame = geopandas.read_file(COUNTRIES).rename(columns=str.lower).assign(day=date(2020, 1, 2))
    frame.to_file("t.gpkg", promote_to_multi=True)
    run("load", "t.gpkg")
    name = f"{one(plain, 'SELECT current_schema()')}.theirs"
    subprocess.run(["ogr2ogr", "-f", "PostgreSQL", f"PG:{url}", "t.gpkg", "-nln", name], check=True)
    query = f"SELECT {', '.join(column_types(plain, 'theirs'))} FROM {{}} ORDER BY fid"
    ours, theirs = (plain.execute(query.format(each)).fetchall() for each in ("t", "theirs"))
    assert (ours, len(ours)) == (theirs, len(frame))
    assert column_types(plain, "t").keys() == column_types(plain, "theirs").keys()


def test_an_untidy_shapefile_just_works(run, plain, tmp_path):
    shapes = [f"POLYGON({SQUARE})", None, f"MULTIPOLYGON(({SQUARE}),((5 5,5 6,6 6,5 5)))"]
    make(
        "t.shp", shapes, kind="Polygon", columns={"Název": ["Žižkov", "a", "b"]}, encoding="cp1250"
    )
    (tmp_path / "t.prj").write_text(pyproj.CRS(2180).to_wkt("WKT1_ESRI"))
    with zipfile.ZipFile("t.zip", "w") as archive:
        for part in tmp_path.glob("t.[scdp]*"):
            archive.write(part, f"a folder/{part.name}")
        archive.writestr("__MACOSX/a folder/._t.shp", "x")
    for name in ("t.shp", "t.zip"):
        run("load", name, "--if-exists", "REPLACE")
        assert texts(plain) == [
            f"SRID=2180;MULTIPOLYGON(({SQUARE}))",
            None,
            f"SRID=2180;{shapes[2]}",
        ]
        assert one(plain, 'SELECT "Název" FROM t WHERE fid = 1') == "Žižkov"
    (tmp_path / "t.cpg").unlink()
    assert "--encoding" in run("load", "t.shp", "--table", "u", status=1).err
    run("load", "t.shp", "--table", "u", "--encoding", "cp1250")
    assert one(plain, 'SELECT "Název" FROM u WHERE fid = 1') == "Žižkov"


@pytest.mark.parametrize("name", ["t.shp", "t.dbf", "t.fgb", "t.gpkg", "t.geojson"])
def test_a_file_that_is_cut_short_stores_nothing(run, plain, tmp_path, name):
    whole = name.replace("dbf", "shp")
    make(whole, [f"POINT({n} 1)" for n in range(5000)], kind="Point")
    data = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(data[: len(data) * 9 // 10])
    assert whole in run("load", whole, status=1).err
    assert one(plain, "SELECT to_regclass('t')") is None


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("name", ["t.shp", "t.gpkg"])
def test_a_file_without_a_crs_gets_a_warning_or_the_srid(run, plain, name):
    make(name, ["POINT(1 2)"], crs=None, kind="Point")
    assert "--srid" in run("load", name).err
    assert run("load", name, "--table", "u", "--srid", 3857).err == ""
    assert texts(plain) + texts(plain, "u") == ["POINT(1 2)", "SRID=3857;POINT(1 2)"]


def test_another_srid_takes_reproject(run, plain):
    make("t.gpkg", ["POINT(0 0)"], kind="Point")
    assert "--reproject" in run("load", "t.gpkg", "--srid", 3857, status=1).err
    run("load", "t.gpkg", "--srid", 3857, "--reproject")
    assert "--reproject" in run("load", "t.gpkg", "--if-exists", "append", status=1).err
    assert texts(plain) == ["SRID=3857;POINT(0 0)"]


def test_the_flags_are_the_keywords_of_the_library():
    for command, function in [("load x", load_file), ("dump x --table t", dump_file)]:
        named = inspect.signature(function).parameters.keys() - {
            "conn",
            "path",
            "params",
            "progress",
        }
        arguments = _parser().parse_args(command.split())
        reading = source.__kwdefaults__.keys() if function is load_file else set()
        assert keywords(arguments).keys() == named - reading
        assert reading <= named & vars(arguments).keys()


def test_the_flags_for_pairs_names_and_formulas(run, plain, tmp_path):
    (tmp_path / "t.csv").write_text("id,e,n,note\n1,3,4,=1\n")
    flags = ["--xy", "e,n", "--srid", 4326, "--rename", "note=text", "--if-exists", "append"]
    run("load", "t.csv", *flags, "--upsert-on", "id")
    version = one(plain, "SELECT xmin::text FROM t")
    run("load", "t.csv", *flags, "--upsert-on", "id", "--skip-unchanged")
    assert one(plain, "SELECT xmin::text FROM t") == version
    assert "'text' as a formula" in (errors := run("dump", "u.csv", "--table", "t").err)
    assert errors.endswith("give --no-escape-formulas\n")
    assert run("dump", "u.csv", "--table", "t", "--no-escape-formulas").err == ""
    assert (
        "--schema public and --table t" in run("load", "u.csv", "--table", "public.t", status=1).err
    )


def test_several_layers_are_listed(run, plain):
    for layer in ("Roads", "rivers"):
        make("t.gpkg", ["POINT(1 2)"], layer=layer)
    assert "'Roads', 'rivers' with --layer" in run("load", "t.gpkg", status=1).err
    run("load", "t.gpkg", "--layer", "Roads")
    assert run("load", "t.gpkg", "--all-layers", "--if-exists", "replace").out.count("1 row") == 2


def test_feature_ids_are_kept_appended_anew_and_upserted(run, plain):
    make("t.gpkg", ["POINT(1 2)"] * 2, columns={"fid": [5, 9], "Price": [1.0, 2.5]})
    run("load", "t.gpkg", "--type", "Price=numeric(4,2)")
    assert "--if-exists append" in run("load", "t.gpkg", status=1).err
    plain.execute('ALTER TABLE t RENAME geom TO shape; ALTER TABLE t RENAME "Price" TO price')
    run("load", "t.gpkg", "--if-exists", "append")
    plain.execute("UPDATE t SET price = 0")
    run("load", "t.gpkg", "--if-exists", "append", "--upsert-on", "fid")
    found = plain.execute("SELECT fid, price::text FROM t ORDER BY 1").fetchall()
    assert found == [(5, "1.00"), (9, "2.50"), (10, "0.00"), (11, "0.00")]


def test_geojson_keeps_its_ids_and_heights_in_4326(run, plain, tmp_path):
    point = {"type": "Point", "coordinates": [1, 2, 3]}
    features = [
        {"type": "Feature", "id": n, "geometry": point, "properties": {"a": [1]}} for n in (7, 3)
    ]
    (tmp_path / "t.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    run("load", "t.json")
    found = plain.execute("SELECT id, a, ST_AsEWKT(geom) FROM t ORDER BY 1").fetchall()
    assert found == [(n, [1], "SRID=4326;POINT(1 2 3)") for n in (3, 7)]


def test_a_csv_file_is_text_unless_a_type_is_given(run, plain, tmp_path):
    (tmp_path / "t.csv").write_text("Zip;WKT;n\r\n007;POINT(1 2);5\r\né;;\r\n", "utf-16")
    assert "--empty" in run("load", "t.csv", "--srid", "EPSG:4326", status=1).err
    assert run("load", "t.csv", "--srid", 4326, "--empty", "keep", "--type", "n=int").err == ""
    found = plain.execute('SELECT fid, "Zip", ST_AsEWKT("WKT"), n FROM t').fetchall()
    assert found == [(1, "007", "SRID=4326;POINT(1 2)", 5), (2, "é", None, None)]


def test_a_raster_goes_in_and_out(raster_url, tmp_path):  # noqa: F811
    path = tmp_path / "back.tif"
    assert main(["load", str(geoid()), "--db", raster_url, "--table", "geoid"]) == 0
    assert main(["dump", str(path), "--db", raster_url, "--table", "geoid"]) == 0
    with rasterio.open(geoid()) as source, rasterio.open(path) as back:
        assert (source.read() == back.read()).all()


def test_parquets_own_geometry_type_is_read(run, plain):
    pyarrow.parquet.write_table(
        pa.table({"geom": to_arrow([ewkb.Point(1, 2, srid=3857)])}), "t.parquet", store_schema=False
    )
    run("load", "t.parquet")
    assert texts(plain) == ["SRID=3857;POINT(1 2)"]


@pytest.mark.parametrize("text", ["CIRCULARSTRING(0 0,1 1,2 0)", "POINTM(1 2 3)", "POINT(1 2 3 4)"])
@pytest.mark.parametrize("extension", FORMATS)
def test_curves_and_measures_are_kept_or_refused(run, plain, tmp_path, text, extension):
    name, curved = f"t.{extension}", "CIRC" in text
    arguments = ["dump", name, "--query", f"SELECT 'SRID=4326;{text}'::geometry AS geom"]
    if extension in ("gpkg", "fgb") or (extension in ("shp", "zip") and not curved):
        run(*arguments)
        run("load", name)
        assert texts(plain) == [f"SRID=4326;{text}"]
    else:
        (tmp_path / name).write_text("old")
        assert ("ST_CurveToLine" if curved else "has M") in run(*arguments, status=1).err
        assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [(name, "old")]


@pytest.mark.parametrize(
    ("name", "columns", "status", "words"),
    [
        ("t.shp", "1 AS a_long_field_name", 1, "10 bytes"),
        ("t.shp", '1 AS a, 2 AS "A"', 1, "rename"),
        ("t.shp", "repeat('x', 300) AS c", 1, 'row 1, column "c"'),
        ("t.shp", "1e-30::float8 AS c", 0, 'warning: row 1, column "c": a Shapefile turns 1e-30'),
        (
            "t.gpkg",
            "timestamptz '2020-01-01 00:00:00.000001Z' AS c",
            0,
            'warning: row 1, column "c"',
        ),
        ("t.gpkg", "ARRAY[1, NULL] AS c", 0, "written as text"),
        ("t.gpkg", "ST_Point(1, 2) AS other", 1, "one geometry column"),
        ("t.gpkg", "1 / 0 AS c", 1, "division by zero"),
        ("t.parquet", "interval '1 day' AS c", 0, "written as text"),
        ("t.geojson", "'NaN'::float8 AS c", 1, "'c' has a NaN"),
        ("t.kml", "1 AS c", 1, ".gpkg"),
    ],
)
def test_what_a_format_cannot_hold_is_never_changed_silently(
    run, tmp_path, name, columns, status, words
):
    query = f"SELECT {columns}, ST_Point(1, 2, 4326) AS g"
    assert words in run("dump", name, "--query", query, status=status).err
    assert bool(list(tmp_path.iterdir())) == (status == 0)


@pytest.mark.parametrize("extension", FORMATS)
def test_ordinary_columns_of_every_kind_are_dumped(run, plain, extension):
    plain.execute("CREATE TYPE mood AS ENUM ('glad')")
    query = """SELECT 1.25::numeric(5,2) d, 1.25 n, date '2020-01-02' AS day, time '01:02' t,
        '{"a": 1}'::jsonb j,
        timestamptz '2020-01-02 03:04Z' AS at, gen_random_uuid() u, 'glad'::mood m,
        '\\x00'::bytea b,
        interval '1 mon -1.5 s' i, 7 fid, ST_Point(1, 2, 4326) g"""
    assert "turns" not in run("dump", f"t.{extension}", "--query", query).err
    run("load", f"t.{extension}")
    back = "SELECT d::text, n::text, day::date::text, j::jsonb, m, i::interval::text, fid FROM t"
    assert plain.execute(back).fetchall() == [
        ("1.25", "1.25", "2020-01-02", {"a": 1}, "glad", "1 mon -00:00:01.5", 7)
    ]


@pytest.mark.parametrize(
    "db",
    [
        "postgresql://me:s3cret@127.0.0.1:1/x",
        "postgresql://me:s3cret%zz@127.0.0.1:1/x",
        "postgresql://me:a/s3cret@127.0.0.1:1/x?host=127.0.0.1",
        "host=127.0.0.1 port=1 password=a s3cret",
    ],
)
def test_a_password_never_appears_in_a_message(capsys, db):
    assert main(["dump", "t.gpkg", "--table", "t", "--db", db]) == 1
    printed = capsys.readouterr()
    assert "s3cret" not in printed.out + printed.err
    assert printed.err.startswith("ewkb: ")


def feature(geometry='{"type":"Point","coordinates":[1,2]}', **properties):
    return f'{{"type":"Feature","geometry":{geometry},"properties":{json.dumps(properties)}}}\n'


@pytest.mark.parametrize(
    "bad", [feature()[:40] + "\n", feature('{"type":"Point","coordinates":[1]}')]
)
def test_a_damaged_geojson_feature_stores_nothing(run, plain, tmp_path, bad):
    (tmp_path / "t.geojsonl").write_text(feature() + bad + feature())
    assert "line 2" in run("load", "t.geojsonl", status=1).err
    assert one(plain, "SELECT to_regclass('t')") is None


def test_geojson_properties_keep_their_values(run, plain, tmp_path):
    rows = [
        {"s": "2020/01/02", "j": "[1]", "mixed": 1, "n": 2**53 + 1, "big": 2**70, "x": 1},
        {"s": "2020-01-02T03:04+05:00", "j": "{}", "mixed": "1", "n": None, "big": 0.5, "x": 0.1},
    ]
    (tmp_path / "t.geojsons").write_text("".join("\x1e" + feature(**row) for row in rows))
    run("load", "t.geojsons")
    found = plain.execute("SELECT s, j, mixed, n, big, x FROM t ORDER BY fid").fetchall()
    assert found == [tuple(row.values()) for row in rows]


@pytest.mark.parametrize("name", ["t.gpkg", "t.fgb"])
def test_times_keep_their_offset_or_their_lack_of_one(run, plain, name):
    plain.execute("SET TimeZone = 'UTC'")
    texts = {
        "zoned": ["2020-01-02T03:00:00+02:00", "2020-01-02T03:00:00-05:00"],
        "local": ["2020-01-02T03:00:00", None],
        "mixed": ["2020-01-02T03:00:00", "2020-01-02T03:00:00Z"],
    }
    fields = [pa.field(key, pa.string(), metadata={"GDAL:OGR:type": "DateTime"}) for key in texts]
    table = pa.table(texts, pa.schema(fields)).append_column("g", [[ewkb.Point(1, 2).wkb] * 2])
    pyogrio.write_arrow(table, name, geometry_name="g", geometry_type="Point", crs="EPSG:4326")
    assert "--type mixed=text" in run("load", name, status=1).err
    run("load", name, "--type", "mixed=text")
    assert plain.execute("SELECT zoned::text, local::text FROM t ORDER BY 1").fetchall() == [
        ("2020-01-02 01:00:00+00", "2020-01-02 03:00:00"),
        ("2020-01-02 08:00:00+00", None),
    ]


def test_csv_from_postgresql_keeps_empty_text_apart_from_null(run, plain, tmp_path):
    rows = """SELECT *, 'SRID=4326;POINT(1 2)' AS geom
        FROM (VALUES ('', NULL, 1), (E'a,"",\\n"', '', NULL), (NULL, ',', 3)) v(a, b, n)"""
    for option in ("", ", FORCE_QUOTE *"):
        with plain.cursor().copy(f"COPY ({rows}) TO STDOUT (FORMAT csv, HEADER{option})") as copy:
            (tmp_path / "t.csv").write_bytes(b"".join(copy).replace(b',,"SRID', b',"","SRID'))
        run("load", "t.csv", "--type", "n=int", "--if-exists", "replace")
        stored = plain.execute("SELECT a, b, n FROM t ORDER BY fid").fetchall()
        assert stored == [row[:3] for row in plain.execute(rows)]


def test_a_raster_in_a_container_format_loads(raster_url, tmp_path, capsys):  # noqa: F811
    profile = {"width": 1, "height": 1, "count": 1, "dtype": "uint8", "crs": "EPSG:4326"}
    with rasterio.open(
        path := tmp_path / "t.gpkg", "w", transform=rasterio.Affine(1, 0, 5, 0, -1, 5), **profile
    ):
        pass
    assert main(["load", str(path), "--db", raster_url]) == 0
    assert capsys.readouterr().out.startswith("Stored 1 tile (1x1 pixels, ")
    assert main(["load", str(path), "--db", raster_url, "--column", "x", "--table", "u"]) == 0
    assert "--column is not used: it does not apply to a raster" in capsys.readouterr().err


_IN_ONE_PROCESS = """
import json, sys, ewkb._cli
slow = set("pandas geopandas shapely pyproj pyogrio rasterio sqlalchemy pyarrow.dataset".split())
for sys.argv[1:] in json.loads(sys.argv[1]):
    print("=", ewkb._cli.main(), *sorted(slow & set(sys.modules)))
"""


def test_the_real_command_imports_only_what_a_format_needs(url, plain, tmp_path):
    (texts := tmp_path / "texts").mkdir()
    (texts / "a.csv").write_text("n,geom\n1,POINT(1 2)\n")
    (texts / "b.csv").write_text("lon,lat\n1,2\n")
    (texts / "c.json").write_text('{"type":"Point","coordinates":[1,2]}')
    make(tmp_path / "t.gpkg", ["POINT(1 2)"] * 2, columns={"n": [7, None]})
    periods = pandas.period_range("2020-01", periods=2, freq="M")
    pandas.DataFrame({"p": periods}).to_parquet(tmp_path / "p.pq")
    commands = [
        ["load", texts, "--all-layers", "--srid", "4326"],
        ["dump", tmp_path / "t.csv", "--table", "a"],
        ["load", tmp_path / "t.gpkg", "--type", "n=int2"],
        ["dump", tmp_path / "t.shp", "--table", "t"],
        ["load", tmp_path / "p.pq"],  # refused, though pyarrow does not know the type there
    ]
    given = json.dumps([[*each, "--db", url] for each in commands], default=str)
    ends = [line for line in run_python(_IN_ONE_PROCESS, given).splitlines() if line[0] == "="]
    assert ends[:4] == ["= 0", "= 0 pyproj", "= 0 pyogrio pyproj", "= 0 pyogrio pyproj"]
    assert ends[4].startswith("= 1")
    assert plain.execute("SELECT n FROM t ORDER BY fid").fetchall() == [(7,), (None,)]


def test_a_named_index_of_consecutive_numbers_is_a_column(run, plain):
    index = pandas.RangeIndex(20_000, 10_000, -2, name="code")  # more than one batch
    points = geopandas.points_from_xy(index, index, crs=3857)
    geopandas.GeoDataFrame(geometry=points, index=index).to_parquet("t.parquet")
    assert run("load", "t.parquet", "--primary-key", "code").err == ""
    assert one(plain, "SELECT count(*) FROM t WHERE code = ST_X(geometry)") == len(index)


def test_an_append_says_that_it_renumbers_a_named_id(run):
    make("t.gpkg", ["POINT(1 2)"], columns={"code": [5]}, layer_options={"FID": "code"})
    run("load", "t.gpkg")
    assert "--upsert-on code" in run("load", "t.gpkg", "--if-exists", "append").err


@pytest.mark.parametrize("around", ["%s", '{"type":"FeatureCollection","features":[%s]}'])
def test_geojson_numbers_keep_their_digits(run, plain, tmp_path, around):
    numbers = {
        "short": ("12345678901234.56", "double precision"),
        "spelled": ("0.10000000000000001", "double precision"),
        "long": ("12345678901234567.89", "numeric"),
        "large": ("1.5e400", "numeric"),
        "nested": ('{"a": [0.33333333333333333333]}', "jsonb"),
    }
    properties = ",".join(f'"{name}":{text}' for name, (text, _) in numbers.items())
    text = f'{{"type":"Feature","geometry":null,"properties":{{{properties}}}}}'
    (tmp_path / "t.geojson").write_text(around % text)
    run("load", "t.geojson")
    run("load", "t.geojson", "--table=u", "--type=short=numeric", "--type=spelled=numeric")
    for name, (text, kind) in numbers.items():
        assert column_types(plain, "t")[name] == kind
        assert one(plain, f"SELECT {name} = '{text}' FROM t")
        assert one(plain, f"SELECT {name} = '{text}' FROM u")


@pytest.mark.parametrize("extension", ["gpkg", "geojson", "fgb", "parquet"])
def test_arrays_go_back_into_their_table(run, plain, extension):
    plain.execute(r"""CREATE TABLE t AS SELECT ARRAY['a,b', 'NULL', NULL, '"\'] AS s,
        '{{1,2},{3,NULL}}'::int[] i, '{0.33333333333333333333}'::numeric[] n, '{}'::date[] d,
        ARRAY[true] b, ARRAY['{"a": 1}'::jsonb] j, ARRAY[ST_Point(1, 2), ST_Point(3, 4)] shapes,
        NULL::int[] nothing, ST_Point(1, 2, 4326) geom""")
    before = one(plain, "SELECT t::text FROM t")
    run("dump", f"t.{extension}", "--table", "t")
    run("load", f"t.{extension}", "--if-exists", "delete_rows")
    assert one(plain, "SELECT t::text FROM t") == before


@pytest.mark.parametrize(
    ("values", "kind", "stored"),
    [
        ([12, "12a"], "text", ["12", "12a"]),
        ([12, "13"], "int", [12, 13]),
        (["123", "hello"], "jsonb", ["123", "hello"]),
        ([1234567890123456, 1.5], "text", ["1234567890123456", "1.5"]),
    ],
)
def test_a_property_enters_a_column_as_the_file_has_it(run, plain, tmp_path, values, kind, stored):
    (tmp_path / "t.geojsons").write_text("".join(feature(v=value) for value in values))
    run("load", "t.geojsons", "--type", f"v={kind}")
    assert [v for (v,) in plain.execute("SELECT v FROM t ORDER BY fid")] == stored


def test_a_time_is_the_same_in_a_new_table_and_in_an_append(run, plain):
    zoned = pa.array([datetime(2020, 1, 2, 4, 30, tzinfo=UTC)], pa.timestamp("ms", "-05:00"))
    make("t.gpkg", ["POINT(1 2)"], columns={"at": zoned})
    run("load", "t.gpkg", "--type", "at=timestamp")
    run("load", "t.gpkg", "--if-exists", "append")
    assert plain.execute("SELECT at FROM t").fetchall() == [(datetime(2020, 1, 1, 23, 30),)] * 2


def test_parquets_intervals_and_lists_of_floats_are_exact(run, plain):
    duckdb.sql("""COPY (SELECT * FROM (VALUES (interval '1 month 2 days 3.5 seconds',
        [0.1::double + 0.2::double]), (NULL, NULL)) v(i, l)) TO 't.parquet'""")
    run("load", "t.parquet", "--type", "l=numeric[]")
    assert plain.execute("SELECT i::text, l::text FROM t ORDER BY fid").fetchall() == [
        ("1 mon 2 days 00:00:03.5", "{0.30000000000000004}"),
        (None, None),
    ]


def test_periods_are_not_stored_as_their_ordinals(run):
    pandas.DataFrame({"p": pandas.period_range("2020-01", periods=2, freq="M")}).to_parquet("t.pq")
    assert "'p' holds pandas's periods" in run("load", "t.pq", status=1).err


def test_the_flags_that_choose_the_input(run, plain, tmp_path, monkeypatch):
    text = "lon,lat,depth,name\n-1,2,61,a\n-1,2,9,b\n50,2,61,c\n"
    (tmp_path / "t.csv").write_text(text)
    assert run("load", "t.csv").out.endswith("all text; --infer-types finds numbers and dates.\n")
    assert "--infer-types" not in run("load", "t.csv", "--if-exists", "append").out
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    flags = ["--bbox", "-5,0,5,5", "--where", "depth > 10", "--columns", "name", "--infer-types"]
    assert run("load", "t.csv", "-", "--table", "u", *flags).out.endswith("(Point,4326)).\n")
    assert plain.execute("SELECT fid, name FROM u").fetchall() == [(1, "a"), (2, "a")]
    twice = ["--type", "depth=int", "--type", "depth=real"]
    assert "'depth' twice" in run("load", "t.csv", "--table", "v", "--no-geometry", *twice).err
    assert list(column_types(plain, "v")) == ["fid", "lon", "lat", "depth", "name"]


@pytest.mark.parametrize("name", ["t.geojson", "t.gpkg"])
def test_a_load_has_no_session_while_it_surveys(run, tmp_path, monkeypatch, name):
    def noting(step, function):
        return lambda *given, **more: steps.append(step) or function(*given, **more)

    steps = []
    make(name, ["POINT(1 2)"])
    monkeypatch.setattr(psycopg, "connect", noting("connect", psycopg.connect))
    monkeypatch.setattr(pyogrio, "open_arrow", noting("read", pyogrio.open_arrow))
    monkeypatch.setattr(geojson.Survey, "of", noting("read", geojson.Survey.of))
    run("load", name)
    assert (steps[0], steps.index("connect")) == ("read", len(steps) - 1)
