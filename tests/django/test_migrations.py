import re

import psycopg
import pytest
from django.apps import apps
from django.contrib.postgres.indexes import GistIndex
from django.db import connection, migrations
from django.db.migrations.optimizer import MigrationOptimizer
from django.db.migrations.state import ProjectState
from django.db.models.signals import pre_migrate
from django.test.utils import isolate_apps

import ewkb
from ewkb.django import models
from ewkb.django.operations import Reproject
from tests.django.sites import Site, columns, indexes
from tests.support import one

FIRST = """
class Located(models.Model):
    spot = models.PointField(default=ewkb.Point(0.1 + 0.2, -0.0))
    class Meta:
        abstract = True
        indexes = []
class Shop(Located):
    area = models.PolygonField(geography=True, null=True, spatial_index=False)
class Stop(Located):
    track = models.LineStringField(srid=3857, dim="XYM", null=True)
class Kiosk(Shop):
    door = models.PointField(dim=3, db_default=ewkb.Point(1, 2, 0.1 + 0.2))
class Store(Shop):
    class Meta:
        proxy = True
"""
SECOND = (
    FIRST.replace("spatial_index=False", "spatial_index=True")
    .replace("dim=3,", "dim=3, spatial_index=False,")
    .replace("track", "way")
    + """
class Scan(models.Model):
    pixels = models.RasterField()
    at = models.PointField(spatial_index=False)
    flat = models.GeneratedField(
        expression=functions.Transform("at", 3857),
        output_field=models.PointField(srid=3857),
        db_persist=True,
    )
    class Meta:
        constraints = [models.CheckConstraint(
            name="near", condition=models.Q(at__dwithin=(ewkb.Point(0, 0), 1e6 + models.F("id"))),
        )]
"""
)
SETTLED = "makemigrations --check --dry-run"


def test_a_project_through_its_life(bare_url, tmp_path):
    site = Site(tmp_path, bare_url)
    with psycopg.connect(bare_url, autocommit=True) as conn:
        site.models(FIRST)
        make = ">from town.models import *; Kiosk.objects.create()"
        site.run("makemigrations", "migrate", SETTLED, make)
        first = columns(conn), indexes(conn)
        assert first[0] == {
            "town_shop.spot": "geometry(Point,4326)",
            "town_shop.area": "geography(Polygon,4326)",
            "town_stop.spot": "geometry(Point,4326)",
            "town_stop.track": "geometry(LineStringM,3857)",
            "town_kiosk.door": "geometry(PointZ,4326)",
        }
        assert first[1] == [
            "town_kiosk gist (door)",
            "town_shop gist (spot)",
            "town_stop gist (spot)",
            "town_stop gist (track)",
        ]
        assert one(conn, "SELECT ST_Z(door) FROM town_kiosk") == 0.1 + 0.2
        assert one(conn, "SELECT to_regtype('raster')") is None

        site.models(f"from ewkb.django import functions\n{SECOND}")
        site.run("makemigrations", "migrate", SETTLED, input="y\n")
        site.models(f"from ewkb.django import functions\n{SECOND}".replace("Stop", "Halt"))
        site.run("makemigrations", "migrate", SETTLED, input="y\n")
        assert indexes(conn) == [
            "town_halt gist (spot)",
            "town_halt gist (way)",
            "town_scan gist (st_convexhull(pixels))",
            "town_shop gist (area)",
            "town_shop gist (spot)",
        ]
        written = "".join(path.read_text() for path in site.migrations.glob("0*.py"))
        assert "POINT(0.30000000000000004 -0)" in written
        assert "RenameField" in written
        assert "RenameModel" in written
        assert not re.search(r"ewkb[\w.]*\._", written)

        (tmp_path / "town/tests.py").write_text(
            "from django.test import TestCase\nfrom town.models import Shop\n"
            "class Test(TestCase):\n    def test(self):\n"
            "        Shop.objects.create()\n        print(Shop.objects.get().spot)\n"
        )
        output = site.run("migrate town 0001", "test --noinput")
        assert "SRID=4326;POINT(0.30000000000000004 -0)" in output
        assert (columns(conn), indexes(conn)) == first


def test_a_database_without_spatial_fields_is_left_alone(bare_url, tmp_path):
    site = Site(tmp_path, bare_url)
    site.models("class Note(models.Model):\n    text = models.TextField()")
    site.run("makemigrations", "migrate")
    with psycopg.connect(bare_url) as conn:
        assert one(conn, "SELECT to_regtype('geometry')") is None


@isolate_apps("tests.django.places")
def test_an_index_of_the_users_own_is_not_doubled():
    class Own(models.Model):
        spot = models.PointField()

        class Meta:
            app_label = "places"
            indexes = (GistIndex(fields=["spot"], name="own"),)

    assert [index.name for index in Own._meta.indexes] == ["own"]


class Column:
    """The table `town_t`, with one column `g` and one row, changed as `migrate` would."""

    def __init__(self, db, field, text):
        self.db, self.state = db, ProjectState()
        fields = [("id", models.AutoField(primary_key=True)), ("g", field)]
        is_spatial = isinstance(field, models.GeometryField)
        options = {"indexes": [models.SpatialIndex(fields=["g"], name="town_g")] * is_spatial}
        self.state = self.apply(migrations.CreateModel("T", fields, options))
        db.execute("INSERT INTO town_t (g) VALUES (%s)", [text])

    def apply(self, operation, backwards=False):
        migration = migrations.Migration("change", "town")
        migration.operations = [operation]
        plan = [(migration, backwards)]
        pre_migrate.send(apps.get_app_config("ewkb"), using="default", plan=plan)
        with connection.schema_editor() as editor:
            step = migration.unapply if backwards else migration.apply
            return step(self.state.clone(), editor)

    def seen(self):
        row = one(self.db, "SELECT ST_AsEWKT(g::geometry, 3) FROM town_t")
        return columns(self.db).get("town_t.g"), row


@pytest.fixture
def column(db):
    yield lambda field, text: Column(db, field, text)
    db.execute("DROP TABLE town_t")


@pytest.mark.parametrize(
    ("old", "text", "new", "message"),
    [
        (
            {},
            "POINT(1 2)",
            {"srid": 3857},
            "has SRID 4326; in place of AlterField, use .*Reproject",
        ),
        ({"srid": 0}, "POINT(1 2)", {}, "has SRID 0.*from_srid="),
        ({"srid": 0}, "POINT(1 2)", {"geography": True}, "has SRID 0"),
        ({"geography": True}, "POINT(1 2)", {"srid": 4269}, "has SRID 4326"),
        ({}, "POINT(10 100)", {"geography": True}, "would move the row"),
        ({}, "POINT(190 10)", {"geography": True}, "would move the row"),
        ({"dim": 3}, "POINT(1 2 3)", {}, "has Z dimension"),
    ],
)
def test_a_change_that_would_relabel_or_bend_a_row_stops(column, old, text, new, message):
    table = column(models.PointField(**old), text)
    before = table.seen()
    alter = migrations.AlterField("t", "g", models.PointField(**new))
    for operation in (alter, migrations.SeparateDatabaseAndState([alter], [alter])):
        with pytest.raises(Exception, match=message):
            table.apply(operation)
    assert table.seen() == before


def test_a_cast_that_keeps_the_rows_goes_through_and_back(db, column):
    table = column(models.PointField(geography=True), "POINT(180 -90)")
    alter = migrations.AlterField("t", "g", models.PointField())
    table.apply(alter)
    assert table.seen() == ("geometry(Point,4326)", "SRID=4326;POINT(180 -90)")
    db.execute("INSERT INTO town_t (g) VALUES ('POINT(0 100)')")
    with pytest.raises(ewkb.Error, match="would move the row"):
        table.apply(alter, backwards=True)
    db.execute("DELETE FROM town_t WHERE id = 2")
    table.apply(alter, backwards=True)
    assert table.seen() == ("geography(Point,4326)", "SRID=4326;POINT(180 -90)")
    assert indexes(db) == ["town_t gist (g)"]


def test_text_becomes_geometry(column):
    table = column(models.TextField(), "POINT(1 2)")
    table.apply(migrations.AlterField("t", "g", models.PointField()))
    assert table.seen() == ("geometry(Point,4326)", "SRID=4326;POINT(1 2)")


@pytest.mark.parametrize(
    ("old", "new", "from_srid"),
    [
        ({}, {"srid": 3857}, 0),
        ({"geography": True}, {"srid": 32633}, 0),
        ({"srid": 3857}, {"geography": True}, 0),
        ({"srid": 0}, {"srid": 3857}, 4326),
        ({"srid": 0}, {}, 4326),
        ({"dim": None}, {"dim": None, "srid": 3857}, 0),
    ],
)
def test_reproject_takes_the_rows_along_and_back(db, column, old, new, from_srid):
    old, new = models.PointField(**old), models.PointField(**new)
    table = column(old, f"SRID={old.srid};POINT(13.4 52.5)")
    before = table.seen()
    moved = f"ST_Transform(ST_Point(13.4, 52.5, {old.srid or from_srid}), {new.srid})"
    operation = Reproject("t", "g", new, from_srid=from_srid)
    table.apply(operation)
    assert table.seen() == (new.db_type(connection), one(db, f"SELECT ST_AsEWKT({moved}, 3)"))
    table.apply(operation, backwards=True)
    assert (table.seen(), indexes(db)) == (before, ["town_t gist (g)"])


def test_a_database_default_follows_the_srid(db, column):
    table = column(models.PointField(db_default="POINT(0 0)"), "POINT(1 2)")
    table.apply(Reproject("t", "g", models.PointField(srid=3857, db_default="POINT(0 0)")))
    assert one(db, "INSERT INTO town_t DEFAULT VALUES RETURNING ST_SRID(g)") == 3857


def test_reproject_guesses_no_srid(column):
    table = column(models.PointField(srid=0), "POINT(1 2)")
    with pytest.raises(Exception, match="unknown"):
        table.apply(Reproject("t", "g", models.PointField()))
    assert table.seen() == ("geometry(Point)", "POINT(1 2)")


def test_squashing_keeps_a_reprojection():
    first = migrations.AlterField("t", "g", models.PointField(null=True))
    middle = Reproject("t", "g", models.PointField(srid=3857))
    last = migrations.AlterField("t", "g", models.PointField(srid=3857, null=True))
    kept = MigrationOptimizer().optimize([first, middle, last], "town")
    assert middle in kept
