"""A file that is cut or emptied gives all its rows and values, or an error."""

import shutil
from contextlib import nullcontext
from pathlib import Path

import geopandas
import pyogrio
import pytest

import ewkb
from ewkb.files import load_file, source
from tests.files.making import make, noted
from tests.support import one

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore")]
COUNT = 300
DRIVERS = {
    "gpkg": "GPKG",
    "shp": "ESRI Shapefile",
    "fgb": "FlatGeobuf",
    "geojson": "GeoJSON",
    "geojsonl": "GeoJSONSeq",
    "parquet": None,
    "csv": "CSV",
    "xlsx": "XLSX",
    "ods": "ODS",
    "gml": "GML",
    "kml": "KML",
    "gpx": "GPX",
    "dxf": "DXF",
    "tab": "MapInfo File",
    "mif": "MapInfo File",
    "gdb": "OpenFileGDB",
    "sqlite": "SQLite",
    "gmt": "OGR_GMT",
    "jml": "JML",
    "xml": "GeoRSS",
    "json": "JSONFG",
    "dgn": "DGN",
    "mapml": "MapML",
}
# These are lines without a count or a mark for the end, so a cut between two does not show.
UNMARKED = ("csv", "geojsonl", "gmt")


def write(suffix):
    (folder := Path("whole")).mkdir()
    names, path = [f"well {n}" for n in range(COUNT)], folder / f"t.{suffix}"
    columns = {} if suffix in ("dxf", "dgn") else {"title" if suffix == "xml" else "name": names}
    points = geopandas.points_from_xy([n / 8 for n in range(COUNT)], [2] * COUNT, crs=4326)
    frame = geopandas.GeoDataFrame(columns, geometry=points)
    if suffix == "parquet":
        frame.to_parquet(path)
    elif suffix in ("csv", "xlsx", "ods"):
        pyogrio.write_dataframe(frame.to_wkt(), path, driver=DRIVERS[suffix])
    else:
        pyogrio.write_dataframe(frame, path, driver=DRIVERS[suffix])
    return folder


def read(path):
    """Return what a load would send: the CRS, and the rows. No server is needed for so many."""
    with noted() as notes, source(path).opened() as opened:
        (layer,) = opened._layers
        rows = [
            row
            for each in layer.batches()
            for row in zip(*(c.to_pylist() for c in each), strict=True)
        ]
    return [each.crs for each in layer.geos.values()], rows, bool(notes)


@pytest.mark.parametrize("suffix", DRIVERS)
def test_each_file_is_cut_in_turn(suffix):
    folder, wrong = write(suffix), []
    files = sorted(each.relative_to(folder) for each in folder.rglob("*") if each.is_file())
    shutil.copytree(folder, "first")  # GDAL may write an index of what it has read
    crs, rows, _ = read(f"first/t.{suffix}")
    assert len(rows) == COUNT
    for number, (name, share) in enumerate((n, s) for n in files for s in (0, 0.5, 0.9)):
        copy = Path(shutil.copytree(folder, f"cut{number}"))
        data = (copy / name).read_bytes()
        (copy / name).write_bytes(data[: int(len(data) * share)])
        try:
            found_crs, found, is_told = read(copy / f"t.{suffix}")
        except ewkb.Error:
            continue
        if suffix in UNMARKED and found[:-1] == rows[: len(found[:-1])]:
            continue
        # A load says by itself that a file has no CRS.
        if found != rows or (found_crs not in (crs, [None]) and not is_told):
            wrong.append((str(name), share, len(found), found[-1:], found_crs))
    assert not wrong, "\n".join(map(str, wrong))


@pytest.mark.parametrize("schema", [True, False])
@pytest.mark.parametrize("is_cut", [True, False])
def test_broken_gml_leaves_the_table_as_it_was(plain, schema, is_cut):
    path = make(Path("t.gml"), ["POINT(1 2)"] * 2000, columns={"n": [f"n{n}" for n in range(2000)]})
    load_file(plain, path)
    text = path.read_text()
    path.write_text(text[: len(text) // 2] if is_cut else text.replace("n1000", "a & b"))
    if not schema:
        path.with_suffix(".xsd").unlink()
    with pytest.raises(ewkb.Error, match=r"t\.gml"):
        load_file(plain, path, if_exists="delete_rows")
    assert one(plain, "SELECT count(*) FROM t") == 2000


@pytest.mark.parametrize("is_cut", [True, False])
def test_a_cut_file_of_openstreetmap_is_an_error(plain, is_cut):
    node = '<node id="{}" lat="2" lon="1"><tag k="name" v="a"/></node>\n'
    text = (
        f'<?xml version="1.0"?><osm version="0.6">{"".join(map(node.format, range(1, 999)))}</osm>'
    )
    Path("t.osm").write_text(text[: len(text) // 2] if is_cut else text)
    with pytest.raises(ewkb.Error, match=r"t\.osm") if is_cut else nullcontext():
        assert load_file(plain, "t.osm", layer="points") == 998
