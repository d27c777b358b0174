"""Django's connections and QuerySets, for whole tables."""

import datetime
import json
from decimal import Decimal

import geopandas
import pytest
import shapely
from django.db import IntegrityError, connection, connections, transaction
from django.db.models import Count, F, Value
from django.db.transaction import TransactionManagementError

import ewkb
from ewkb import Point
from ewkb.arrow import read_table, write_table
from ewkb.django.functions import Distance, Transform
from ewkb.django.measure import D
from ewkb.files import dump_file, load_file
from ewkb.geopandas import read_frame, write_frame
from tests.django.places.models import Owner, Shop
from tests.support import one

OPENED = datetime.datetime(2020, 1, 2, 3, 4, tzinfo=datetime.UTC)


@pytest.fixture
def shops(db):
    owner = Owner.objects.create(id=7, name="Ada")
    Shop.objects.create(id=-1, name="50% {'", spot=Point(0, 1), owner=owner, opened=OPENED)
    Shop.objects.create(id=-2, name="b", spot=Point(0.1 + 0.2, 2), price=Decimal("1.10"))
    return Shop.objects.order_by("-id")


def frame_of(name):
    columns = {"title": [name], "reach": [0.0], "spot": [shapely.Point(5, 6)]}
    return geopandas.GeoDataFrame(columns, geometry="spot", crs=4326)


def test_a_queryset_gives_what_its_sql_gives(db, shops, using):
    sql = "SELECT id, title AS name, spot, reach, price, opened, owner_id FROM places_shop"
    expected = read_frame(db, f"{sql} ORDER BY id DESC")
    for queryset in (shops, shops.values(), shops.select_related("owner"), shops.using(using)):
        found = read_frame(connections[using], queryset)
        assert (found.crs.to_epsg(), list(found.columns)) == (4326, list(expected.columns))
        assert found.drop(columns="opened").equals(expected.drop(columns="opened"))
        assert (found.opened[0], found.spot[1].x) == (OPENED, 0.1 + 0.2)


def test_columns_have_the_names_and_values_of_values(shops):
    measured = shops.annotate(far=Distance("spot", Point(0, 0)), tag=Value("%s"))
    for queryset in [
        shops.values("owner__name", "name", "price", "opened"),
        shops.filter(name="50% {'", spot__dwithin=(Point(0, 1), D(m=1))).values("name"),
        measured.values("tag", "id"),
        shops.values("reach").distinct(),  # which also selects the id, for its order
        shops.values("owner").annotate(n=Count("id")).order_by("owner"),
        shops.values("name").union(Owner.objects.values("name")).order_by("name"),
        shops.values("id")[1:],
    ]:
        table = read_table(connection, queryset)
        assert (table.column_names, table.to_pylist()) == (list(queryset[0]), list(queryset))
    assert read_table(connection, shops.only("name")).column_names == ["id", "name"]
    assert read_table(connection, shops.values_list("name", flat=True)).column_names == ["name"]
    frame = read_frame(connection, measured.defer("spot").annotate(g=Transform("spot", 3857)))
    assert (frame.crs.to_epsg(), frame.far.dtype, round(frame.far[0])) == (3857, "float64", 110_574)


def test_a_queryset_may_ask_for_its_unit_while_it_is_compiled(shops):
    near = shops.annotate(far=Distance(Transform("spot", 3395), Point(0, 0))).filter(
        far__lt=D(km=150)
    )
    assert read_table(connection, near.values("id")).to_pylist() == [{"id": -1}]


def test_an_empty_queryset_keeps_its_columns(shops):
    full = read_frame(connection, shops.values("id", "name", "spot"))
    for empty in (shops.none(), shops.filter(id__in=[]), shops.filter(id=0), shops[:0]):
        frame = read_frame(connection, empty.values("id", "name", "spot"))
        assert (len(frame), frame.crs, dict(frame.dtypes)) == (0, full.crs, dict(full.dtypes))
    assert read_table(connection, shops.none().union(shops.none())).num_rows == 0
    assert read_table(connection, shops.union(shops).none()).num_rows == 0


def test_djangos_own_loaders_change_nothing(db):
    sql = """SELECT '{"a": 1}'::jsonb j, ARRAY['[1]'::jsonb] a, ST_Point(1, 2, 4326) g"""
    assert read_frame(connection, sql).iloc[0].tolist() == read_frame(db, sql).iloc[0].tolist()
    with connection.cursor() as cursor:
        cursor.execute(sql)
        assert cursor.fetchone()[0] == '{"a": 1}'  # as `JSONField` needs it


def test_files(db, shops, tmp_path):
    path = tmp_path / "shops.parquet"
    with transaction.atomic():
        assert dump_file(connection, path, shops.values("reach", "spot", title=F("name"))) == 2
        assert load_file(connection, path, "places_shop", if_exists="append") == 2
        assert shops.filter(name="b", spot=Point(0.1 + 0.2, 2)).count() == 2
        transaction.set_rollback(True)
    assert one(db, "SELECT count(*) FROM places_shop") == 2


def test_a_queryset_for_another_database_is_refused(db, shops):
    with pytest.raises(ewkb.Error, match=r"pass connections\['bound'\]"):
        read_table(connection, shops.using("bound"))
    with pytest.raises(ewkb.Error, match="needs a connection of Django's"):
        read_table(db, shops)


def test_a_write_is_committed_or_is_part_of_atomic(db, using):
    conn, shops = connections[using], Shop.objects.using(using)
    write_frame(conn, "places_shop", frame_of("alone"), if_exists="append")
    with transaction.atomic(using):
        write_frame(conn, "places_shop", frame_of("undone"), if_exists="append")
        assert read_table(conn, shops).num_rows == shops.count() == 2
        assert one(db, "SELECT count(*) FROM places_shop") == 1
        transaction.set_rollback(True, using)
    with transaction.atomic(using):
        table = read_table(conn, "SELECT title, reach, spot FROM places_shop")
        write_table(conn, "places_shop", table, if_exists="append")
    assert db.execute("SELECT title FROM places_shop").fetchall() == [("alone",)] * 2


def test_errors_inside_atomic(db):
    with transaction.atomic():
        Shop.objects.create(spot=Point(1, 2))
        with pytest.raises(Exception, match="too long"):
            write_frame(connection, "places_shop", frame_of("x" * 21), if_exists="append")
        assert Shop.objects.count() == 1
        with pytest.raises(IntegrityError):
            Shop.objects.create(spot=None)
        with pytest.raises(TransactionManagementError):
            read_table(connection, Shop.objects.all())
    assert read_table(connection, Shop.objects.all()).num_rows == 0


def test_instances_are_features_with_their_annotations(db):
    owner = Owner.objects.create()
    shop = Shop.objects.create(name="a", spot=Point(0, 1), owner=owner)
    metres = one(db, "SELECT ST_Distance(spot::geography, 'POINT(0 0)') FROM places_shop")
    shops = Shop.objects.annotate(far=Distance("spot", Point(0, 0)))
    for rows in (
        shops.only("name", "spot", "owner").select_related("owner"),
        shops.only("name", "owner").iterator(),
        shops.values("id", "spot", "name", "owner_id", "far"),
    ):
        body = b"".join(ewkb.feature_collection(rows, id="id", geometry="spot"))
        (feature,) = json.loads(body)["features"]
        assert (feature["id"], feature["geometry"]["coordinates"]) == (shop.id, [0, 1])
        assert feature["properties"] == {"name": "a", "owner_id": owner.id, "far": metres}
