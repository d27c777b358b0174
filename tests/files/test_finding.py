"""Files load as people download them."""

import gzip
import shutil
import socket
import tarfile
import tempfile
import zipfile
from pathlib import Path

import geopandas
import pytest

import ewkb
from ewkb.files import FileWarning, _archives, dump_file, layers, load_file
from tests.files.making import column_of, make, texts
from tests.support import one

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::UserWarning")]
POINT = "SRID=4326;POINT(1 2)"
QUERY = f"SELECT 7 AS n, '{POINT}'::geometry AS geom"
CLUTTER = {
    "README.txt": "Wells of the county, as of May.\nAsk us, if in doubt.\n",
    "docs/fields.csv": "field,meaning\nn,a number\n",
    "docs/about.json": '{"title": "Wells"}',
    "docs/metadata.xml": "<metadata><title>Wells</title></metadata>",
    "docs/licence.pdf": "%PDF-1.4",
    "__MACOSX/data/._t.csv": "\0\5\x16\7",
    "empty": "",
}


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


def vrt(source, more=""):
    return f"""<OGRVRTDataSource><OGRVRTLayer name="t">
        <SrcDataSource relativeToVRT="1">{source}</SrcDataSource>{more}
    </OGRVRTLayer></OGRVRTDataSource>"""


@pytest.mark.parametrize("suffix", ["gpkg", "fgb", "geojson", "geojsonl", "parquet", "csv", "shp"])
def test_content_decides_however_it_is_packed(plain, here, suffix, monkeypatch):
    for folder in ("data", "scratch"):
        (here / folder).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(here / "scratch"))
    dump_file(plain, path := Path(f"data/t.{suffix}"), QUERY)
    members = {str(each): each.read_bytes() for each in Path("data").iterdir()}
    forms = [
        zipped("t.zip", members | CLUTTER),
        zipped("T.bin", {"inner.zip": Path("t.zip").read_bytes()}),
    ]
    with tarfile.open("t.tar.gz", "w:gz") as tape:
        tape.add("data")
    forms += ["t.tar.gz"]
    if suffix != "shp":
        Path(f"t.{suffix}.gz").write_bytes(gzip.compress(path.read_bytes()))
        forms += [f"t.{suffix}.gz", shutil.copy(path, "t"), shutil.copy(path, "t!.txt")]
    for form in forms:
        assert load_file(plain, form, srid=4326) == 1
        assert (texts(plain), column_of(plain, "n::int")) == ([POINT], [7])
        plain.execute("DROP TABLE t")
    assert list((here / "scratch").iterdir()) == []


def test_all_layers_go_in_or_none(plain):
    for layer in ("Roads", "rivers"):
        make("t.gpkg", ["POINT(1 2)"], layer=layer)
    members = {
        "t.gpkg": Path("t.gpkg").read_bytes(),
        "a/wells.csv": "lon,lat\n1,2\n",
        "b/wells.csv": "lon,lat\n1,200\n",
    }
    assert layers(zipped("t.zip", members)) == [
        "a/wells.csv:wells",
        "b/wells.csv:wells",
        "Roads",
        "rivers",
    ]
    with pytest.raises(ewkb.Error, match=r"layer 'b/wells\.csv:wells': row 1.*line 2"):
        load_file(plain, "t.zip", all_layers=True)
    assert one(plain, "SELECT count(*) FROM pg_tables WHERE schemaname = current_schema()") == 0
    assert load_file(plain, "t.zip", "w", layer="a/wells.csv:wells") == 1
    zipped("t.zip", members | {"b/wells.csv": "no,place\n1,2\n"})
    with pytest.warns(FileWarning, match=r"left out: t\.zip/b/wells\.csv"):
        assert load_file(plain, "t.zip", all_layers=True) == 3
    assert [texts(plain, each) for each in ("roads", "rivers", "wells")] == [[POINT]] * 3


def test_a_table_beside_a_shapefile_gets_a_warning(plain, here):
    make("t.shp", ["POINT(1 2)"], kind="Point")
    members = {each.name: each.read_bytes() for each in here.iterdir()}
    with pytest.warns(FileWarning, match="also has 'more'"):
        load_file(plain, zipped("t.zip", members | {"more.csv": "lon,lat\n3,4\n"}))
    assert texts(plain) == [POINT]


def test_a_folder_of_parquet_parts_is_one_table(plain, here):
    def part(name, x, crs=4326, note="a"):
        (path := here / "t.parquet" / name).parent.mkdir(parents=True, exist_ok=True)
        points = geopandas.points_from_xy([x], [0], crs=crs)
        geopandas.GeoDataFrame({"note": [note]}, geometry=points).to_parquet(path)

    part("land=a%2Fb/part-0.parquet", 1, note=None)
    part("land=c/part-0.parquet", 2)
    (here / "t.parquet/_SUCCESS").touch()
    assert load_file(plain, "t.parquet") == 2
    assert column_of(plain, "(land, note, ST_X(geometry))::text") == ["(a/b,,1)", "(c,a,2)"]
    part("land=c/part-1.parquet", 3, crs=3857)
    with pytest.raises(ewkb.Error, match="another CRS"):
        load_file(plain, "t.parquet", "u")


def test_a_vrt_of_features_loads(plain, here):
    (here / "t.csv").write_text("a,b\n1,2\n")
    more = '<LayerSRS>EPSG:4326</LayerSRS><GeometryField encoding="PointFromColumns" x="a" y="b"/>'
    (here / "t.vrt").write_text(vrt("t.csv", more))
    load_file(plain, "t.vrt")
    assert texts(plain) == [POINT]
    with pytest.raises(ewkb.Error, match="outside its archive"):
        load_file(plain, zipped("u.zip", {"u.vrt": vrt(here / "t.csv", more)}))


REMOTE = {
    "url.vrt": vrt("{url}/t.geojson"),
    "curl.vrt": vrt("/vsicurl/{url}/t.fgb"),
    "database.vrt": vrt("PG:host=127.0.0.1 port={port}"),
    "nested.vrt": vrt("url.vrt"),
    "attribute.vrt": '<OGRVRTDataSource><OGRVRTLayer srcdatasource="{url}"/></OGRVRTDataSource>',
    "raster.vrt": """<VRTDataset rasterXSize="1" rasterYSize="1"><VRTRasterBand band="1">
        <SimpleSource><SourceFilename>/vsicurl/{url}/t.tif</SourceFilename></SimpleSource>
        </VRTRasterBand></VRTDataset>""",
    "wfs.xml": "<OGRWFSDataSource><URL>{url}</URL></OGRWFSDataSource>",
    "wmts.xml": "<GDAL_WMTS><GetCapabilitiesUrl>{url}</GetCapabilitiesUrl></GDAL_WMTS>",
    "pipeline.gdalg.json": '{{"type": "gdal_streamed_alg", '
    '"command_line": "gdal vector pipeline read {url}"}}',
}
GML = """<wfs:FeatureCollection xmlns:wfs="http://www.opengis.net/wfs" xmlns:a="urn:a"
xmlns:gml="http://www.opengis.net/gml" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
xsi:schemaLocation="urn:a {url}?SERVICE=WFS&amp;VERSION=1.0.0&amp;\
REQUEST=DescribeFeatureType&amp;TYPENAME=a:t">
<gml:featureMember><a:t><a:geom>
<gml:Point srsName="EPSG:4326"><gml:coordinates>1,2</gml:coordinates>
</gml:Point></a:geom></a:t></gml:featureMember></wfs:FeatureCollection>"""


def test_no_file_opens_a_connection(plain, here, monkeypatch):
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")  # so that a fault does not hang
    monkeypatch.setenv("PGCONNECT_TIMEOUT", "2")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        for name, text in (REMOTE | {"t.gml": GML}).items():
            (here / name).write_text(text.format(url=f"http://127.0.0.1:{port}", port=port))
        for name in REMOTE:
            with pytest.raises(ewkb.Error, match=r"no network connection|a GeoJSON geometry type"):
                load_file(plain, name)
        load_file(plain, "t.gml")
        assert texts(plain) == [POINT]
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.parametrize("name", ["../t.csv", "a/../../t.csv", "..\\t.csv", "{here}/t.csv"])
def test_nothing_is_unpacked_outside_the_scratch_folder(here, name, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(here))
    with pytest.raises(ewkb.Error, match="lies outside it"):
        layers(zipped("t.zip", {name.format(here=here): "lon,lat\n1,2\n"}))
    assert [each.name for each in here.iterdir()] == ["t.zip"]


def test_an_archive_has_a_limit_and_must_be_whole(here, monkeypatch):
    monkeypatch.setattr(_archives, "LEAST_BYTES", 10_000)
    rows = b"lon,lat\n" + b"1,2\n" * 500_000
    (here / "t.gz").write_bytes(gzip.compress(rows))
    for name in ("t.gz", zipped("t.zip", {"t.csv": rows})):
        with pytest.raises(ewkb.Error, match="unpacks to more than"):
            layers(name)
    (here / "t.gz").write_bytes(gzip.compress(rows[:1000])[:-10])
    (here / "t.zip").write_bytes((here / "t.zip").read_bytes()[:-30])
    for name in ("t.gz", "t.zip"):
        with pytest.raises(ewkb.Error, match="cannot be unpacked"):
            layers(name)
