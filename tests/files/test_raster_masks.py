"""What GDAL masks is masked in PostGIS and after a dump, or a warning says that it is not."""

# ruff: noqa: F811
import warnings

import numpy
import pytest
import rasterio
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

import ewkb
from ewkb import Raster
from ewkb.files._rasters import load
from tests.support import one
from tests.support.generated import generated
from tests.support.rasters import db, dump_raster, raster_url, save, tiles  # noqa: F401

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore::rasterio.errors.NodataShadowWarning"
)

PLACE = rasterio.Affine(1, 0, 100, 0, -1, 200)
LOWEST = -3.4028234663852886e38
COUNT = "SELECT sum(ST_Count(rast, 1)) FROM dem"


def write(path, pixels, mask=None, **options):
    count, height, width = pixels.shape
    shape = {"count": count, "height": height, "width": width, "dtype": pixels.dtype}
    with rasterio.open(path, "w", "GTiff", crs=32633, transform=PLACE, **shape, **options) as file:
        file.write(pixels)
        if mask is not None:
            file.write_mask(mask)
    return path


def masked(path):
    with rasterio.open(path) as dataset:
        return numpy.ma.MaskedArray(dataset.read(), dataset.read_masks() == 0)


def in_postgis(db, shape):
    """The pixels as PostGIS reports them, with None for nodata."""
    found = numpy.full(shape, None)
    for left, top, band, values in db.execute(
        "SELECT ST_UpperLeftX(rast)::int - 100, 200 - ST_UpperLeftY(rast)::int, v.*"
        " FROM dem, ST_DumpValues(rast) v"
    ):
        found[band - 1, top : top + len(values), left : left + len(values[0])] = values
    return found


def spelled(pixels):
    listed = numpy.array(pixels.tolist(), object).ravel()
    return [None if value is None else repr(float(value) + 0.0) for value in listed]


@st.composite
def files(draw):
    dtype = numpy.dtype(
        draw(st.sampled_from(["u1", "i1", "u2", "i2", "u4", "i4", "f4", "f4", "f8"]))
    )
    if dtype.kind == "f":
        values = [0, 1, -9999, -9999.001, numpy.nan, LOWEST, -3.40282e38, 1e-30, -2e35, 0.1]
    else:
        values = [0, 1, 7, numpy.iinfo(dtype).min, numpy.iinfo(dtype).max]
    value = st.sampled_from([dtype.type(each).item() for each in values])
    shape = draw(st.tuples(st.integers(1, 4), st.integers(1, 9), st.integers(1, 9)))
    pixels = draw(arrays(dtype, shape, elements=value, fill=st.nothing()))
    options = {
        "nodata": draw(st.none() | value),
        "interleave": draw(st.sampled_from(["band", "pixel"])),
    }
    if draw(st.integers(0, 3)) == 0:
        options["mask"] = draw(arrays(bool, shape[1:]))
    if shape[0] == 2 and draw(st.booleans()):
        options["alpha"] = "yes"
    asked = {
        "nodata": draw(st.sampled_from([None, 99, 99, 1])) if options["nodata"] is None else None,
        "tile_size": draw(st.tuples(st.integers(2, 10), st.integers(2, 10))),
        "skip_empty": draw(st.booleans()),
    }
    return pixels, options, asked


def test_generated_rasters_are_in_postgis_and_in_a_dump_what_gdal_reads(db, tmp_path):
    exact = []

    @generated(40)
    @given(files())
    @example((numpy.array([[[-9999, -9999.001, 1]]], "f4"), {"nodata": -9999}, {"nodata": None}))
    def check(case):
        pixels, options, asked = case
        expected = masked(write(tmp_path / "a.tif", pixels, **options))
        with db.transaction(force_rollback=True), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if (
                "mask" in options
                and expected.mask.any()
                and options["nodata"] is asked["nodata"] is None
            ):
                with pytest.raises(ewkb.Error, match="nodata="):
                    load(db, tmp_path / "a.tif", "dem", **asked)
                return
            done = load(db, tmp_path / "a.tif", "dem", spatial_index=False, **asked)
            said = " ".join(str(each.message) for each in caught)
            if asked["nodata"] is not None:
                expected[pixels == asked["nodata"]] = numpy.ma.masked
            found = spelled(in_postgis(db, pixels.shape))
            for ours, theirs, value in zip(found, spelled(expected), spelled(pixels), strict=True):
                if ours != theirs:
                    assert ours in (None, value)
                    assert ("alpha" if ours else "PostGIS takes for its nodata") in said
            if found == spelled(expected) and not done.left_out:
                dump_raster(db, "TABLE dem", tmp_path / "b.tif")
                exact.append(masked(tmp_path / "b.tif"))
                assert exact[-1].dtype == pixels.dtype
                assert spelled(exact[-1]) == found

    check()
    assert sum(each.mask.any() for each in exact) >= 5


@pytest.mark.parametrize("nodata", [-3.4028230607370965e38, -3.40282e38])
def test_a_float_that_gdal_takes_for_nodata_is_nodata(db, tmp_path, nodata):
    path = write(tmp_path / "a.tif", numpy.array([[[LOWEST, 1, 3]]], "f4"), nodata=nodata)
    assert masked(path).count() == 2
    load(db, path, "dem")
    assert db.execute("SELECT count, mean FROM dem, ST_SummaryStats(rast)").fetchall() == [(2, 2)]
    with rasterio.open(path) as dataset:
        assert [Raster.from_rasterio(dataset)] == tiles(db)


@pytest.mark.parametrize("options", [{"photometric": "RGB"}, {}])
def test_transparency_becomes_nodata_or_is_named(db, tmp_path, options):
    pixels = numpy.full((4 if options else 2, 2, 3), 255, "u1")
    pixels[-1, 0] = 0
    path = write(tmp_path / "a.tif", pixels, alpha="yes", **options)
    with pytest.warns(UserWarning, match="alpha band.*nodata="):
        load(db, path, "dem")
    assert_array_equal(tiles(db)[0].to_numpy(), pixels)
    with rasterio.open(path) as dataset, pytest.warns(UserWarning, match="alpha band"):
        Raster.from_rasterio(dataset)
    load(db, path, "dem", if_exists="replace", nodata=0)
    assert one(db, COUNT) == 3
    dump_raster(db, "TABLE dem", tmp_path / "b.tif")
    assert_array_equal(masked(tmp_path / "b.tif").mask[:-1], masked(path).mask[:-1])


def test_a_mask_band_needs_a_nodata_value_that_no_shown_pixel_has(db, tmp_path):
    pixels = numpy.array([[[1, 2, 3]]], "i2")
    path = write(tmp_path / "a.tif", pixels, pixels[0] > 1)
    with pytest.raises(ewkb.Error, match="give one with nodata="):
        load(db, path, "dem")
    load(db, path, "dem", nodata=-1)
    with rasterio.open(path) as dataset:
        assert tiles(db) == [Raster.from_rasterio(dataset, nodata=-1)]
        assert tiles(db)[0].to_numpy(masked=True).tolist() == [[[None, 2, 3]]]
        with pytest.warns(UserWarning, match="band 1 has pixels that the file does not mask"):
            Raster.from_rasterio(dataset, nodata=3)
        with pytest.raises(ewkb.Error, match="16BSI band cannot have"):
            Raster.from_rasterio(dataset, nodata=0.5)


def test_a_bands_own_nodata_value_stays(db, tmp_path):
    with pytest.warns(UserWarning, match="nodata= is not used"):
        load(db, save(tmp_path / "a.tif"), "dem", nodata=5)
    assert tiles(db)[0].bands[0].nodata == -1


@pytest.mark.filterwarnings("ignore:overflow encountered")
@pytest.mark.parametrize(
    ("dtype", "nodata"), [("u1", -9999), ("u1", "nan"), ("i2", 1.5), ("f4", -1e308)]
)
def test_a_nodata_value_that_the_type_cannot_hold_masks_what_it_does_in_gdal(
    db, tmp_path, dtype, nodata
):
    path = write(tmp_path / "a.tif", numpy.array([[[0, 1, 2]]], dtype))
    band = f'<PAMRasterBand band="1"><NoDataValue>{nodata}</NoDataValue></PAMRasterBand>'
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    load(db, path, "dem")
    assert spelled(in_postgis(db, (1, 1, 3))) == spelled(masked(path))
