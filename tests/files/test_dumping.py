"""A dump destroys nothing that it was not asked to replace."""

import json
import os
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import geopandas
import numpy
import pyarrow.parquet
import pyogrio
import pytest
import rasterio

import ewkb
from ewkb.files import FileWarning, dump_file, layers, load_file
from ewkb.files._writing import comparison, geopackage, ogr
from tests.files.making import column_of, make, noted, texts
from tests.support import not_on_windows

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::UserWarning")]
NEW = "SELECT 'new' AS name, ST_Point(1, 2, 4326) AS geom"


def names(path, layer=None):
    return list(geopandas.read_file(path, layer=layer)["name"])


def roads(path="map.gpkg"):
    return make(path, ["POINT(1 2)"], columns={"name": ["old"]}, layer="roads", SPATIAL_INDEX="NO")


def files():
    return {each.name: each.read_bytes() for each in Path().iterdir() if each.is_file()}


def test_a_geopackage_keeps_all_but_the_layer(plain):
    profile = {"width": 1, "height": 1, "count": 1, "dtype": "uint8", "crs": "EPSG:4326"}
    with rasterio.open(
        "map.gpkg", "w", transform=rasterio.Affine(1, 0, 5, 0, -1, 5), **profile
    ) as file:
        file.write(numpy.full((1, 1, 1), 7, "u1"))
    with pytest.raises(ewkb.Error, match="no layer 'map' to replace"):
        dump_file(plain, "map.gpkg", NEW)
    dump_file(plain, "map.gpkg", NEW.replace("new", "old"), layer="roads")
    with closing(sqlite3.connect("map.gpkg")) as file:
        file.executescript("CREATE TABLE notes AS SELECT 'mine' AS note")
    for _ in range(2):
        dump_file(plain, "map.gpkg", NEW, layer="wells")
    with pytest.raises(ewkb.Error, match="'roads'"):
        dump_file(plain, "map.gpkg", NEW, layer="ROADS")
    assert (names("map.gpkg", "roads"), names("map.gpkg", "wells")) == (["old"], ["new"])
    assert {"roads", "wells", "map"} <= set(layers("map.gpkg"))
    with closing(sqlite3.connect("map.gpkg")) as file, rasterio.open("map.gpkg") as raster:
        assert (file.execute("SELECT * FROM notes").fetchall(), raster.read(1)) == ([("mine",)], 7)
    assert os.listdir() == ["map.gpkg"]


@not_on_windows("a file has no such mode, and a link needs a privilege")
def test_a_dump_keeps_a_files_mode_and_a_link_to_it(plain, here):
    os.chmod(roads(), 0o640)
    (here / "link.gpkg").symlink_to("map.gpkg")
    dump_file(plain, "link.gpkg", NEW, layer="roads")
    assert (names("map.gpkg"), os.stat("map.gpkg").st_mode & 0o777) == (["new"], 0o640)
    assert (here / "link.gpkg").is_symlink()


def test_an_editors_log_is_neither_lost_nor_believed(plain, monkeypatch):
    monkeypatch.setattr(geopackage, "WAIT_SECONDS", 0.05)
    code = """import sqlite3, sys
file = sqlite3.connect(sys.argv[1])
file.executescript("PRAGMA journal_mode = WAL; UPDATE roads SET name = 'edited'")
print(flush=True)
input()"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, roads()], **pipes) as editor:
        editor.stdout.readline()
        with pytest.raises(ewkb.Error, match="in use by another program"):
            dump_file(plain, "map.gpkg", NEW, layer="roads")
        editor.kill()
    assert Path("map.gpkg-wal").stat().st_size
    dump_file(plain, "map.gpkg", NEW, layer="wells")
    assert os.listdir() == ["map.gpkg"]
    assert (names("map.gpkg", "roads"), names("map.gpkg", "wells")) == (["edited"], ["new"])


def test_a_kill_after_gdal_has_written_leaves_the_old_file(url):
    code = """import os, sys, psycopg, ewkb.files, ewkb.files._writing.comparison as c
c.Comparison.run = lambda *_: os._exit(9)
ewkb.files.dump_file(psycopg.connect(sys.argv[1]), "map.gpkg", sys.argv[2], layer="roads")"""
    roads()
    before = files()
    assert subprocess.run([sys.executable, "-c", code, url, NEW]).returncode == 9
    assert files() == before


def test_what_only_shares_the_name_is_not_destroyed(plain, here):
    with zipfile.ZipFile("t.zip", "w") as archive:
        archive.writestr("thesis.txt", "mine")
    with closing(sqlite3.connect("t.gpkg")) as file:
        file.execute("CREATE TABLE notes (note)")
    (here / "t.dbf").write_text("a table of its own")
    (here / "cut.gpkg").write_bytes(Path(roads("cut.gpkg")).read_bytes()[:5000])
    before = files()
    for name in ("t.zip", "t.gpkg", "t.shp", "cut.gpkg"):
        with pytest.raises(ewkb.Error, match=r"remove \w+ first|cannot be changed safely"):
            dump_file(plain, name, NEW)
    assert files() == before
    for _ in range(2):
        dump_file(plain, "own.zip", NEW)


def test_a_shapefile_is_replaced_whole_or_not_at_all(plain, here, monkeypatch):
    make("t.shp", ["POINT(3 4)"], kind="Point", SPATIAL_INDEX="YES")
    before, rename = files(), os.replace

    def failing(source, target):
        if source != target == here / "t.shp":
            raise OSError("the disk has gone")
        rename(source, target)

    with monkeypatch.context() as patched, pytest.raises(OSError, match="gone"):  # noqa: PT012
        patched.setattr(os, "replace", failing)
        dump_file(plain, "t.shp", NEW)
    assert files() == before
    dump_file(plain, "t.shp", NEW)
    assert (before.keys() - files().keys(), names("t.shp")) == ({"t.qix"}, ["new"])


@pytest.mark.parametrize("name", ["t.gpkg", "t.shp", "t.fgb", "t.parquet"])
def test_a_numeric_is_a_number_where_a_double_holds_it(plain, name):
    read = geopandas.read_parquet if name == "t.parquet" else geopandas.read_file
    query = "SELECT unnest(%s::numeric[]) AS price, ST_Point(1, 2, 4326) AS geom"
    dump_file(plain, name, query, [["9.5", "10.25"]])
    assert list(read(name)["price"]) == [9.5, 10.25]
    load_file(plain, name)
    assert column_of(plain, "price") == [Decimal("9.5"), Decimal("10.25")]
    with pytest.warns(FileWarning, match="'price', so it is written as text"):
        dump_file(plain, name, query, [["9.5", "0.12345678901234567891"]])
    assert list(read(name)["price"]) == ["9.5", "0.12345678901234567891"]


def test_the_padding_of_char_is_no_text_to_a_shapefile(plain):
    dump_file(plain, "t.shp", "SELECT 'ab'::char(5) AS name, ST_Point(1, 2, 4326)")
    assert names("t.shp") == ["ab"]


@pytest.mark.parametrize("name", ["t.gpkg", "t.parquet", "t.fgb", "t.shp", "t.geojson"])
def test_an_srid_without_a_code_comes_back_or_gets_a_warning(plain, name):
    with noted() as notes:
        dump_file(plain, name, "SELECT ST_Point(1, 2, 900913) AS geom")
    if name in ("t.gpkg", "t.parquet") or not notes:
        load_file(plain, name)
        assert (texts(plain), notes) == (["SRID=900913;POINT(1 2)"], [])


def test_geoparquet_has_a_box_and_large_groups(plain):
    dump_file(plain, "t.parquet", "SELECT ST_Point(n, -n, 3857) g FROM generate_series(1, 70000) n")
    metadata = pyarrow.parquet.read_metadata("t.parquet")
    assert json.loads(metadata.metadata[b"geo"])["columns"]["g"]["bbox"] == [1, -70000, 70000, -1]
    assert metadata.row_group(0).num_rows >= 50_000


@pytest.mark.parametrize("name", ["t.geojsonl", "t.geojsons"])
def test_geojson_lines_have_one_feature_each(plain, name):
    query = r"""SELECT E'a\n' || n AS name, E'{\n"a": 1}'::json j, ST_Point(n, 2, %s) g
        FROM generate_series(1, 2) n"""
    dump_file(plain, name, query, [4326])
    assert (Path(name).read_text().count("\n"), names(name)) == (2, ["a\n1", "a\n2"])
    assert pyogrio.read_info(name)["driver"] == "GeoJSONSeq"
    with pytest.raises(ewkb.Error, match="ST_Transform"):
        dump_file(plain, name, query, [3857])


def test_jsons_null_gets_a_warning_in_geojson(plain):
    with pytest.warns(FileWarning, match="JSON's null in 'j' from NULL"):
        dump_file(plain, "t.geojson", "SELECT 'null'::jsonb j, 'null' s, ST_Point(1, 2, 4326)")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("t.parquet", {"layer": "a"}),
        ("t.shp", {"layer": "a"}),
        ("t.gpkg", {"escape_formulas": False}),
        ("t.gpkg", {"schema": "a"}),
        ("t.fgb", {"id": "name"}),
        ("t.shp", {"rewind": True}),
        ("t.geojson", {"epoch": 2020}),
    ],
)
def test_an_option_that_does_not_apply_is_a_warning(plain, name, options):
    with pytest.warns(FileWarning, match=rf"^{next(iter(options))}=\S* is not used"):
        assert dump_file(plain, name, NEW, **options) == 1
    read = geopandas.read_parquet if name == "t.parquet" else geopandas.read_file
    assert list(read(name)["name"]) == ["new"]


def test_params_do_not_apply_to_a_table(plain):
    plain.execute(f'CREATE TABLE "100%" AS {NEW}')
    with pytest.warns(FileWarning, match="params= is not used"):
        assert dump_file(plain, "t.csv", params=[1], table="100%") == 1


@pytest.mark.parametrize(("name", "kept"), [("t.zip", "Roads"), ("t.gpkg", "roads")])
def test_a_files_only_layer_is_replaced_under_another_name_with_a_warning(plain, name, kept):
    dump_file(plain, name, NEW.replace("new", "old"), layer="roads")
    with pytest.warns(FileWarning, match="replace"):
        dump_file(plain, name, NEW, layer="Roads")
    assert (pyogrio.list_layers(name)[:, 0].tolist(), names(name)) == ([kept], ["new"])


@not_on_windows("there is no limit on a file's size to set")
@pytest.mark.parametrize("suffix", ["gpkg", "shp", "zip", "fgb", "parquet", "geojson", "csv"])
def test_a_dump_without_room_names_the_cause_and_leaves_the_old_file(plain, suffix):
    """A limit on each file's size stands for a disk that fills, early or in the last step."""
    import resource

    name = f"t.{suffix}"
    query = "SELECT 'x' AS name, ST_Point(n, n, 4326) AS geom FROM generate_series(1, 3000) n"
    dump_file(plain, f"whole.{'shp' if suffix == 'zip' else suffix}", query)
    size = max(map(len, files().values()))
    dump_file(plain, name, NEW)
    before, limits = files(), resource.getrlimit(resource.RLIMIT_FSIZE)
    for tenths in (2, 7, 9):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size * tenths // 10, limits[1]))
        try:
            with noted(), pytest.raises((ewkb.Error, OSError), match="File too large"):
                dump_file(plain, name, query)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert (files(), len(os.listdir())) == (before, len(before))


def test_wide_rows_are_read_and_compared_in_small_batches(plain, monkeypatch):
    sizes, run = [], comparison.Comparison.run

    def measured(batches):
        for batch in batches:
            sizes.append(batch.nbytes)
            yield batch

    def measuring(self, written, names, stored):
        run(self, measured(written), names, measured(stored))

    monkeypatch.setattr(comparison.Comparison, "run", measuring)
    query = "SELECT repeat('x', 20000) t, ST_Point(n, 0, 3857) FROM generate_series(1, 2000) n"
    assert dump_file(plain, "t.fgb", query) == 2000
    assert max(sizes) < 10_000_000 < sum(sizes) / 2


def test_geoparquet_is_filtered_by_place_and_loads_without_its_boxes(plain):
    shapes = ["POINT(1 2)", None, "POINT EMPTY", "LINESTRING(0 9,9 0)", "POINT(20 20)"]
    query = """SELECT bbox, ST_GeomFromText(t, 4326) geom
        FROM unnest(%s::text[]) WITH ORDINALITY u(t, bbox)"""
    dump_file(plain, "t.parquet", query, [shapes])
    found = geopandas.read_parquet("t.parquet", bbox=(0, 0, 3, 3))
    assert (list(found), list(found["bbox"])) == (["bbox", "geom"], [1, 4])
    load_file(plain, "t.parquet")
    assert [each.name for each in plain.execute("TABLE t").description] == ["fid", "bbox", "geom"]
    assert column_of(plain, "ST_AsText(geom)") == shapes


@pytest.mark.parametrize("name", ["t.shp", "t.parquet"])
def test_any_format_takes_the_layer_that_it_has_anyway(plain, name):
    dump_file(plain, name, NEW, layer="t")
    assert layers(name) == ["t"]


@pytest.mark.parametrize(("suffix", "changed"), [("gpkg", ""), ("shp", "j"), ("fgb", "dj")])
def test_a_type_comes_back_or_a_warning_names_its_column(plain, suffix, changed):
    query = "SELECT date '2020-01-02' d, '[1]'::jsonb j, ST_Point(1, 2, 4326) geom"
    with noted() as notes:
        dump_file(plain, f"t.{suffix}", query)
    load_file(plain, f"t.{suffix}")
    kept = {"d": "pg_typeof(d) = 'date'::regtype", "j": "pg_typeof(j)::text ~ 'json'"}
    for name, test in kept.items():
        assert column_of(plain, test) == [name not in changed]
        assert (f"'{name}'" in " ".join(notes)) == (name in changed)


@pytest.mark.parametrize("gap", [0, 2, 5, 6])
def test_flatgeobuf_is_compared_on_both_sides_of_a_null_geometry(plain, monkeypatch, gap):
    monkeypatch.setattr(ogr, "_BATCH", 2)
    query = f"""SELECT n, CASE n WHEN {gap} THEN NULL WHEN 7 THEN 'SRID=4326;POINT EMPTY'
        ELSE ST_Point(n, 0, 4326) END AS geom FROM generate_series(0, 7) n"""
    with noted() as notes:
        assert dump_file(plain, "t.fgb", query) == 8
    assert [each.partition(":")[0] for each in notes] == ['row 8, column "geom"']


def test_a_dbf_file_ends_as_gdal_ends_it(plain):
    dump_file(plain, "ours.shp", NEW)
    make("theirs.shp", ["POINT(1 2)"], kind="Point", columns={"name": ["new"]})
    assert Path("ours.dbf").read_bytes()[4:] == Path("theirs.dbf").read_bytes()[4:]  # past the date


def test_geojson_lines_without_rows_load_again(plain):
    assert dump_file(plain, "t.geojsonl", "SELECT NULL::geometry(Point, 4326) geom LIMIT 0") == 0
    with pytest.warns(FileWarning, match="is empty"):
        assert load_file(plain, "t.geojsonl") == 0
    assert texts(plain) == []
