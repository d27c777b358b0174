"""What we write is what GDAL and PostGIS read: the CRS, the winding, the boxes and the columns."""

import json
from itertools import pairwise

import pyogrio
import pytest
import sqlalchemy as sa
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

import ewkb
from ewkb import Point, dumps_geojson, feature_collection
from ewkb.sqlalchemy import GEOMETRY
from tests.support import engine_url, one
from tests.support.generated import generated
from tests.support.strategies import geometries


def collection(rows, **options):
    return json.loads(b"".join(feature_collection(rows, **options)))


def test_every_srid_that_postgis_ships_is_named_as_postgis_names_it(plain):
    rows = plain.execute(
        "SELECT srid, auth_name || ':' || auth_srid FROM spatial_ref_sys"
        " WHERE auth_name IN ('EPSG', 'ESRI') AND srid <> 4326 AND srid = auth_srid"
    ).fetchall()
    assert len(rows) > 8000
    for srid, name in rows:
        point = Point(1, 2, srid=srid)
        assert ewkb.to_geojson(point)["crs"]["properties"]["name"] == name
        assert f'"{name}"' in dumps_geojson(point)
    assert (
        ewkb.from_geojson(one(plain, "SELECT ST_AsGeoJSON(ST_Point(1, 2, 900913))")).srid == 900913
    )


@pytest.mark.parametrize("nulls", [0, 3000])
@pytest.mark.parametrize("code", ["EPSG:32633", "ESRI:102003", "ESRI:26761", "EPSG:4326"])
def test_gdal_and_postgis_read_a_collection_in_its_crs(plain, tmp_path, code, nulls):
    srid = int(code[5:])
    rows = [{"n": 1, "g": None}] * nulls + [{"n": 2, "g": Point(5, 6, srid=srid)}]
    path = tmp_path / "a.geojson"
    path.write_bytes(b"".join(feature_collection(rows)))
    assert CRS(pyogrio.read_info(path)["crs"]).equals(code, ignore_axis_order=True)
    last = json.dumps(json.loads(path.read_bytes())["features"][-1]["geometry"])
    assert one(plain, "SELECT ST_SRID(ST_GeomFromGeoJSON(%s::text))", [last]) == srid


@pytest.mark.parametrize("srids", [(4326, 3857), (3857, 4326), (3857, 0), (0, 3857)])
def test_a_second_srid_is_warned_of_and_named_on_its_geometry(plain, srids):
    with pytest.warns(UserWarning, match=r"the collection is in SRID.*ST_Transform"):
        found = collection([Point(1, 2, srid=srids[0]), None, Point(1, 2, srid=srids[1])])
    last = found["features"][-1]["geometry"]
    assert "crs" in last
    read = one(plain, "SELECT ST_SRID(ST_GeomFromGeoJSON(%s::text))", [json.dumps(last)])
    assert read == (srids[1] or 4326)


def test_an_empty_value_without_an_srid_fits_any_collection():
    found = collection([Point.empty(), Point(1, 2, srid=3857), Point.empty()])
    assert found["crs"]["properties"]["name"] == "EPSG:3857"


def test_rewinding_and_boxes_are_as_postgis_has_them(conn):
    @generated(120)
    @given(geometries(st.integers(-9, 9).map(lambda n: n / 4), simple=True))
    def check(shape):
        wound, *box = conn.execute(
            "SELECT ST_ForcePolygonCCW(%(g)s), ST_XMin(g), ST_YMin(g), ST_ZMin(g),"
            " ST_XMax(g), ST_YMax(g), ST_ZMax(g) FROM ST_Points(%(g)s) g",
            {"g": shape},
        ).fetchone()
        box = None if shape.is_empty else box if shape.has_z else box[:2] + box[3:5]
        written = json.loads(dumps_geojson(shape, rewind=True, bbox=True))
        whole = collection([shape], rewind=True, bbox=True)
        (feature,) = whole["features"]
        assert written.pop("bbox", None) == feature.get("bbox") == whole.get("bbox") == box
        assert feature["geometry"] == written
        assert rings(written) == rings(ewkb.to_geojson(wound))
        assert others(written) == others(ewkb.to_geojson(shape))  # PostGIS 3.3 turns lines too

    check()


def leaves(node):
    if node["type"] != "GeometryCollection":
        return [node]
    return [leaf for member in node["geometries"] for leaf in leaves(member)]


def others(node):
    return [leaf for leaf in leaves(node) if not leaf["type"].endswith("Polygon")]


def rings(node):
    """A ring without an area has no direction."""
    found = [leaf["coordinates"] for leaf in leaves(node) if leaf["type"] == "Polygon"]
    for leaf in leaves(node):
        found += leaf["coordinates"] if leaf["type"] == "MultiPolygon" else []
    return [
        ring if sum(a[0] * b[1] - a[1] * b[0] for a, b in pairwise(ring)) else sorted(ring)
        for polygon in found
        for ring in polygon
    ]


def test_a_small_ring_far_from_the_origin_is_wound_rightly_and_only_when_asked():
    ring = [[5e8 + x * 1e-4, 6e8 + y * 1e-4] for x, y in [(0, 0), (0, 1), (1, 1), (0, 0)]]
    assert json.loads(dumps_geojson(ewkb.Polygon(ring))) == {
        "type": "Polygon",
        "coordinates": [ring],
    }
    for each in (ring, ring[::-1]):
        written = json.loads(dumps_geojson(ewkb.Polygon(each), rewind=True))
        assert written["coordinates"] == [ring[::-1]]


def test_a_collections_box_holds_every_feature_at_their_precision():
    whole = collection([Point(1.26, 2, 9), None, Point(-3, 4.04)], bbox=True, precision=1)
    boxes = [feature.get("bbox") for feature in whole["features"]]
    assert boxes == [[1.3, 2, 9, 1.3, 2, 9], None, [-3, 4, -3, 4]]
    assert whole["bbox"] == [-3, 2, 1.3, 4]


@pytest.mark.parametrize(
    "spelled", ["ST_AsGeoJSON(g)::json", "ST_AsText(g)", "ST_AsBinary(g)", "1"]
)
def test_a_null_property_is_not_taken_for_the_geometry(conn, spelled):
    query = f"SELECT {spelled} AS geom, NULL::text AS note FROM ST_Point(1, 2) g"
    with pytest.raises(ewkb.Error, match="name it with geometry="):
        collection(conn.execute(query))
    if spelled != "1":  # rows without types
        with pytest.raises(ewkb.Error, match=r"'geom' spells one; name it with geometry="):
            collection([{"geom": one(conn, query), "note": None}])


def test_text_that_comes_late_is_not_read_as_a_geometry():
    with pytest.raises(ewkb.Error, match=r"row 1001: column 'note'.*geometry="):
        collection([{"note": None}] * 1000 + [{"note": "POINT(1 2)"}])


class Base(DeclarativeBase):
    pass


class Well(Base):
    __tablename__ = "wells"

    id: Mapped[int] = mapped_column(primary_key=True)
    note: Mapped[str | None]
    at: Mapped[Point | None] = mapped_column(GEOMETRY(Point, 4326))


def test_the_declared_types_tell_which_null_is_the_geometry(conn, url):
    query = "SELECT 1 AS id, NULL::text AS note, NULL::geometry AS at"
    engine = sa.create_engine(engine_url(url), plugins=["ewkb"], poolclass=sa.NullPool)
    with engine.connect() as bind:
        for rows in (conn.execute(query), bind.execute(sa.text(query)), [Well(id=1)]):
            assert collection(rows)["features"][0]["properties"] == {"id": 1, "note": None}
        with pytest.raises(ewkb.Error, match="geometry="):
            collection(bind.execute(sa.text("SELECT NULL::text AS note")))
