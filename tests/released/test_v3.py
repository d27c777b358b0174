"""Hold this code to the fixtures in `v3`, which release 0.3 made (commit 32bf2e4)."""

import json
import pickle
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sa

import ewkb
from ewkb.files import load_file
from tests.django.sites import Site, columns
from tests.released import cases, cases_v2, cases_v3
from tests.support import engine_url, one
from tests.support.corpus import column_types
from tests.support.rasters import raster_url  # noqa: F401

V3 = Path(__file__).with_name("v3")
TABLES = json.loads((V3 / "tables.json").read_text())
UNPICKLE_ALL = f"""
import django, pickle, warnings
warnings.filterwarnings("ignore", "Pickled .* Django version")
for name, (data, expected) in pickle.load(open({str(V3 / "django.pickle")!r}, "rb")).items():
    item = pickle.loads(data)
    assert described(item) == expected, (name, described(item))
    if name == "instance":
        item.save()
    elif django.VERSION[:2] == (5, 2):  # a QuerySet runs only under the Django that pickled it
        assert described(item.all()) == expected, (name, described(item.all()))
    print(name)
"""


def unpickled(name):
    return pickle.loads((V3 / f"{name}.pickle").read_bytes())


def test_pickled_values_open():
    def described(value):
        is_band = isinstance(value, ewkb.RasterBand)
        return value.to_numpy().tolist() if is_band else cases.described(value)

    for stored, made in zip(unpickled("values"), [cases.values(), cases_v2.values()], strict=True):
        assert {n: described(v) for n, v in stored.items()} == {
            n: described(v) for n, v in made.items()
        }


@pytest.mark.parametrize("plugins", [[], ["ewkb"]], ids=["plain", "registered"])
def test_pickled_statements_give_the_rows_that_they_gave(raster_url, plugins):  # noqa: F811
    stored = unpickled(f"statements-sqlalchemy-{sa.__version__[:3]}")
    engine = sa.create_engine(engine_url(raster_url), poolclass=sa.NullPool, plugins=plugins)
    with engine.connect() as conn:
        conn.exec_driver_sql(cases_v2.PARKS)
        found = {
            name: cases_v2.rows(conn, pickle.loads(data)) for name, (data, _) in stored.items()
        }
    assert found == {name: rows for name, (_, rows) in stored.items()}


def test_a_geoparquet_dump_makes_the_same_table(plain):
    load_file(plain, V3 / "wells.parquet")
    rows = [text for (text,) in plain.execute("SELECT wells::text FROM wells ORDER BY id")]
    assert {"rows": rows, **column_types(plain, "wells")} == TABLES["wells"]


def test_a_django_project_keeps_its_migrations_fixtures_and_pickles(tmp_path, bare_url):
    site = Site(tmp_path, bare_url)
    site.models(cases_v3.SECOND_MODELS)
    for script in V3.glob("0*.py.txt"):
        (site.migrations / script.stem).write_text(script.read_text())
    with psycopg.connect(bare_url, autocommit=True) as conn:
        site.run("migrate", "makemigrations --check --dry-run", f"loaddata {V3 / 'shop.xml'}")
        assert one(conn, cases_v3.SHOP_ROW) == TABLES["shop"]
        conn.execute("DELETE FROM town_shop")
        shown = site.run(f"loaddata -v0 {V3 / 'shop.json'}", f">{cases_v3.DESCRIBE}{UNPICKLE_ALL}")
        assert shown.split() == list(unpickled("django"))
        assert one(conn, cases_v3.SHOP_ROW) == TABLES["shop"]
        site.run("migrate town 0001")
        assert columns(conn)["town_shop.track"] == "geometry(LineStringM,3857)"
