"""Every door gives a CRS the same SRID, and none guesses a datum."""

import json
import warnings

import geopandas
import pyarrow
import pytest
import rasterio
import shapely
from pyproj import CRS

import ewkb
from ewkb.arrow import from_arrow, to_arrow
from ewkb.geopandas import write_frame

ED50 = CRS(23032).to_wkt("WKT1_GDAL")


def with_datum(name):
    """UTM zone 32 on ED50's ellipsoid."""
    return (
        f'PROJCS["x",GEOGCS["y",DATUM["{name}",SPHEROID["International 1924",6378388,297]],'
        'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]],'
        'PROJECTION["Transverse_Mercator"],PARAMETER["latitude_of_origin",0],'
        'PARAMETER["central_meridian",9],PARAMETER["scale_factor",0.9996],'
        'PARAMETER["false_easting",500000],PARAMETER["false_northing",0],UNIT["metre",1]]'
    )


def through_a_raster(conn, crs, **options):
    profile = {"driver": "GTiff", "width": 1, "height": 1, "count": 1, "dtype": "uint8"}
    with rasterio.MemoryFile() as file:
        file.open(**profile, crs=crs, transform=rasterio.Affine(1, 0, 5, 0, -1, 5)).close()
        with file.open() as dataset:
            return ewkb.Raster.from_rasterio(dataset, **options).srid


def through_arrow(conn, crs):
    marks = {
        "ARROW:extension:name": "geoarrow.wkb",
        "ARROW:extension:metadata": json.dumps({"crs": crs}),
    }
    schema = pyarrow.schema([pyarrow.field("g", pyarrow.binary(), metadata=marks)])
    return from_arrow(pyarrow.table([[ewkb.Point(1, 2).wkb]], schema=schema))[0].srid


def through_a_frame(conn, crs):
    frame = geopandas.GeoDataFrame(geometry=[shapely.Point(1, 2)], crs=crs)
    write_frame(conn, "t", frame, if_exists="replace")
    return conn.execute("SELECT ST_SRID(geometry) FROM t").fetchone()[0]


DOORS = pytest.mark.parametrize("door", [through_a_raster, through_arrow, through_a_frame])


@DOORS
def test_a_crs_gets_its_code_however_it_is_spelled(conn, door):
    for crs, srid in [
        (with_datum("European_Datum_1950"), 23032),
        ("+proj=utm +zone=32 +datum=WGS84", 32632),
        (CRS(2180).to_wkt("WKT1_ESRI"), 2180),
        ("ESRI:102003", 102003),
        ("OGC:CRS84", 4326),
        ("EPSG:7415", 7415),
    ]:
        with warnings.catch_warnings(action="error", category=UserWarning):
            assert door(conn, crs) == srid


@DOORS
def test_no_datum_is_guessed_from_an_ellipsoid(conn, door):
    # GDAL's GeoTIFF reader spells the datum in a way that PROJ takes for any other.
    for crs in (with_datum("unknown"), with_datum("D_unknown"), "+proj=longlat +ellps=WGS84"):
        with pytest.raises(ewkb.SRIDError):
            door(conn, crs)


@DOORS
@pytest.mark.parametrize(("crs", "srid"), [("EPSG:25832+7837", 25832), ("EPSG:4326+3855", 4326)])
def test_heights_that_no_srid_has_are_dropped_with_a_warning_at_the_call(conn, door, crs, srid):
    with pytest.warns(UserWarning, match="heights") as caught:
        assert door(conn, crs) == srid
    assert caught[0].filename == __file__


def test_a_code_that_a_crs_claims_is_checked(conn):
    for door in (through_arrow, through_a_frame):
        with pytest.raises(ewkb.SRIDError):
            door(conn, ED50.replace('"central_meridian",9', '"central_meridian",10'))


@pytest.mark.filterwarnings("ignore:no SRID has the heights")
def test_an_srid_stands_in_only_for_a_crs_without_a_code():
    assert through_a_raster(None, with_datum("unknown"), srid=23032) == 23032
    assert through_a_raster(None, "EPSG:4326+3855", srid=9518) == 9518
    with pytest.raises(ewkb.SRIDError, match="25832"):
        through_a_raster(None, "EPSG:25832+7837", srid=4326)


def test_a_row_without_a_datum_fits_a_crs_without_one(conn):
    modis = "+proj=sinu +R=6371007.181 +units=m"
    with conn.transaction(force_rollback=True):
        conn.execute("INSERT INTO spatial_ref_sys (srid, proj4text) VALUES (96842, %s)", [modis])
        assert through_a_frame(conn, CRS(modis).to_wkt("WKT1_GDAL")) == 96842


def test_an_array_keeps_a_code_that_postgis_does_not_ship():
    point = ewkb.Point(1, 2, 3, srid=9518)
    assert from_arrow(to_arrow([point])) == [point]
