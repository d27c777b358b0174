"""`list_tables` and `ewkb tables`."""

# ruff: noqa: F811
import json
import uuid

import psycopg
import pytest

import ewkb
from ewkb._cli import main
from ewkb.psycopg import list_tables
from tests.support.rasters import raster_url  # noqa: F401

SETUP = """
CREATE DOMAIN spot AS geometry(PointM, 3857); CREATE DOMAIN site AS spot;
CREATE TABLE a (n int, geom geometry(MultiPolygonZ, 25832), geog geography(Point), bare geometry,
    site site, gone geometry, many geometry[], box box2d);
ALTER TABLE a DROP gone;
CREATE INDEX ON a USING gist (geom) INCLUDE (site) WHERE geog IS NOT NULL;
CREATE INDEX ON a (geog); CREATE INDEX ON a USING gist ((bare::geography));
INSERT INTO a (n) SELECT generate_series(1, 1200); ANALYZE a;
CREATE TABLE old (n int); SELECT AddGeometryColumn('old', 'g', 4326, 'LINESTRINGM', 3, false);
CREATE TABLE parts (n int, g geometry(Tin)) PARTITION BY LIST (n);
CREATE TABLE one PARTITION OF parts FOR VALUES IN (1); CREATE TABLE rest PARTITION OF parts DEFAULT;
INSERT INTO parts VALUES (1), (2), (3); ANALYZE one, rest;
CREATE TABLE tiles AS SELECT ST_MakeEmptyRaster(1, 1, 0, 0, 1, 1, 0, 0, 3035) AS rast;
SELECT AddRasterConstraints('tiles', 'rast', 'srid');
CREATE INDEX ON tiles USING gist (ST_ConvexHull(rast));
CREATE VIEW "View %" AS SELECT geom FROM a;
"""


def test_every_kind_of_column_is_described(raster_url):
    with psycopg.connect(raster_url) as conn:
        conn.execute(SETUP)
    assert [each[1:] for each in list_tables(raster_url)] == [
        ("View %", "geom", "geometry", "MultiPolygon", "XYZ", 25832, None, False),
        ("a", "geom", "geometry", "MultiPolygon", "XYZ", 25832, 1200, True),
        ("a", "geog", "geography", "Point", "XY", 4326, 1200, False),
        ("a", "bare", "geometry", None, None, 0, 1200, True),
        ("a", "site", "geometry", "Point", "XYM", 3857, 1200, False),
        ("old", "g", "geometry", "LineString", "XYM", 4326, None, False),
        ("parts", "g", "geometry", "Tin", "XY", 0, 3, False),
        ("tiles", "rast", "raster", None, None, 3035, 1, True),
    ]


def test_only_what_the_role_may_read_is_listed_wherever_postgis_is(off_path_url):
    role = f"role_{uuid.uuid4().hex}"
    with psycopg.connect(off_path_url) as conn, conn.transaction(force_rollback=True):
        conn.execute(f"""CREATE ROLE {role}; CREATE SCHEMA closed;
            CREATE TABLE t (open "Geo Stuff".geometry, secret "Geo Stuff".geometry, CHECK (true));
            CREATE TABLE closed.u (LIKE t);
            GRANT SELECT (open) ON t, closed.u TO {role}; SET ROLE {role}""")
        with pytest.warns(UserWarning, match="may not read geometry_columns"):
            found = list_tables(conn)
        assert [each[:3] for each in found] == [("public", "t", "open")]


def test_a_database_without_postgis_says_so(bare_url):
    with pytest.raises(ewkb.Error, match="CREATE EXTENSION postgis"):
        list_tables(bare_url)


def test_the_command_prints_a_table_or_json(fresh_url, capsys):
    def run(*flags):
        assert main(["tables", "--db", fresh_url, *flags]) == 0
        return capsys.readouterr().out

    with psycopg.connect(fresh_url) as conn:
        conn.execute("""CREATE TABLE wells AS SELECT NULL::geometry(Point, 4326) AS geom
            FROM generate_series(1, 1500); ANALYZE wells; CREATE TABLE "a\nb" (g geography)""")
    assert run().splitlines() == [
        "schema  table   column  kind       type   dims  srid  rows   indexed",
        "public  'a\\nb'  g       geography  -      -     -     -      no",
        "public  wells   geom    geometry   Point  XY    4326  1,500  no",
    ]
    assert json.loads(run("--json")) == [each._asdict() for each in list_tables(fresh_url)]
    assert "no spatial columns" in run("--schema", "other")
