import json
import os
import re
import subprocess
import sys
from contextlib import contextmanager

import httpx
import psycopg
import pyogrio
import pytest
from alembic import command
from fastapi.testclient import TestClient
from hypothesis import example, given
from hypothesis import strategies as st

import ewkb
from ewkb.psycopg import copy_rows, register
from examples import service
from examples.demo import migrations
from examples.natural_earth import read_countries
from examples.service import app
from tests.support import ROOT, one, only_on_windows, run_python
from tests.support.generated import generated
from tests.support.strategies import geometries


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


@contextmanager
def uvicorn(*flags):
    """Start the service on loopback, and yield the line that says where, or that it failed."""
    command = [sys.executable, "-m", "uvicorn", "examples.service:app", "--port", "0", *flags]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield next(
                line for line in server.stderr if re.search("running on|^RuntimeError", line)
            )
        finally:
            server.kill()


def test_the_service_runs_under_uvicorn_as_its_first_lines_say(client):
    with uvicorn(*re.search(r"--loop \S+", service.__doc__)[0].split()) as line:
        address = re.search(r"http://127.0.0.1:\d+", line)[0]
        assert httpx.get(f"{address}/cities?bbox=0,0,1,1", timeout=60, trust_env=False).json() == []


@only_on_windows("does psycopg refuse the default event loop")
def test_the_service_says_which_event_loop_it_needs(client):
    with uvicorn() as line:
        assert "--loop asyncio:SelectorEventLoop" in line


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

    def names(path):
        return [each["name"] for each in client.get(path).json()]

    assert names("/cities/near?lon=13&lat=52&metres=900000") == ["Berlin", "Paris"]
    assert names("/cities/near?lon=13&lat=52&metres=70000") == ["Berlin"]
    assert names("/cities?bbox=0,40,10,60") == ["Paris"]
    assert names("/cities?bbox=10,-20,-70,60") == ["Berlin", "Lima"]  # eastward, over the Pacific
    refused = client.get("/cities?bbox=40,-120,50,-110")
    assert refused.status_code == 422
    assert "west, south, east, north" in refused.json()["detail"][0]["msg"]
    described = client.get("/openapi.json")
    assert "coordinates" in described.text
    for route, path in [
        ("/countries", "/countries"),
        ("/tiles/{z}/{x}/{y}.mvt", "/tiles/0/0/0.mvt"),
    ]:
        declared = described.json()["paths"][route]["get"]["responses"]["200"]["content"]
        assert list(declared) == [client.get(path).headers["content-type"]]
        assert "application/json" not in declared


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


texts = st.text(st.characters() | st.sampled_from("\0\ud800"), max_size=5)
numbers = st.floats() | st.integers() | st.integers(-90, 90)
documents = st.recursive(
    st.none() | st.booleans() | numbers | texts,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=5,
)
points = st.fixed_dictionaries(
    {
        "type": st.just("Point"),
        "coordinates": st.lists(numbers, min_size=2, max_size=3) | documents,
    },
    optional={"crs": documents},
)
locations = points | documents | geometries().map(str) | geometries().map(lambda g: g.ewkb.hex())
cities = st.fixed_dictionaries(
    {"name": texts | documents, "location": st.just("POINT(1 2)") | locations}
)
bodies = (cities | cities | documents).map(json.dumps).map(str.encode) | st.binary()


def test_no_request_makes_the_service_fail(client):
    @generated(150)
    @given(bodies, st.sampled_from(["application/json"] * 4 + ["text/plain"]))
    @example(rb'{"name": "\u0000", "location": "POINT(1 2)"}', "application/json")
    @example(rb'{"name": "\ud800", "location": "POINT(1 2)"}', "application/json")
    @example(rb'{"name": "", "location": "\ud800"}', "application/json")
    @example(b'{"location": {"type": "Point", "coordinates": [NaN, 1e999]}}', "application/json")
    @example(b"[" * 100_000, "application/json")
    @example(ewkb.Point(1, 2).wkb, "application/octet-stream")
    def post(body, kind):
        response = client.post("/cities", content=body, headers={"content-type": kind})
        assert response.status_code in (201, 400, 422)
        assert response.json()

    @generated(30)
    @given(*[numbers | st.integers(0, 22)] * 3)
    def get(a, b, c):
        for path in (
            f"/cities/nearest?lon={a}&lat={b}&limit={c}",
            f"/cities/near?lon={a}&lat={b}&metres={c}",
            f"/cities?bbox={a},{b},{c},{b}",
            f"/countries?precision={a}",
            f"/tiles/{a}/{b}/{c}.mvt",
        ):
            assert client.get(path).status_code < 500

    post()
    get()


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
