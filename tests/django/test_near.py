"""Near, nearest and in view on every kind of column, judged by SQL that scans."""

import pickle

import psycopg
import pytest
from django.apps.registry import Apps
from django.db import connections, transaction
from django.db.models import Count, F, OuterRef, Prefetch, Subquery, Window
from django.db.models.functions import Random, RowNumber
from hypothesis import given
from hypothesis import strategies as st

import ewkb
from ewkb import Box2D, LineString, Point
from ewkb.django import models
from ewkb.django.functions import Centroid, Distance
from ewkb.django.measure import D
from ewkb.django.models import Extent, nearest
from tests.django.places.models import Owner, Shape, Shop, Tile
from tests.django.sites import Site, indexes
from tests.support import near, one
from tests.support.generated import generated
from tests.support.near import BY_NAME, KINDS, every_kind

HERE = Point(13.4, 52.5, srid=4326)


class Meta:
    apps, app_label, db_table = Apps(), "near", "near"
    indexes = (models.GeographyIndex(fields=["shape"]),)


def _field(kind):
    cls = models.PointField if kind.is_point else models.GeometryField
    return cls(srid=kind.srid, geography=kind.geography, null=True, reproject=True)


Near = type(
    "Near",
    (models.Model,),
    {"__module__": __name__, "Meta": Meta, "tag": models.IntegerField()}
    | {kind.name: _field(kind) for kind in KINDS},
)


@pytest.fixture(scope="module")
def table(judge):
    """The judge, with the table filled. Searches use an index wherever they can."""
    with connections["default"].schema_editor() as editor:
        editor.create_model(Near)
    near.fill(judge)
    for alias in ("default", "bound"):
        connections[alias].cursor().execute("SET enable_seqscan = off; SET jit = off")
    yield judge
    for alias in ("default", "bound"):
        connections[alias].cursor().execute("RESET enable_seqscan; RESET jit")
    near.drop(judge)


def ids(rows):
    return list(rows.values_list("id", flat=True))


aliases = st.sampled_from(["default", "bound"])


@every_kind
@generated(12)
@given(data=st.data(), metres=near.radii, alias=aliases)
def test_rows_within_a_distance(table, kind, data, metres, alias):
    origin = data.draw(near.origins(kind))
    rows = Near.objects.using(alias).filter(**{f"{kind.name}__dwithin": (origin, D(m=metres))})
    near.check_within(table, kind, origin, metres, ids(rows))


@every_kind
@generated(12)
@given(data=st.data(), count=near.counts, tags=st.integers(1, 3), alias=aliases)
def test_the_nearest_rows(table, kind, data, count, tags, alias):
    origin = data.draw(near.origins(kind))
    rows = nearest(Near.objects.using(alias).filter(tag__lt=tags), kind.name, origin, count)
    found = [(row, far.m) for row, far in rows.values_list("id", Distance(kind.name, origin))]
    near.check_nearest(table, kind, origin, count, found, f"tag < {tags}")


@every_kind
@generated(12)
@given(data=st.data(), alias=aliases)
def test_rows_in_a_view(table, kind, data, alias):
    view = data.draw(near.views(kind))
    rows = Near.objects.using(alias).filter(**{f"{kind.name}__in_view": view})
    near.check_view(table, kind, view, ids(rows))


@every_kind
def test_the_hard_views(table, kind):
    for view in near.HARD_VIEWS:
        rows = Near.objects.filter(**{f"{kind.name}__in_view": view})
        near.check_view(table, kind, view, ids(rows))


@every_kind
def test_each_search_has_an_index_condition(table, kind):
    origin = Point(*{"feet_point": (-74, 40.7)}.get(kind.name, (13.4, 52.5)), srid=4326)
    view = (origin.x - 1, origin.y - 1, origin.x + 1, origin.y + 1)
    for rows in [
        Near.objects.filter(**{f"{kind.name}__dwithin": (origin, D(km=1))}),
        Near.objects.filter(**{f"{kind.name}__in_view": view}),
        nearest(Near.objects.all(), kind.name, origin, 5),
    ]:
        plan = rows.explain()
        assert "Seq Scan" not in plan
        assert plan.count("Index Scan") == plan.count("Index Cond") + plan.count("Order By") > 0


def test_an_origin_from_an_outer_query(table):
    inner = Near.objects.filter(tag=OuterRef("tag")).exclude(id=OuterRef("id"))
    neighbour = nearest(inner, "point", OuterRef("point"), 1).values("id")
    outer = Near.objects.filter(id__lt=1000, id__regex="7$")
    rows = outer.annotate(neighbour=Subquery(neighbour))
    assert "Seq Scan" not in rows.explain()
    assert len(rows) == 28
    for row in rows:
        where = f"tag = {row.tag} AND id <> {row.id}"
        far = near.distances(table, BY_NAME["point"], row.point, where)
        assert row.neighbour == min(far, key=far.get)


@pytest.fixture
def shops(db):
    """Ranked in degrees, those to the north would come first."""
    owners = [Owner.objects.create(name=name, home=Point(x, 60)) for x, name in enumerate("ab")]
    for name, x, y, owner in [("n1", 0, 60.6, 0), ("e1", 1, 60, 0), ("n2", 0, 61.2, 1)]:
        Shop.objects.create(name=name, spot=Point(x, y), owner=owners[owner])
    Shop.objects.create(name="e2", spot=Point(2, 60), owner=owners[1])
    return Shop.objects.order_by("-name")


def test_nearest_keeps_what_the_queryset_does(shops, using):
    shops, origin = shops.using(using), "POINT(0 60)"

    def names(rows, count=3, field="spot"):
        return [each.name for each in nearest(rows, field, origin, count)]

    assert names(shops) == names(shops.select_related("owner")) == ["e1", "n1", "e2"]
    assert names(shops, 0) == names(shops.none()) == names(shops.filter(name="x")) == []
    assert names(shops.filter(owner__name="b")) == ["e2", "n2"]
    assert names(shops.filter(name__contains="%")) == []
    assert names(shops, 1, Centroid("spot")) == ["e1"]
    repeated = shops.using("default").filter(owner__shop__reach=0)
    assert names(repeated, 3) == ["e1", "e1", "n1"]
    assert names(repeated.distinct()) == ["e1", "n1", "e2"]
    assert names(shops.annotate(n=Count("owner__shop")).filter(n=2)) == ["e1", "n1", "e2"]
    assert names(Owner.objects.filter(shop__name__startswith="n"), 9, "shop__spot") == ["a", "b"]
    numbered = shops.annotate(number=Window(RowNumber(), order_by="-name"))
    assert nearest(numbered, "spot", origin, 1)[0].number == 4
    with transaction.atomic(using):
        assert names(shops.select_for_update()) == ["e1", "n1", "e2"]
    assert "seed" not in str(nearest(shops, "spot", F("owner__home"), 1).query)
    rows = nearest(shops, "spot", origin, 3)
    assert (rows.count(), rows.exists(), rows[2].name) == (3, True, "e2")
    assert [each.name for each in shops.filter(id__in=rows.values("id"))] == ["n1", "e2", "e1"]
    again = shops.all()
    again.query = pickle.loads(pickle.dumps(rows.query))
    assert [each.name for each in again] == ["e1", "n1", "e2"]
    each_ones = Prefetch("shop_set", nearest(shops, "spot", origin, 1), to_attr="best")
    owners = Owner.objects.order_by("name").prefetch_related(each_ones)
    assert [[shop.name for shop in each.best] for each in owners] == [["e1"], ["e2"]]


def test_nearest_looks_past_locked_rows(shops, db):
    with db.transaction(), transaction.atomic():
        db.execute("SELECT FROM places_shop WHERE title LIKE '%1' FOR UPDATE")
        free = nearest(shops.select_for_update(skip_locked=True), "spot", Point(0, 60), 1)
        assert [each.name for each in free] == ["e2"]


@pytest.mark.parametrize(
    ("search", "message"),
    [
        (lambda: nearest(Shop.objects.all()[:5], "spot", HERE, 1), "not sliced yet"),
        (lambda: nearest(Shop.objects.all(), "spot", HERE, -1), "from 0 up"),
        (lambda: nearest(Shop.objects.all(), "spot", HERE, "3"), "a number of rows"),
        (lambda: nearest(Shop.objects.all(), "spot", Point.empty(), 1), "no finite place"),
        (lambda: nearest(Shop.objects.all(), "spot", Point(52, 113), 1), "axes swapped"),
        (lambda: nearest(Shop.objects.all(), "name", HERE, 1), "is a CharField"),
        (lambda: nearest(Shape.objects.all(), "metres", HERE, 1), "has SRID 4326"),
        (lambda: nearest(Shape.objects.all(), "anything", HERE, 1), "metres need an SRID"),
        (lambda: Shape.objects.filter(anything__in_view="0,0,1,1"), "in_view needs an SRID"),
        (lambda: Shop.objects.filter(spot__in_view="0,0,1"), "west, south, east and north"),
        (lambda: Shape.objects.filter(globe__intersects=Box2D(0, 0, 1, 1)), "in_view"),
    ],
)
def test_a_search_without_a_meaning_is_refused(db, search, message):
    with pytest.raises(ewkb.Error, match=message):
        list(search())


def test_a_raster_is_in_view_by_its_outline(db):
    raster = "ST_MakeEmptyRaster(2, 2, 175, 2, 1, -1, 0, 0, 4326)"
    db.execute(f"INSERT INTO places_tile (pixels) VALUES ({raster})")
    assert Tile.objects.filter(pixels__in_view="170,0,-170,1").exists()
    assert not Tile.objects.filter(pixels__in_view="-170,0,170,1").exists()


def test_lookups_take_a_box(shops, using):
    shops = shops.using(using)
    extent = shops.filter(name__startswith="e").aggregate(box=Extent("spot"))["box"]  # a line
    for lookup in ("intersects", "coveredby", "bboverlaps", "contained"):
        assert shops.filter(**{f"spot__{lookup}": extent}).count() == 2
    assert shops.get(spot__within=Box2D(-1, 61, 1, 62)).name == "n2"
    with pytest.warns(UserWarning, match="sorts the corners.*in_view"):
        assert shops.filter(spot__within=Box2D(170, 0, -170, 80)).count() == 4


def test_a_field_reprojects_on_request(table):
    expected = one(table, "SELECT ST_Transform(%s::geometry, 25833)", [HERE.ewkt])
    with transaction.atomic():
        row = Near.objects.create(id=2000, tag=9, utm_point=HERE, point=HERE.to_srid(3857))
        assert row.utm_point.bounds == pytest.approx(ewkb.loads(expected).bounds, abs=1e-6)
        rows = Near.objects.filter(tag=9)
        assert rows.get(utm_point=HERE, utm_point__in=[HERE]).utm_point == row.utm_point
        assert rows.get(utm_point__intersects=HERE).point.bounds == pytest.approx(HERE.bounds)
        assert rows.values_list(Distance(Centroid("utm_point"), HERE)).get() == (D(m=0),)
        rows.update(utm_shape=LineString([(15, 0), (15, 1)], srid=4326), feet_point="POINT(1000 2)")
        assert rows.get().utm_shape.bounds[0] == pytest.approx(500_000)
        assert rows.get().feet_point == Point(1000, 2, srid=2263)
        transaction.set_rollback(True)
    with pytest.raises(ewkb.Error, match="needs an SRID"):
        models.PointField(srid=0, reproject=True)


def test_the_index_and_reproject_are_stable_in_migrations(tmp_path, fresh_url):
    site = Site(tmp_path, fresh_url)
    site.models(
        "class Road(models.Model):\n"
        "    way = models.LineStringField(reproject=True)\n"
        "    class Meta: indexes = [models.GeographyIndex(fields=['way'])]\n"
    )
    assert "No changes" in site.run("makemigrations", "migrate", "makemigrations --check")
    with psycopg.connect(fresh_url) as conn:
        assert indexes(conn) == ["town_road gist (((way)::geography))", "town_road gist (way)"]


def test_nearest_replaces_a_reversed_order(table):
    rows = nearest(Near.objects.order_by("id").reverse(), "point", HERE, 3)
    found = [(row, far.m) for row, far in rows.values_list("id", Distance("point", HERE))]
    near.check_nearest(table, BY_NAME["point"], HERE, 3, found)


def test_nearest_names_the_rows_that_it_cannot_order():
    with pytest.raises(TypeError, match="takes a QuerySet, not"):
        nearest(Near, "point", HERE, 1)
    for rows in (Near.objects.distinct("tag"), Near.objects.union(Near.objects.all())):
        with pytest.raises(ValueError, match="pk__in"):
            nearest(rows, "point", HERE, 1)


def test_an_origin_in_bare_degrees_is_refused_by_a_field_that_reprojects(table):
    with pytest.raises(ewkb.SRIDError, match="give it SRID 4326 or 25833"):
        Near.objects.filter(utm_point__dwithin=(Point(13.4, 52.5), D(km=1))).count()


def test_nearest_looks_past_rows_that_a_function_drops(table):
    class Series(models.Func):
        function, set_returning = "generate_series", True

    rows = nearest(Near.objects.annotate(step=Series(9, F("id") % 10)), "point", HERE, 5)
    found = rows.annotate(far=Distance("point", HERE))
    found = [(row.id, row.far.m) for row in found]
    near.check_nearest(table, BY_NAME["point"], HERE, 5, found, "id % 10 = 9")
    sample = nearest(Near.objects.alias(luck=Random()).filter(luck__lt=0.3), "point", HERE, 5)
    assert {len(sample.all()) for _ in range(20)} == {5}
