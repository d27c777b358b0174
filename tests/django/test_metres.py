"""A metre is a metre, wherever it is. Geography is the judge."""

import pytest
from django.db import connections, transaction
from django.db.models import Avg, Case, F, Sum, Value, Variance, When
from django.db.models.functions import Coalesce, Least, Round, Sqrt
from hypothesis import example, given
from hypothesis import strategies as st

import ewkb
from ewkb import Point
from ewkb.django.functions import Area, Distance, GeometryDistance, Length, Transform
from ewkb.django.measure import A, D
from ewkb.django.models import LineStringField
from tests.django.places.models import Shape, Shop, Tile
from tests.support import one
from tests.support.generated import generated

# Rows on a circle around the centre, just inside and outside it, and again a turn east and west.
RING = """
INSERT INTO places_shop (title, reach, spot)
SELECT '', 0,
    ST_Translate(ST_Project(%s::geography, %s * part, radians(azimuth))::geometry, turn, 0)
FROM generate_series(0, 345, 15) azimuth, unnest('{0.5,0.9999,1.0001}'::float8[]) part,
    unnest('{-360,0,360}'::int[]) turn
UNION ALL SELECT '', 0, ST_Point(%s, 180 - %s, 4326)  -- which geography folds onto the centre
"""


@generated(25)
@given(st.floats(-400, 400), st.floats(-90, 90), st.floats(0, 6.95).map(lambda power: 10**power))
@example(179.99, 0, 5000)
@example(-180, 60, 5000)
@example(190, 10, 5000)
@example(20, 89.99, 5000)
@example(20, -90, 5000)
@example(0, 80, 1e6)
def test_a_search_around_a_point_agrees_with_geography(db, longitude, latitude, metres):
    centre = Point(longitude, latitude, srid=4326)
    db.execute("DELETE FROM places_shop")
    db.execute(RING, [centre.ewkt, metres, longitude, latitude])
    for name, sql in [
        ("dwithin", "ST_DWithin(spot::geography, %s::geography, %s)"),
        ("distance_lte", "ST_Distance(spot::geography, %s::geography) <= %s"),
        ("distance_gt", "ST_Distance(spot::geography, %s::geography) > %s"),
    ]:
        expected = one(
            db, f"SELECT array_agg(id) FROM places_shop WHERE {sql}", [centre.ewkt, metres]
        )
        found = Shop.objects.filter(**{f"spot__{name}": (centre, D(m=metres))})
        assert set(found.values_list("id", flat=True)) == set(expected)


def test_a_long_line_is_found_where_it_runs_on_the_globe(db):
    line, beside = "LINESTRING(-60 60,60 60)", Point(0, 73.9)  # 14 degrees north of its box
    Shape.objects.create(degrees=line)
    Shop.objects.create(spot=beside)
    assert Shape.objects.filter(degrees__dwithin=(beside, D(km=5))).exists()
    assert Shop.objects.filter(spot__distance_lt=(line, D(km=5))).exists()
    assert not Shape.objects.filter(degrees__dwithin=(Point(0, 60), D(km=1000))).exists()


def test_measures_cross_the_date_line(db):
    Shape.objects.create(degrees="LINESTRING(179.5 0,-179.5 0)")
    found = Shape.objects.annotate(
        way=Length("degrees"), to=Distance("degrees", Point(190, 0))
    ).get()
    assert (found.way.km, found.to.km) == pytest.approx((111.319491, 9.5 * 111.319491))


def test_searches_use_the_index(db, using):
    db.execute(
        "INSERT INTO places_shop (title, reach, spot) SELECT '', 0, ST_Point(x, y, 4326)"
        " FROM generate_series(-179, 179, 4) x, generate_series(-89, 89, 4) y; ANALYZE places_shop"
    )
    for name in ("dwithin", "distance_lt", "distance_lte"):
        for centre in (Point(13, 52), Point(180, 0), Point(0, 90)):
            near = Shop.objects.using(using).filter(**{f"spot__{name}": (centre, D(km=50))})
            assert "Seq Scan" not in near.explain()
    with transaction.atomic(using), connections[using].cursor() as cursor:
        cursor.execute("SET LOCAL enable_seqscan = off")
        for model, lookup in [
            (Shape, {"globe__distance_lt": (Point(1, 2), D(m=5))}),
            (Shape, {"metres__distance_lte": (Point(1, 2), D(m=5))}),
            (Shape, {"nad83__dwithin": (Point(1, 2), D(m=5))}),
            (Shape, {"z__intersects": Point(1, 2)}),
            (Tile, {"pixels__intersects": Point(1, 2)}),
        ]:
            assert "_gix" in model.objects.using(using).filter(**lookup).explain(), lookup
        nearest = Shop.objects.using(using).order_by(GeometryDistance("spot", Point(1, 2)))
        assert "_gix" in nearest[:1].explain()


def test_values_in_a_case_are_measured_in_metres(db, using):
    Shop.objects.create(spot=Point(0, 0))
    line = Value("LINESTRING(0 0,0 1)", LineStringField(geography=True))
    way = Length(Case(When(name="", then=line)))
    assert round(Shop.objects.using(using).annotate(way=way).get().way.m) == 110_574


def test_measures_filter_order_and_add_up(db, using):
    for latitude in (2, 1, 3):
        Shop.objects.create(name=latitude, spot=Point(0, latitude))
    shops = Shop.objects.using(using).annotate(far=Distance("spot", Point(0, 0))).order_by("-far")
    assert [each.name for each in shops.filter(far__lt=D(mi=150))] == ["2", "1"]
    assert [each.name for each in shops.filter(far__range=(D(km=200), 300_000))] == ["2"]
    total = one(db, "SELECT sum(ST_Distance(spot::geography, 'POINT(0 0)')) FROM places_shop")
    found = shops.aggregate(all=Sum("far"), mean=Avg("far"))
    assert (found["all"].m, found["mean"].m) == pytest.approx((total, total / 3))
    sphere = shops.annotate(x=Distance("spot", Point(0, 0), spheroid=False)).last().x
    assert (round(sphere.m), round(shops.last().far.m)) == (111_195, 110_574)


def test_other_units_are_converted(db, using):
    Shape.objects.create(
        feet="POLYGON((0 0,3937 0,3937 3937,0 3937,0 0))",
        z="LINESTRING Z (0 0 0,3 0 4)",
        nad83="POINT(0 1)",
    )
    shapes = Shape.objects.using(using).annotate(
        area=Area("feet"), way=Length("z"), far=Distance("nad83", Point(0, 0))
    )
    found = shapes.get(area__gt=A(sq_km=1.43), area__lt=A(sq_km=1.45))
    assert (found.area.sq_m, found.way.m) == pytest.approx((1200**2, 5))
    assert round(found.far.m) == 110_574
    for distance, count in [(D(m=1201), 1), (D(m=1199), 0), (3938, 1), (3936, 0)]:
        assert shapes.filter(feet__dwithin=(Point(-3937, 0), distance)).count() == count
    moved = shapes.annotate(x=Area(Transform("feet", 4326))).get().x
    assert moved.sq_m == pytest.approx(1200**2, rel=0.01)


def test_feet_are_never_taken_for_metres(db):
    Shape.objects.create(feet="POINT(3937 0)", metres="POINT(2000 0)")
    origin = Point(0, 0)
    feet, metres = Distance("feet", origin), Distance("metres", origin)  # 1200 m and 2000 m
    assert Shape.objects.filter(feet__distance_lt=(origin, metres)).exists()
    assert not Shape.objects.filter(metres__dwithin=(origin, feet)).exists()
    both = Shape.objects.annotate(a=feet, b=metres)
    assert both.filter(a__lt=D(m=1201), b__gt=D(m=1999)).order_by(feet, metres.desc()).exists()
    for query in [
        both.filter(a__gt=F("b")),
        both.annotate(x=feet + metres),
        both.annotate(x=Case(When(id=0, then=feet), default=metres)),
        Shape.objects.order_by(Least(feet, metres)),
        Shape.objects.annotate(x=Length(Coalesce("feet", "metres"))),
    ]:
        with pytest.raises(ewkb.SRIDError, match="Transform"):
            list(query)


def test_what_is_no_longer_a_measure_is_a_float(db):
    for side in (3, 5):
        Shape.objects.create(feet=f"POLYGON((0 0,{side} 0,{side} {side},0 {side},0 0))")
    sides = Shape.objects.order_by("id").values_list(Round(Sqrt(Area("feet"))), flat=True)
    assert list(sides) == [3, 5]
    assert Shape.objects.aggregate(x=Variance(Area("feet"))) == {"x": 64}


def test_a_field_without_an_srid_is_measured_under_the_others(db):
    Shape.objects.create(anything="SRID=4326;POINT(0 1)", degrees="POINT(0 0)")
    pair = ("anything", "degrees")
    found = Shape.objects.values_list(Distance(*pair), Distance(*reversed(pair))).get()
    assert [round(each.m) for each in found] == [110_574, 110_574]
    for metres, count in [(110_500, 0), (110_600, 1)]:
        near = Shape.objects.filter(anything__dwithin=(F("degrees"), D(m=metres)))
        assert near.count() == count


def test_an_unknown_unit_gives_floats_and_takes_no_measure(db):
    Shape.objects.create(anything="LINESTRING(0 0,3 4)")
    shapes = Shape.objects.annotate(way=Length("anything"))
    assert shapes.get(anything__dwithin=(Point(0, 1), 1)).way == 5
    with pytest.raises(ewkb.Error, match="the unit of SRID 0 is not known"):
        shapes.get(way__gt=D(m=1))
