"""Whatever rasterio opens loads, and nothing in a file reaches the network."""

# ruff: noqa: F811
import os
import shutil
import socket
import threading

import numpy
import pytest
import rasterio
import rasterio.shutil
from numpy.testing import assert_array_equal

import ewkb
from ewkb import Raster
from ewkb.files import layers, load_file
from ewkb.files._rasters import datasets, load, offline
from tests.support.rasters import DEM, db, raster_url, save, tiles  # noqa: F401

GREY = Raster(numpy.arange(20, dtype="u1").reshape(4, 5), (0.5, 0, 10, 0, -0.5, 50), srid=4326)


@pytest.fixture
def grey(tmp_path):
    return save(tmp_path / "grey.tif", GREY)


@pytest.mark.parametrize(
    ("driver", "name"),
    [
        ("netCDF", "a.nc"),
        ("EHdr", "a.bil"),
        ("PNG", "a.png"),
        ("GPKG", "a.gpkg"),
        ("GRIB", "a.grb2"),
        ("SAGA", "a.sdat"),
        ("GTiff", "a!b#.geotiff" if os.name == "nt" else "a!b?.geotiff"),
        ("VRT", "a.vrt"),
    ],
)
def test_a_format_loads_as_gdal_reads_it(db, grey, driver, name):
    rasterio.shutil.copy(grey, path := grey.with_name(name), driver=driver)
    (only,) = layers(path)
    load_file(db, path, "dem", layer=only, srid=4326, tile_size=3)
    with rasterio.open(path) as dataset:
        assert_array_equal(Raster.mosaic(tiles(db)).to_numpy(), dataset.read())
    assert Raster.mosaic(tiles(db)).transform == GREY.transform


def test_a_file_of_several_datasets_lists_them_and_loads_the_one_asked_for(db, tmp_path):
    both = Raster([GREY.to_numpy()[0], GREY.to_numpy()[0] + 50], GREY.transform, srid=4326)
    netcdf = "a.nc" if os.name == "nt" else "a:b.nc"  # there, the drive has the colon
    rasterio.shutil.copy(save(tmp_path / "b.tif", both), tmp_path / netcdf, driver="netCDF")
    for name, plane in zip(["LOW", "HIGH"], both.to_numpy(), strict=True):
        one = save(tmp_path / "c.tif", Raster(plane, GREY.transform, srid=4326))
        options = {"APPEND_SUBDATASET": "YES"} if name == "HIGH" else {}
        rasterio.shutil.copy(one, tmp_path / "a.gpkg", driver="GPKG", RASTER_TABLE=name, **options)
        rasterio.shutil.copy(one, tmp_path / "a.tif", driver="GTiff", **options)
    for file, names in [
        (netcdf, ["Band1", "Band2"]),
        ("a.gpkg", ["LOW", "HIGH"]),
        ("a.tif", ["1", "2"]),
    ]:
        assert sorted(layers(tmp_path / file)) == sorted(names)
        load_file(db, tmp_path / file, "dem", layer=names[1], if_exists="replace")
        assert_array_equal(tiles(db)[0].to_numpy()[0], both.to_numpy()[1])
        with pytest.raises(ewkb.Error, match=f"no dataset 'other', only: .*{names[1]}"):
            load(db, tmp_path / file, "t", layer="other")
    with pytest.raises(ewkb.Error, match="2 datasets: Band1, Band2; choose one with layer="):
        load(db, tmp_path / netcdf, "t")
    with pytest.warns(UserWarning, match="Only the first is loaded"):
        load(db, tmp_path / "a.tif", "t")
    (tmp_path / "a.txt").write_text("words")
    assert datasets(tmp_path / "a.txt") == datasets(tmp_path / "none.tif") == []


def test_integers_of_64_bits_are_stored_as_doubles_if_none_changes(db, tmp_path):
    def write(value):
        with rasterio.open(
            tmp_path / "a.tif", "w", **{**GREY.profile, "dtype": "int64", "nodata": -1}
        ) as file:
            file.write(numpy.array([[[-1] + [value] * 4] * 4]))
        return tmp_path / "a.tif"

    with pytest.warns(UserWarning, match="stored as 64BF"):
        load(db, write(2**53), "dem")
    assert tiles(db)[0].to_numpy(masked=True)[0, 0, :2].tolist() == [None, 2**53]
    with pytest.raises(ewkb.Error, match=f"cannot hold {2**53 + 1}"):
        load(db, write(2**53 + 1), "t")


def vrt(source, kind="Byte", relative=0):
    return (
        f'<VRTRasterBand dataType="{kind}"><SimpleSource>'
        f'<SourceFilename relativeToVRT="{relative}">{source}</SourceFilename>'
        "</SimpleSource></VRTRasterBand>"
    )


def view(*bands):
    place = "<SRS>EPSG:4326</SRS><GeoTransform>10,0.5,0,50,0,-0.5</GeoTransform>"
    return f'<VRTDataset rasterXSize="5" rasterYSize="4">{place}{"".join(bands)}</VRTDataset>'


def test_bands_may_differ_in_type(db, grey):
    (path := grey.with_suffix(".vrt")).write_text(view(vrt(grey), vrt(grey, "Float32"), vrt(grey)))
    load(db, path, "dem")
    assert [band.pixel_type for band in tiles(db)[0].bands] == ["8BUI", "32BF", "8BUI"]
    assert (tiles(db)[0].to_numpy() == GREY.to_numpy()).all()


def test_a_source_that_is_missing_is_an_error_and_no_blank(db, tmp_path):
    (path := tmp_path / "a.vrt").write_text(view(vrt("gone.tif", relative=1)))
    with pytest.raises(ewkb.Error, match=r"gone\.tif"):
        load(db, path, "dem")


def test_many_bands_are_read_in_one_call(tmp_path):
    calls = []

    class Counting(rasterio.io.DatasetReader):
        def read(self, *arguments, **options):
            calls.append(arguments)
            return super().read(*arguments, **options)

    many = Raster(numpy.arange(1200, dtype="i2").reshape(300, 2, 2), DEM.transform, nodata=-1)
    with Counting(rasterio._path._parse_path(str(save(tmp_path / "a.tif", many)))) as dataset:
        assert Raster.from_rasterio(dataset) == many
    assert (len(calls), many.bands is many.bands) == (1, True)


@pytest.fixture
def listener(monkeypatch):
    """A port of our own on loopback, and the connections that were made to it."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    made = []

    def serve():
        while (line := (request := server.accept()[0]).recv(100)) != b"end":
            made.append(line)
            request.close()
        request.close()

    with socket.create_server(("127.0.0.1", 0)) as server:
        thread = threading.Thread(target=serve)
        thread.start()
        yield f"http://127.0.0.1:{server.getsockname()[1]}", made
        with socket.create_connection(server.getsockname()) as last:
            last.sendall(b"end")
        thread.join()


def tile_service(url):
    return (
        '<GDAL_WMS><Service name="TMS">'
        f"<ServerUrl>{url}/${{z}}/${{x}}/${{y}}.png</ServerUrl></Service>"
        "<DataWindow><UpperLeftX>0</UpperLeftX><UpperLeftY>1</UpperLeftY><LowerRightX>1</LowerRightX>"
        "<LowerRightY>0</LowerRightY><TileLevel>0</TileLevel></DataWindow></GDAL_WMS>"
    )


def remote_files(url):
    return [
        tile_service(url),
        f"<WCS_GDAL><ServiceURL>{url}/?</ServiceURL><CoverageName>a</CoverageName></WCS_GDAL>",
        view(vrt(f"{url}/a.tif")),
        view(vrt(f"/vsicurl/{url}/b.tif")),
        view(vrt(f"/vsicurl_streaming/{url}/c.tif")),
        view(vrt(f"/vsizip//vsicurl/{url}/d.zip/a.tif")),
    ]


def test_a_file_with_remote_pixels_is_refused_and_opens_no_connection(db, grey, listener):
    url, made = listener
    inner, outer = grey.with_name("inner.xml"), grey.with_name("outer.vrt")
    outer.write_text(view(vrt("inner.xml", relative=1)))
    netcdf = f'NETCDF:"{url.replace("h", "&#104;")}/a.nc":v'
    as_attribute = f"<VRTRasterBand><SimpleSource sourcefilename='{netcdf}'/></VRTRasterBand>"
    for text in [*remote_files(url), view(vrt(netcdf)), view(as_attribute)]:
        for written, loaded in [
            (inner, inner),
            (inner, outer),
            (grey.with_suffix(".tif.msk"), grey),
        ]:
            written.write_text(text)
            assert datasets(loaded)
            with pytest.raises(ewkb.Error, match="opens no network connection"):
                load_file(db, loaded, "dem")
    assert made == []


def test_what_the_check_overlooks_cannot_connect_either(db, tmp_path, listener, monkeypatch):
    url, made = listener
    monkeypatch.setattr(offline, "check", lambda path: None)
    monkeypatch.chdir(tmp_path)
    for text in remote_files(url):
        (path := tmp_path / "a.xml").write_text(text)
        with pytest.raises(ewkb.Error):
            load(db, path, "dem")
    assert made == []


def test_the_program_itself_may_use_the_network_during_a_load(db, grey, listener):
    url, made = listener

    def progress(count):
        with pytest.raises(rasterio.errors.RasterioIOError):
            rasterio.open(f"{url}/mine.tif")

    load(db, grey, "dem", progress=progress)
    assert made


@pytest.mark.parametrize("version", ["ZARR_V2", "ZARR_V3"])
def test_load_file_finds_a_zarr_folder(db, tmp_path, version):
    rasterio.shutil.copy(
        save(tmp_path / "a.tif", GREY), tmp_path / "dem.zarr", "Zarr", FORMAT=version
    )
    zipped = shutil.make_archive(tmp_path / "dem", "zip", tmp_path, "dem.zarr")
    for path in (tmp_path / "dem.zarr", zipped):
        load_file(db, path, if_exists="replace")
        assert tiles(db) == [GREY]


def test_srid_0_takes_no_crs_away(db, tmp_path):
    with pytest.warns(UserWarning, match="has SRID 4326, so srid=0 is not used"):
        load_file(db, save(tmp_path / "dem.tif", GREY), srid=0)
    assert tiles(db) == [GREY]
