import os
import re

import psycopg
import pyogrio
import pytest
from alembic import command
from fastapi.testclient import TestClient

import ewkb
from ewkb.psycopg import copy_rows, register
from examples.demo import migrations
from examples.natural_earth import read_countries
from examples.service import app
from tests.support import ROOT, one, run_python


def test_the_demo_stores_the_world_and_finds_berlin(server_url):
    code = "import runpy; runpy.run_module('examples.demo', run_name='__main__')"
    environment = {**os.environ, "EWKB_TEST_BACKEND": "url", "EWKB_DATABASE_URL": server_url}
    output = run_python(code, cwd=ROOT, env=environment)
    assert "177 countries" in output
    assert "Berlin lies in Germany" in output
    assert "Austria, Belgium, Czechia, Denmark, France, Luxembourg, Netherlands, Poland" in output


def test_the_migrations_go_up_and_down_with_rows_in_place(bare_url):
    config = migrations(bare_url)
    command.upgrade(config, "head")
    countries = [row for row in read_countries() if row[1] == "Europe"]
    with psycopg.connect(bare_url, autocommit=True) as conn:
        register(conn)
        copy_rows(conn, "countries", countries)
        command.downgrade(config, "0002")
        assert one(conn, "SELECT min(ST_SRID(border)) FROM countries") == 3857
        assert one(conn, "SELECT max(ST_YMax(border)) FROM countries") > 1e7
        command.upgrade(config, "head")
        command.check(config)
        for name, _, border in countries:
            back = one(conn, "SELECT border FROM countries WHERE name = %s", [name], prepare=False)
            x, y = (back.to_numpy() - border.to_numpy()).T
            assert max(abs((x + 180) % 360 - 180).max(), abs(y).max()) < 1e-9
        command.downgrade(config, "base")
        assert one(conn, "SELECT to_regclass('countries')") is None


@pytest.fixture
def client(bare_url, monkeypatch):
    command.upgrade(migrations(bare_url), "head")
    monkeypatch.setenv("DATABASE_URL", bare_url)
    with TestClient(app) as client:
        yield client


def test_the_service_takes_and_gives_geojson(client):
    for name, position in [
        ("Berlin", [13.4, 52.5]),
        ("Paris", [2.35, 48.85]),
        ("Lima", [-77, -12]),
    ]:
        city = {"name": name, "location": {"type": "Point", "coordinates": position}}
        response = client.post("/cities", json=city)
        assert (response.status_code, response.json()["location"]) == (201, city["location"])
    nearest = client.get("/cities/nearest", params={"lon": 2.35, "lat": 48.85, "limit": 2}).json()
    assert [(each["name"], round(each["metres"], -4)) for each in nearest] == [
        ("Paris", 0),
        ("Berlin", 880_000),
    ]
    assert "coordinates" in client.get("/openapi.json").text


def test_the_service_answers_a_bad_geometry_with_422(client):
    for location in [
        {"type": "Point"},
        "LINESTRING(0 0,1 1)",
        "SRID=3857;POINT(1 2)",
        "POINT(37 -122)",
        "POINT EMPTY",
        ewkb.Point(1, 2, 3).wkt,
    ]:
        assert client.post("/cities", json={"name": "x", "location": location}).status_code == 422


def test_the_service_streams_the_countries_and_cuts_them_into_tiles(client, tmp_path):
    assert client.get("/countries").json() == {"type": "FeatureCollection", "features": []}
    code = "import runpy; runpy.run_module('examples.natural_earth', run_name='__main__')"
    assert "177 countries" in run_python(code, cwd=ROOT)

    response = client.get("/countries")
    assert response.headers["content-type"] == "application/geo+json"
    served = {
        (*each["properties"].values(), ewkb.from_geojson(each))
        for each in response.json()["features"]
    }
    assert served == set(read_countries())
    assert len(client.get("/countries?precision=2").content) < len(response.content) / 2

    def names_in(tile):
        (tmp_path / "tile.mvt").write_bytes(client.get(f"/tiles/{tile}.mvt").content)
        return set(pyogrio.raw.read(tmp_path / "tile.mvt", columns=["name"])[3][0])

    assert {"Antarctica", "Fiji", "Greenland"} < names_in("0/0/0")
    assert names_in("8/137/83") == {"Germany"}
    assert client.get("/tiles/8/20/128.mvt").content == b""  # the Pacific
    assert client.get("/tiles/1/2/0.mvt").status_code == 404


def test_the_map_needs_no_other_host(client):
    page = client.get("/").text
    assert "<canvas" in page
    assert not re.search(r"https?:|[\"'`]//", page)
