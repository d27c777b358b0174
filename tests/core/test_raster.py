import copy
import io
import math
import pickle
import random

import numpy
import pytest
from numpy.testing import assert_array_equal

import ewkb
from ewkb import Raster
from tests.support import run_python
from tests.support.samples import (
    RASTER_BANDS,
    RASTER_BIG_ENDIAN,
    RASTER_HEADER,
    RASTER_OUT_DB,
    RASTER_TWO_BANDS,
    RASTERS,
)

PLACE = (0.5, 0, 10, 0, -0.5, 20)
SKEWED = (0.1, 0.03, 500_000.7, -0.02, -0.3, 4_000_000.1)


def terrain(transform=SKEWED, nodata=-1):
    pixels = numpy.arange(7 * 11).reshape(7, 11)
    return Raster([pixels.astype("i2"), pixels / 3], transform, srid=3857, nodata=nodata)


@pytest.mark.parametrize("name", RASTER_BANDS)
def test_each_pixel_type_is_read_and_written_as_postgis_does(name):
    band, dtype, pixels, nodata = RASTER_BANDS[name]
    raster = Raster.from_wkb(RASTER_HEADER + band)
    array = raster.to_numpy()
    assert (array.dtype, array.shape, array.ravel().tolist()) == (dtype, (1, 2, 2), pixels)
    assert (raster.bands[0].pixel_type, str(raster.bands[0].nodata or 0)) == (
        name,
        str(float(nodata) if nodata and "F" in name else nodata or 0),
    )
    assert (raster.transform, raster.bounds, raster.srid) == (PLACE, (10, 19, 11, 20), 4326)
    small = name if name in ("1BB", "2BUI", "4BUI") else None
    for given in (array, array[0], array.astype(array.dtype.newbyteorder(">")).T.copy().T):
        assert Raster(given, PLACE, srid=4326, nodata=nodata, pixel_type=small) == raster


def test_other_spellings_become_postgiss():
    plain = {name: RASTER_HEADER + band for name, (band, *_) in RASTER_BANDS.items()}
    for given, canonical in [
        (RASTER_BIG_ENDIAN, plain["16BSI"]),
        (f"{RASTER_HEADER}300001000001", plain["1BB"]),  # flags that mean nothing here
        (f"{RASTER_HEADER}410700010203", plain["2BUI"]),  # nodata out of range
        (plain["8BUI"].replace("E6100000", "FFFFFFFF"), plain["8BUI"].replace("E610", "0000")),
    ]:
        assert Raster.from_wkb(given).wkb.hex().upper() == canonical


def test_bands_of_one_type_are_a_view_and_others_are_widened():
    pixels = numpy.arange(24, dtype="f4").reshape(2, 3, 4)
    raster = Raster(pixels, PLACE)
    assert_array_equal(raster.to_numpy(), pixels)
    for view in (raster.to_numpy(), raster.bands[1].to_numpy(), raster.to_numpy(True).data):
        assert numpy.shares_memory(view, numpy.frombuffer(raster.wkb, "u1"))
        assert not view.flags.writeable
    mixed = Raster.from_wkb(RASTER_TWO_BANDS)
    planes = [numpy.ones((2, 2), "u1"), numpy.full((2, 2), 2, "i2")]
    assert Raster(planes, PLACE, srid=4326, nodata=[None, -1]) == mixed
    assert_array_equal(mixed.to_numpy(), numpy.array(planes), strict=True)


def test_masked_pixels_become_nodata_and_come_back_masked():
    given = numpy.ma.array([[1, 2], [3, 4]], "u1", mask=[[0, 1], [0, 0]])
    for pixels in (given, [given], list(given)):
        raster = Raster(pixels, PLACE, nodata=9)
        assert raster.to_numpy().tolist() == [[[1, 9], [3, 4]]]
        assert raster.to_numpy(masked=True).tolist() == [[[1, None], [3, 4]]]
    assert given.data[0, 1] == 2
    for nodata, words in [(None, "give one"), (3, "not masked")]:
        with pytest.raises(ewkb.Error, match=words):
            Raster(given, PLACE, nodata=nodata)


def test_an_out_db_band_is_described_and_never_read():
    raster = Raster.from_wkb(RASTER_OUT_DB)
    band = raster.bands[0]
    assert (band.path, band.band_in_file, band.nodata) == ("/d/a.tif", 3, 0)
    assert raster._repr_png_() is None
    assert Raster.mosaic(raster.tiles(1)) == raster
    for holder in (raster, band):
        with pytest.raises(ewkb.Error, match=r"ST_AsWKB\(rast, true\)"):
            holder.to_numpy()


def test_a_raster_may_have_no_bands_or_no_pixels():
    raster = Raster(numpy.empty((0, 2, 2)), PLACE, srid=4326)
    assert raster == Raster.from_wkb(f"01000000{RASTER_HEADER[8:]}")
    assert (raster.bands, raster.to_numpy(True).shape, raster._repr_png_()) == ((), (0, 2, 2), None)
    flat = Raster.from_wkb(f"{RASTER_HEADER[:-8]}000000004407")
    assert (flat.to_numpy(True).shape, list(flat.tiles(4))) == ((1, 0, 0), [])


@pytest.mark.parametrize(
    ("pixels", "options", "words"),
    [
        (numpy.ones((2, 2), "i8"), {}, "no int64 pixels.*32BSI"),
        ([[2**40]], {}, "no int64 pixels"),
        (numpy.ones((2, 2), "c8"), {}, "two bands"),
        ([["a"]], {}, "integers or floats"),
        ([[1, 2], [3]], {}, "differ in length"),
        ([1, 2], {}, "shape"),
        (range(10**18), {}, "range"),
        ([numpy.ones((1, 2)), numpy.ones((2, 1))], {}, "one shape"),
        (numpy.ones((0, 2)), {}, "without pixels"),
        (numpy.ones((1, 65536), "u1"), {}, "65535.*tiles"),
        (numpy.ones((65536, 1, 1), "u1"), {}, "65535"),
        (numpy.broadcast_to(1.0, (60_000, 60_000)), {}, "1 GiB.*tiles"),
        ([[256]], {"pixel_type": "8BUI"}, "cannot hold 256"),
        ([[-1]], {"pixel_type": "32BUI"}, "cannot hold -1"),
        ([[2**53 + 1]], {"pixel_type": "64BF"}, "cannot hold"),
        ([[0.1]], {"pixel_type": "32BF"}, "cannot hold 0.1"),
        ([[math.nan]], {"pixel_type": "8BUI"}, "cannot hold nan"),
        (numpy.full((1, 1), 4, "u1"), {"pixel_type": "2BUI"}, "cannot hold 4"),
        ([[1]], {"pixel_type": "int"}, "pixel_type must be"),
        (numpy.ones((1, 1), "u1"), {"nodata": -9999}, "nodata value -9999"),
        (numpy.ones((1, 1), "i2"), {"nodata": math.nan}, "nodata value nan"),
        (numpy.ones((1, 1), "f4"), {"nodata": 1e300}, "nodata value"),
        ([[1]], {"nodata": [1, 2]}, "2 values, for 1 bands"),
        ([[1]], {"nodata": "0"}, "takes numbers"),
        ([[1]], {"transform": (1, 2, 3)}, "scale x, skew x"),
        ([[1]], {"transform": (math.nan, *PLACE[1:])}, "finite"),
        ([[1]], {"transform": None}, "Affine"),
        ([[1]], {"srid": 10**6}, "999999"),
    ],
)
def test_what_postgis_cannot_hold_is_refused(pixels, options, words):
    with pytest.raises(ewkb.Error, match=words):
        Raster(pixels, **{"transform": PLACE, **options})


@pytest.mark.parametrize(
    ("given", "offset", "words"),
    [
        (f"02{RASTER_HEADER[2:]}", 0, "byte order"),
        (ewkb.Point(1, 2).ewkb, 1, "is it a geometry"),
        (RASTER_HEADER.replace("E6100000", "40420F00") + "000001000001", 53, "SRID"),
        (f"{RASTER_HEADER}0C0001000001", 61, "pixel type"),
        (f"{RASTER_HEADER}000001000201", 65, "at most 1"),
        (f"{RASTER_HEADER[:-8]}FFFFFFFF040001", 63, "4294836225 bytes of pixels"),
        (f"010000FFFF{RASTER_HEADER[10:]}", 61, "band flags"),
        (RASTER_OUT_DB[:-2], 64, "zero byte"),
        (f"{RASTER_OUT_DB}00", 73, "1 more bytes"),
    ],
)
def test_malformed_bytes_are_refused_with_the_offset(given, offset, words):
    with pytest.raises(ewkb.DecodeError, match=words) as caught:
        Raster.from_wkb(given)
    assert caught.value.offset == offset


def test_every_truncation_is_refused():
    for data in map(bytes.fromhex, RASTERS):
        for size in range(len(data)):
            with pytest.raises(ewkb.DecodeError):
                Raster.from_wkb(data[:size])


def test_a_raster_is_an_immutable_value():
    raster = terrain()
    assert len({raster, copy.deepcopy(raster), pickle.loads(pickle.dumps(raster))}) == 1
    assert raster != raster.with_srid(4326) == terrain().with_srid(4326)
    with pytest.raises(AttributeError):
        raster.srid = 1
    with pytest.raises(ewkb.Error, match="immutable"):
        raster.__init__([[1]], PLACE)


def test_the_codec_needs_no_numpy():
    code = f"""
import sys, ewkb
sys.modules["numpy"] = sys.modules["rasterio"] = None
raster = ewkb.Raster.from_wkb({RASTER_BIG_ENDIAN!r})
print(ewkb.Raster.mosaic(raster.tiles(1)) == raster, raster._repr_png_()[1:4], raster.bands)
"""
    assert run_python(code) == "True b'PNG' (<RasterBand 16BSI, nodata -9999>,)\n"


@pytest.mark.parametrize("size", [1, 4, (5, 2), 100])
def test_mosaic_undoes_tiles_in_any_order(size):
    tiles = list(terrain().tiles(size))
    random.Random(0).shuffle(tiles)
    assert Raster.mosaic(iter(tiles)) == terrain()


def test_gaps_become_nodata():
    _, *rest = terrain().tiles(4)
    whole, expected = Raster.mosaic(rest), terrain().to_numpy().copy()
    expected[:, :4, :4] = -1
    assert_array_equal(whole.to_numpy(), expected)
    assert whole.transform == pytest.approx(SKEWED, rel=1e-15)


@pytest.mark.parametrize(
    ("tiles", "words"),
    [
        ([], "no tiles"),
        (terrain(), "sequence of tiles"),
        ([None], "not NoneType"),
        (list(terrain(nodata=None).tiles(4))[1:], "ST_SetBandNoDataValue"),
        ([*terrain().tiles(4), list(terrain().tiles(1))[50]], "overlap"),
        ([terrain(), terrain()], "overlap"),
        ([terrain(), terrain().with_srid(4326)], "SRID"),
        ([terrain(), terrain(nodata=-2)], "like bands"),
        ([terrain(PLACE), terrain((0.5, 0, 20.1, 0, -0.5, 20))], "one grid"),
        ([terrain(PLACE), terrain((0.51, 0, 20, 0, -0.5, 20))], "one grid"),
        ([terrain(PLACE), terrain((0.5, 0, 1e9, 0, -0.5, 20))], "at most 65535"),
    ],
)
def test_tiles_that_do_not_fit_together_are_refused(tiles, words):
    with pytest.raises(ewkb.Error, match=words):
        Raster.mosaic(tiles)


@pytest.mark.parametrize("size", [0, -1, 2.5, (1, 2, 3), 65536])
def test_a_bad_tile_size_is_refused_at_once(size):
    with pytest.raises(ewkb.Error, match="tile"):
        terrain().tiles(size)


def picture(raster):
    import rasterio

    with pytest.warns(rasterio.errors.NotGeoreferencedWarning):
        dataset = rasterio.open(io.BytesIO(raster._repr_png_()))
    with dataset:
        return dataset.read()


def test_the_preview_is_bounded_and_nodata_is_transparent():
    pixels = numpy.random.default_rng(0).random((1000, 4000), "f4")
    pixels[:500], pixels[-1] = -1, math.inf
    image = picture(Raster(pixels, PLACE, nodata=-1))
    assert image.shape == (4, 70, 280)
    assert (image[3, :35].max(), image[3, 35:].min()) == (0, 255)
    photo = Raster([[[200]], [[100]], [[0]]], PLACE, nodata=0, pixel_type="8BUI")
    assert picture(photo)[:, 0, 0].tolist() == [200, 100, 0, 255]
