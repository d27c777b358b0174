"""What a file declares reaches the table, or a warning."""

import json
from pathlib import Path

import geopandas
import pyarrow as pa
import pyarrow.parquet
import pytest

import ewkb
from ewkb.files import FileWarning, load_file, source
from ewkb.files._reading import layer
from tests.files.making import column_of, make, ogr2ogr, texts
from tests.support.corpus import column_types

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::UserWarning")]
TYPES = [
    "PointZ",
    "PointM",
    "MultiPolygonZM",
    "CircularStringZ",
    "MultiSurface",
    "TinZ",
    "GeometryZ",
]


def geoparquet(shapes, columns=(), **described):
    cells = pa.array([each and ewkb.from_wkt(each).wkb for each in shapes], pa.binary())
    geo = {"columns": {"geom": {"encoding": "WKB", **described}}, "primary_column": "geom"}
    table = pa.table({"geom": cells, **dict(columns)}, metadata={"geo": json.dumps(geo)})
    pyarrow.parquet.write_table(table, "t.parquet")
    return "t.parquet"


@pytest.mark.parametrize(
    ("suffix", "kind"),
    [
        *(("gpkg", each) for each in TYPES),
        *(("fgb", each) for each in TYPES[:4]),
        *(("shp", each) for each in ("PointZ", "PointM", "MultiLineStringM")),
    ],
)
def test_a_layer_without_rows_has_its_declared_type(plain, suffix, kind):
    Path("s.csv").write_text("WKT,n\n")
    ogr2ogr("-nlt", kind, "-a_srs", "EPSG:4326", f"t.{suffix}", "s.csv")
    load_file(plain, f"t.{suffix}")
    assert column_types(plain, "t")["geom"] == f"geometry({kind},4326)"


@pytest.mark.parametrize(
    ("shapes", "kind"),
    [([None], "PointZ"), (["POINT Z (1 2 3)"], "PointZ"), (["POINT(1 2)"], "Point")],
)
def test_declared_dimensions_hold_unless_a_row_has_others(plain, shapes, kind):
    load_file(plain, geoparquet(shapes, geometry_types=["Point Z"]))
    assert column_types(plain, "t")["geom"] == f"geometry({kind},4326)"


def test_a_covering_is_no_column(plain):
    box = pa.array([dict.fromkeys(["xmin", "ymin", "xmax", "ymax"], 1.0)])
    covering = {"bbox": {side: ["geom_bbox", side] for side in box[0]}}
    load_file(plain, geoparquet(["POINT(1 1)"], {"geom_bbox": box}, covering=covering))
    assert list(column_types(plain, "t")) == ["fid", "geom"]


@pytest.mark.parametrize("suffix", ["parquet", "gpkg", "fgb"])
def test_an_epoch_gets_a_warning(plain, suffix):
    if suffix == "parquet":
        geoparquet(["POINT(1 2)"], epoch=2021.3)
    else:
        how = ["-a_srs", "EPSG:9000", "-a_coord_epoch", "2021.3"]
        ogr2ogr(*how, f"t.{suffix}", make("s.gpkg", ["POINT(1 2)"]))
    with pytest.warns(FileWarning, match=r"of the epoch 2021\.3"):
        assert load_file(plain, f"t.{suffix}") == 1


def test_a_shapefile_in_utf8_needs_no_cpg(plain):
    make("t.shp", ["POINT(1 2)"], kind="Point", columns={"Straße": ["Äußere"]})
    Path("t.cpg").unlink()
    load_file(plain, "t.shp")
    assert column_of(plain, '"Straße"') == ["Äußere"]


@pytest.mark.parametrize("form", ["beside", "properties", "esri"])
def test_a_download_that_its_server_has_cut_gets_a_warning(plain, form):
    limit, point = {"exceededTransferLimit": True}, {"type": "Point", "coordinates": [1, 2]}
    document = {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": point}]}
    if form == "esri":
        document = {
            "geometryType": "esriGeometryPoint",
            "spatialReference": {"wkid": 4326},
            "fields": [{"name": "n", "type": "esriFieldTypeInteger"}],
            "features": [{"attributes": {"n": 1}, "geometry": {"x": 1, "y": 2}}],
        }
    Path("t.json").write_text(json.dumps(document | ({form: limit} if form[0] == "p" else limit)))
    with pytest.warns(FileWarning, match="only some of the features"):
        load_file(plain, "t.json")
    assert texts(plain) == ["SRID=4326;POINT(1 2)"]


@pytest.mark.parametrize("suffix", ["gpkg", "fgb", "shp", "parquet"])
def test_wide_rows_come_in_small_batches(suffix, monkeypatch):
    monkeypatch.setattr(layer, "BATCH_BYTES", 100_000)
    disc = geopandas.points_from_xy([0], [0]).buffer(1, 300)[0]
    frame = geopandas.GeoDataFrame(geometry=[disc] * 100, crs=3857)
    (frame.to_parquet if suffix == "parquet" else frame.to_file)(f"t.{suffix}")
    with source(f"t.{suffix}").opened() as opened:
        sizes = [len(batch[0]) for batch in opened._layers[0].batches()]
    assert (sum(sizes), max(sizes) <= 5) == (100, True)
