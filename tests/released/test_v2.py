"""Hold this code to the fixtures in `v2`, which release 0.2 made (commit 3ab15bc)."""

import json
import pickle
from pathlib import Path

import pyarrow.ipc
import pytest
import sqlalchemy as sa
from alembic import command

import ewkb
from ewkb.arrow import from_arrow, read_table, write_table
from tests.released import cases, cases_v2
from tests.support import engine_url, one
from tests.support.corpus import column_types
from tests.support.migrations import Project
from tests.support.rasters import raster_url  # noqa: F401

V2 = Path(__file__).with_name("v2")
SERIES = f"sqlalchemy-{sa.__version__[:3]}"  # each reads only its own pickles


def unpickled(name):
    return pickle.loads((V2 / f"{name}.pickle").read_bytes())


def saved_table():
    return pyarrow.ipc.open_file(V2 / "table.arrow").read_all()


def test_pickled_rasters_and_curves_open():
    def described(value):
        return value.to_numpy().tolist() if isinstance(value, ewkb.RasterBand) else repr(value)

    stored, made = unpickled("values"), cases_v2.values()
    assert {n: described(v) for n, v in stored.items()} == {
        n: described(v) for n, v in made.items()
    }
    for name in ("raster", "nurbs", "empty nurbs", "marker"):
        assert stored[name] == made[name]


@pytest.mark.parametrize(
    "stored", [saved_table, lambda: unpickled("table")], ids=["file", "pickle"]
)
def test_a_stored_arrow_table_makes_the_same_table(plain, stored):
    plain.execute(cases.TYPES)
    write_table(plain, "made", stored())
    made = {"row": one(plain, "SELECT made::text FROM made"), **column_types(plain, "made")}
    assert made == json.loads((V2 / "table.json").read_text())


def test_a_pickled_arrow_table_keeps_its_crs_without_its_fields():
    place = list(cases_v2.ARROW_CELLS).index("geometry(PointZ,4326)")
    assert from_arrow(unpickled("table")[place]) == [ewkb.Point(1, 2, 3, srid=4326)]


def test_a_query_gives_the_same_arrow_table(plain):
    def described(table):
        """A CRS is spelled as the installed PROJ spells it, so only its SRID is compared."""
        return [
            (
                str(getattr(field.type, "storage_type", field.type)),
                {key: text for key, text in (field.metadata or {}).items() if b"ewkb:" in key},
                column.to_pylist(),
            )
            for field, column in zip(table.schema, table.columns, strict=True)
        ]

    plain.execute(cases.TYPES)
    assert described(read_table(plain, cases_v2.ARROW_QUERY)) == described(unpickled("table"))


@pytest.mark.parametrize("plugins", [[], ["ewkb"]], ids=["plain", "registered"])
def test_pickled_statements_give_the_rows_that_they_gave(raster_url, plugins):  # noqa: F811
    stored = unpickled(f"statements-{SERIES}")
    engine = sa.create_engine(engine_url(raster_url), poolclass=sa.NullPool, plugins=plugins)
    with engine.connect() as conn:
        conn.exec_driver_sql(cases_v2.PARKS)
        found = {
            name: cases_v2.rows(conn, pickle.loads(data)) for name, (data, _) in stored.items()
        }
    assert found == {name: rows for name, (_, rows) in stored.items()}


def test_pickled_metadata_makes_its_table(raster_url):  # noqa: F811
    tiles = unpickled(f"metadata-{SERIES}").tables["tiles"]
    raster = cases_v2.values()["raster"]
    with sa.create_engine(engine_url(raster_url), poolclass=sa.NullPool).connect() as conn:
        tiles.create(conn)
        conn.execute(tiles.insert(), {"rast": raster, "anywhere": "LINESTRING(0 0,1 1)"})
        point, line = ewkb.Point(1, 2, srid=4326), ewkb.LineString([(0, 0), (1, 1)])
        assert conn.execute(tiles.select()).one() == (1, raster, point, point, line)


def test_generated_migrations_run_up_and_down(tmp_path, fresh_url):
    project = Project(tmp_path, fresh_url)
    project.sql("CREATE EXTENSION postgis_raster")
    for script in V2.glob("migration_*"):
        (tmp_path / "migrations/versions" / script.stem).write_text(script.read_text())
    project.config.attributes["target_metadata"] = cases_v2.changed(cases_v2.metadata())
    command.upgrade(project.config, "+1")
    project.sql("INSERT INTO pinned (area) VALUES ('MULTIPOLYGON(((0 0,1 0,1 1,0 0)))')")
    command.upgrade(project.config, "head")
    command.check(project.config)
    found = project.sql("SELECT pg_typeof(area)::text, ST_AsEWKT(area) FROM pinned")
    assert found == [("geometry", "SRID=4326;MULTIPOLYGON(((0 0,1 0,1 1,0 0)))")]
    command.downgrade(project.config, "base")
    assert project.sql("SELECT to_regclass('pinned'), to_regclass('tiles')") == [(None, None)]
