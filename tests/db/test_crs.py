"""CRS names of other authorities, a role that may not look SRIDs up, and dynamic systems."""

import uuid
import warnings

import geopandas
import psycopg
import pytest
import shapely
from pyproj import CRS, Transformer

import ewkb
from ewkb._bulk.crs import crs_of, srid_of, warn_of_dynamic_crs
from ewkb._db.connection import BulkConnection
from ewkb._db.locking import run_sync
from ewkb._interop.reference_systems import code_of
from ewkb.arrow import read_batches, write_table
from ewkb.geopandas import read_frame, write_frame
from tests.support import one


def frame_in(crs):
    return geopandas.GeoDataFrame(geometry=[shapely.Point(2, 47)], crs=crs)


@pytest.mark.parametrize(
    ("name", "srid"),
    [
        ("OGC:CRS83", 4269),
        ("OGC:CRS27", 4267),
        ("OGC:CRS84h", 4979),
        ("IGNF:LAMB93", 2154),
        ("IGNF:RGF93G", 4171),
        ("IGNF:UTM31W84", 32631),
        ("ESRI:102110", 102110),
    ],
)
def test_another_authoritys_name_gets_the_srid_that_equals_it(plain, name, srid):
    write_frame(plain, "t", frame_in(name))
    assert one(plain, "SELECT ST_AsEWKT(geometry) FROM t") == f"SRID={srid};POINT(2 47)"
    assert code_of(CRS(name).to_json(), 0) == srid
    code = f"{'ESRI' if srid > 100_000 else 'EPSG'}:{srid}"
    moved = Transformer.from_crs(name, code, always_xy=True).transform(2, 47)
    assert moved == pytest.approx((2, 47), abs=1e-6)


def test_a_name_that_equals_no_srid_is_still_refused(plain):
    with pytest.raises(ewkb.SRIDError, match="no SRID"):
        write_frame(plain, "t", frame_in("IAU_2015:49900"))


@pytest.fixture
def denied(fresh_url):
    role = f"role_{uuid.uuid4().hex}"
    with psycopg.connect(fresh_url, autocommit=True) as conn:
        conn.execute(f"""CREATE ROLE {role}; GRANT CREATE ON SCHEMA public TO {role};
            REVOKE ALL ON spatial_ref_sys FROM PUBLIC; SET ROLE {role}""")
        yield conn
        conn.rollback()
        conn.autocommit = True
        conn.execute(f"RESET ROLE; DROP OWNED BY {role}; DROP ROLE {role}")


@pytest.mark.parametrize("autocommit", [False, True])
def test_a_role_that_may_not_read_spatial_ref_sys_gets_codes_and_a_warning(denied, autocommit):
    def warned(call, *arguments, **options):
        with pytest.warns(UserWarning, match="SRID 25832 is taken to be EPSG:25832"):
            return call(denied, *arguments, **options)

    denied.autocommit = autocommit
    denied.execute("CREATE SEQUENCE runs")
    warned(write_frame, "t", frame_in(25832))
    warned(write_frame, "t", frame_in(25832), if_exists="append")
    assert warned(read_frame, "SELECT *, nextval('runs') FROM t").crs == "EPSG:25832"
    assert warned(read_frame, "SELECT geometry::geometry FROM t").crs == "EPSG:25832"
    rows = warned(read_batches, "TABLE t", batch_size=1).read_all()
    assert warned(write_table, "t", rows, if_exists="append") == 2
    assert (warned(crs_of, 25832), warned(srid_of, "EPSG:25832")) == ("EPSG:25832", 25832)
    with pytest.raises(ewkb.SRIDError, match="grant it SELECT"):
        write_frame(denied, "u", frame_in("+proj=sinu +R=6371007.181"))
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        read_frame(denied, "SELECT geometry, srid FROM t, spatial_ref_sys")
    query = "SELECT count(*), min(ST_SRID(geometry)), currval('runs') FROM t"
    assert denied.execute(query).fetchall() == [(4, 25832, 2)]


@pytest.mark.parametrize(
    ("source", "target", "place", "is_dynamic"),
    [
        (9000, 25832, (9, 50), True),
        (4258, 9000, (9, 50), True),
        (7844, 9000, (135, -25), True),
        (7912, 9000, (9, 50), False),
        (4326, 25832, (9, 50), False),
        (4258, 3857, (9, 50), False),
        (9000, 9000, (9, 50), False),
    ],
)
def test_a_dynamic_crs_warns_wherever_postgis_moves_a_point_unlike_a_line(
    plain, source, target, place, is_dynamic
):
    query = """SELECT ST_Distance(ST_Transform(p, %(to)s::int4),
        ST_StartPoint(ST_Transform(ST_MakeLine(p, p), %(to)s::int4))) > 1e-7
        FROM ST_SetSRID(ST_MakePoint(%(x)s, %(y)s), %(of)s::int4) p"""
    differs = one(plain, query, {"x": place[0], "y": place[1], "of": source, "to": target})
    with warnings.catch_warnings(record=True, action="always") as caught:
        run_sync(warn_of_dynamic_crs(BulkConnection(plain), "g", [0, source], target))
    assert ["ITRF2014 is a dynamic" in str(each.message) for each in caught] == [True] * is_dynamic
    assert is_dynamic or not differs


def test_a_reversed_box_warns_as_a_parameter(conn):
    with pytest.warns(UserWarning, match="in_view"):
        conn.execute("SELECT %s", [ewkb.Box2D(170, -20, -170, 20)])
