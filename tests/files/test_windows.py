"""Files as Windows has them: with rights from their folder, and not to be moved while open."""

import os
from pathlib import Path

import pytest

import ewkb
from ewkb.files import dump_file
from ewkb.files._rasters import offline
from ewkb.files._writing import comparison
from tests.support import one, only_on_windows

pytestmark = pytest.mark.usefixtures("here")
POINT = "SELECT 'new' AS name, ST_Point(1, 2, 4326) AS geom"
COUNTED = "SELECT nextval('runs') AS run, ST_Point(1, 2, 4326) AS geom"
in_use = only_on_windows("does an open file stay in its place")


def files():
    return {each.name: each.is_file() and each.read_bytes() for each in Path().iterdir()}


@in_use
@pytest.mark.parametrize(
    ("name", "held"),
    [("t.csv", "t.csv"), ("t.gpkg", "t.gpkg"), ("t.parquet", "t.parquet"), ("t.shp", "T.DBF")],
)
def test_a_file_in_use_is_refused_before_the_query(plain, name, held):
    plain.execute("CREATE SEQUENCE runs")
    dump_file(plain, name, COUNTED)
    before = files()
    with open(held), pytest.raises(ewkb.Error, match=f"(?i){held} is in use by another program"):
        dump_file(plain, name, COUNTED)
    assert (files(), one(plain, "SELECT last_value FROM runs")) == (before, 1)


@in_use
@pytest.mark.parametrize("held", ["t.shp", "t.shx"])
def test_a_file_that_is_opened_during_the_dump_stays_whole(plain, monkeypatch, held):
    dump_file(plain, "t.shp", POINT.replace("new", "old"))
    before, opened = files(), []
    monkeypatch.setattr(comparison.Comparison, "run", lambda *_: opened.append(os.open(held, 0)))
    with pytest.raises(ewkb.Error, match=f"{held} is in use by another program"):
        dump_file(plain, "t.shp", POINT)
    os.close(*opened)
    assert files() == before


@pytest.mark.parametrize("name", ["t.shp", "t.zip"])
def test_a_dump_that_fails_halfway_names_its_cause_and_leaves_nothing(plain, name):
    with pytest.raises(ewkb.Error, match='column "name": a Shapefile turns'):
        dump_file(plain, name, POINT.replace("'new'", "repeat('x', 300)"))
    assert files() == {}


def test_a_draft_is_made_with_one_try_and_on_windows_with_its_folders_rights(plain, monkeypatch):
    """Root, and any user of Wine, may write everywhere. So the refusal is a stand-in."""
    modes = []

    def refuse(path, mode):
        modes.append(mode)
        assert len(modes) == 1
        raise PermissionError(13, "Permission denied", path)

    monkeypatch.setattr(os, "mkdir", refuse)
    with pytest.raises(PermissionError) as caught:
        dump_file(plain, "t.csv", POINT)
    assert Path(caught.value.filename).samefile(".")
    assert modes == [0o777 if os.name == "nt" else 0o700]


@only_on_windows("can a path name a host")
@pytest.mark.parametrize(
    "source",
    [
        r"\\127.0.0.1\maps\a.tif",
        "//127.0.0.1/maps/a.tif",
        r"\\?\UNC\127.0.0.1\maps\a.tif",
        r'NETCDF:"\\127.0.0.1\maps\a.nc":depth',
        r"GTIFF_DIR:2:\\127.0.0.1\maps\a.tif",
        r"/vsizip/\\127.0.0.1\maps\a.zip/a.tif",
        r"vrt://\\127.0.0.1\maps\a.tif?bands=1",
    ],
)
def test_a_raster_may_not_point_at_another_share(source):
    def check(source):
        Path("a.vrt").write_text(f"<VRTDataset><SourceFilename>{source}</SourceFilename>")
        offline.check("a.vrt")

    with pytest.raises(ewkb.Error, match="opens no network connection"):
        check(source)
    for local in (r"C:\maps\a.tif", r"\\?\C:\maps\a.tif", 'HDF5:"a.h5"://depth', "vrt://a.tif"):
        check(local)
