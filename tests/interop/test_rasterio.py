import numpy
import pytest
import rasterio
from numpy.testing import assert_array_equal
from rasterio.control import GroundControlPoint
from rasterio.windows import Window

import ewkb
from ewkb import Raster
from tests.support.samples import RASTER_BANDS, RASTER_HEADER, RASTER_TWO_BANDS

PLACE = rasterio.Affine(2, 0.5, 100, 0.25, -2, 200)
PIXELS = numpy.arange(2 * 6 * 8, dtype="f4").reshape(2, 6, 8)


@pytest.fixture
def written(tmp_path):
    def write(raster=None, change=lambda dataset: None, **options):
        raster = raster or Raster(PIXELS, PLACE, srid=32633)
        with rasterio.open(tmp_path / "a.tif", "w", **{**raster.profile, **options}) as dataset:
            dataset.write(raster.to_numpy())
            change(dataset)
        return rasterio.open(tmp_path / "a.tif")

    return write


@pytest.mark.parametrize("name", RASTER_BANDS)
def test_the_profile_writes_each_pixel_type(written, name):
    raster = Raster.from_wkb(RASTER_HEADER + RASTER_BANDS[name][0])
    with written(raster) as dataset:
        back = Raster.from_rasterio(dataset)
    assert back.to_numpy(True).tolist() == raster.to_numpy(True).tolist()
    assert (back == raster) == (name not in ("1BB", "2BUI", "4BUI", "16BF"))


@pytest.mark.parametrize("srid", [0, 3035, 54009])
def test_skew_bands_and_the_srid_come_back(written, srid):
    raster = Raster(PIXELS, PLACE, srid=srid, nodata=-88.8888)
    with written(raster) as dataset:
        assert_array_equal(dataset.read(), PIXELS)
        assert (dataset.transform, Raster.from_rasterio(dataset)) == (PLACE, raster)


@pytest.mark.parametrize(
    ("window", "whole"),
    [
        (Window(2, 1, 3, 4), Window(2, 1, 3, 4)),
        (((1, 5), (2, 5)), Window(2, 1, 3, 4)),
        (Window(2.5, 0.9999999999, 2, 3.2), Window(2, 1, 3, 4)),
        (Window(-3, 4, 5, 50), Window(0, 4, 2, 2)),
    ],
)
def test_a_window_is_cropped_to_whole_pixels_and_keeps_its_place(written, window, whole):
    with written() as dataset:
        expected = Raster(dataset.read(window=whole), dataset.window_transform(whole), srid=32633)
        assert Raster.from_rasterio(dataset, window) == expected
        with pytest.raises(ewkb.Error, match="no pixel"):
            Raster.from_rasterio(dataset, Window(8, 0, 1, 1))


def test_the_srid_rule_holds(written):
    with written() as dataset, pytest.raises(ewkb.SRIDError):
        Raster.from_rasterio(dataset, srid=4326)
    with written(crs="+proj=laea +lat_0=11 +lon_0=12 +ellps=GRS80") as dataset:
        assert Raster.from_rasterio(dataset, srid=990001).srid == 990001
        with pytest.raises(ewkb.SRIDError, match="pass the srid"):
            Raster.from_rasterio(dataset)
    with pytest.raises(ewkb.SRIDError, match="srtext"):
        _ = Raster(PIXELS, PLACE, srid=990001).profile


def test_a_mask_becomes_nodata_and_is_never_dropped(written):
    def mask(dataset):
        dataset.write_mask(PIXELS[0] > 2)

    with written(change=mask, nodata=-1) as dataset:
        assert Raster.from_rasterio(dataset).to_numpy()[1, 0, :4].tolist() == [-1, -1, -1, 51]
    with written(change=mask) as dataset, pytest.raises(ewkb.Error, match="nodata"):
        Raster.from_rasterio(dataset)


def test_what_cannot_be_kept_is_named(written):
    with written(dtype="int64") as dataset, pytest.raises(ewkb.Error, match="gdal_translate"):
        Raster.from_rasterio(dataset)
    scaled = written(change=lambda dataset: setattr(dataset, "scales", (0.1, 1)))
    with scaled, pytest.warns(UserWarning, match="scale and offset"):
        Raster.from_rasterio(scaled)
    points = [GroundControlPoint(row, column, column, row) for row, column in [(0, 0), (1, 5)]]
    with written(transform=None, gcps=points) as dataset, pytest.raises(ewkb.Error, match="warp"):
        Raster.from_rasterio(dataset)
    with pytest.raises(ewkb.Error, match=r"rasterio\.open"):
        Raster.from_rasterio("a.tif")
    with pytest.raises(ewkb.Error, match="one nodata value"):
        _ = Raster.from_wkb(RASTER_TWO_BANDS).profile
