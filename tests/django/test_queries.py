"""Every lookup, function and aggregate, judged by plain SQL."""

import pytest
from django.db.models import Case, Count, Exists, F, OuterRef, Q, Subquery, Value, When

import ewkb
from ewkb import Point
from ewkb.django import functions as fn
from ewkb.django import models
from ewkb.django.measure import A, D
from tests.django.places.models import Owner, Shape, Shop
from tests.support import one

SQUARE = "POLYGON((2 2,6 2,6 6,2 6,2 2))"
SHAPES = [
    SQUARE,
    "POLYGON((0 0,9 0,9 9,0 9,0 0))",
    "POLYGON((1 1,7 1,2 7,1 1))",
    "POLYGON((2 2,8 2,8 8,2 8,2 2))",
    "POLYGON((6 2,8 2,8 4,6 2))",
    "LINESTRING(0 3,4 4,9 3.123456789)",
    "LINESTRING(2 2,6 6)",
    "MULTIPOINT((3 3),(4 5))",
    "POINT(0 0)",
    "POINT(4 4)",
    "POINT(8 8.5)",
]
COLUMNS = {"degrees": 4326, "globe": 4326, "metres": 32633}
# The SQL for geometry, and whether geography has it too.
LOOKUPS = {
    "bbcontains": ("a ~ b", False),
    "bboverlaps": ("a && b", True),
    "contained": ("a @ b", False),
    "contains": ("ST_Contains(a, b)", False),
    "contains_properly": ("ST_ContainsProperly(a, b)", False),
    "coveredby": ("ST_CoveredBy(a, b)", True),
    "covers": ("ST_Covers(a, b)", True),
    "crosses": ("ST_Crosses(a, b)", False),
    "disjoint": ("ST_Disjoint(a, b)", False),
    "equals": ("ST_Equals(a, b)", False),
    "exact": ("a = b", True),
    "same_as": ("a ~= b", False),
    "intersects": ("ST_Intersects(a, b)", True),
    "overlaps": ("ST_Overlaps(a, b)", False),
    "touches": ("ST_Touches(a, b)", False),
    "within": ("ST_Within(a, b)", False),
    "left": ("a << b", False),
    "right": ("a >> b", False),
    "overlaps_left": ("a &< b", False),
    "overlaps_right": ("a &> b", False),
    "overlaps_above": ("a |&> b", False),
    "overlaps_below": ("a &<| b", False),
    "strictly_above": ("a |>> b", False),
    "strictly_below": ("a <<| b", False),
    "relate": ("ST_Relate(a, b, 'T*F**F***')", False),
}
DISTANCES = {
    "dwithin": "ST_DWithin(a, b, {})",
    "distance_lt": "ST_Distance(a, b) < {}",
    "distance_lte": "ST_Distance(a, b) <= {}",
    "distance_gt": "ST_Distance(a, b) > {}",
    "distance_gte": "ST_Distance(a, b) >= {}",
}
SPOT = Point(3, 1)
FUNCTIONS = [
    ("AsGeoJSON", (), "ST_AsGeoJSON(a, 8, 0)"),
    ("AsGeoJSON", (True, True, 2), "ST_AsGeoJSON(a, 2, 3)"),
    ("AsGML", (), "ST_AsGML(2, a, 8)"),
    ("AsGML", (3, 2), "ST_AsGML(3, a, 2)"),
    ("AsKML", (3,), "ST_AsKML(a, 3)"),
    ("AsSVG", (True, 3), "ST_AsSVG(a, 1, 3)"),
    ("AsWKB", (), "ST_AsBinary(a)"),
    ("AsWKT", (), "ST_AsText(a)"),
    ("Azimuth", (SPOT,), "ST_Azimuth(a, b)"),
    ("BoundingCircle", (3,), "ST_MinimumBoundingCircle(a, 3)"),
    ("Centroid", (), "ST_Centroid(a)"),
    ("ClosestPoint", (SPOT,), "ST_ClosestPoint(a, b)"),
    ("Difference", (ewkb.from_wkt(SQUARE),), "ST_Difference(a, b)"),
    ("Envelope", (), "ST_Envelope(a)"),
    ("ForcePolygonCW", (), "ST_ForcePolygonCW(a)"),
    ("GeoHash", (5,), "ST_GeoHash(a, 5)"),
    ("GeometryDistance", (SPOT,), "a <-> b"),
    ("Intersection", (ewkb.from_wkt(SQUARE),), "ST_Intersection(a, b)"),
    ("IsEmpty", (), "ST_IsEmpty(a)"),
    ("IsValid", (), "ST_IsValid(a)"),
    ("LineLocatePoint", (SPOT,), "ST_LineLocatePoint(a, b)"),
    ("MakeValid", (), "ST_MakeValid(a)"),
    ("MemSize", (), "ST_MemSize(a)"),
    ("NumGeometries", (), "ST_NumGeometries(a)"),
    ("NumPoints", (), "ST_NPoints(a)"),
    ("PointOnSurface", (), "ST_PointOnSurface(a)"),
    ("Reverse", (), "ST_Reverse(a)"),
    ("Scale", (2, 0.5), "ST_Scale(a, 2, 0.5)"),
    ("SnapToGrid", (2,), "ST_SnapToGrid(a, 2)"),
    ("SnapToGrid", (2, 3), "ST_SnapToGrid(a, 2, 3)"),
    ("SnapToGrid", (2, 3, 0.5, 1), "ST_SnapToGrid(a, 0.5, 1, 2, 3)"),
    ("SymDifference", (ewkb.from_wkt(SQUARE),), "ST_SymDifference(a, b)"),
    ("Transform", (3857,), "ST_Transform(a, 3857)"),
    ("Translate", (1, -2, 3), "ST_Translate(a, 1, -2, 3)"),
    ("Union", (ewkb.from_wkt(SQUARE),), "ST_Union(a, b)"),
    ("Area", (), "ST_Area(a)"),
    ("Distance", (SPOT,), "ST_Distance(a, b)"),
    ("Length", (), "ST_Length(a)"),
    ("Perimeter", (), "ST_Perimeter(a)"),
]
MEASURES = {"Area": A, "Distance": D, "Length": D, "Perimeter": D}
OF_GEOGRAPHY = {"Azimuth", "Centroid", "GeometryDistance", "Intersection"}
ONLY = {"Azimuth": "POINT", "LineLocatePoint": "LINESTRING"}


@pytest.fixture
def shapes(using):
    rows = [Shape(id=n, **dict.fromkeys(COLUMNS, text)) for n, text in enumerate(SHAPES)]
    Shape.objects.bulk_create([*rows, Shape(id=len(rows))])
    return Shape.objects.using(using).order_by("id")


def ask(db, sql, column, other, geography, where="true"):
    kind = "geography" if geography else "geometry"
    query = (
        f"SELECT {sql} FROM (SELECT id, {column}::{kind} a,"
        f" ST_GeomFromText(%s, {COLUMNS[column]})::{kind} b FROM places_shape) t"
        f" WHERE {where} ORDER BY id"
    )
    return [row[0] for row in db.execute(query, [other])]


def ids(queryset):
    return list(queryset.values_list("id", flat=True))


def test_all_of_geodjangos_names_are_tested():
    lookups = {*LOOKUPS, *DISTANCES, "isempty", "isvalid"}
    assert len(lookups) == 32
    assert lookups <= set(models.PointField.get_lookups())
    tested = {name for name, *_ in FUNCTIONS} | {"FromWKB", "FromWKT"}
    tested |= {"GeometryType", "NumDimensions", "Rotate"}  # in test_functions.py
    assert (len(tested), tested) == (40, set(fn.__all__) - {"GeoFunc"})


@pytest.mark.parametrize("column", COLUMNS)
def test_the_lookups(db, shapes, column):
    for name, (sql, of_geography) in LOOKUPS.items():
        expected = ask(db, "id", column, SQUARE, of_geography and column == "globe", sql)
        assert 0 < len(expected) < len(SHAPES), name
        # A value, and the same from a column of the other kind.
        twin = {"degrees": "globe", "globe": "degrees"}.get(column, column)
        stored = shapes.filter(id=0).values(column if name == "exact" else twin)[:1]
        for other in (SQUARE, Subquery(stored), stored):
            lookup = {f"{column}__{name}": (other, "T*F**F***") if name == "relate" else other}
            assert ids(shapes.filter(**lookup)) == expected, name
        assert ids(shapes.exclude(**lookup)) == sorted({*range(12)} - {*expected}), name


@pytest.mark.parametrize("column", COLUMNS)
def test_the_distance_lookups(db, shapes, column):
    geography = column != "metres"
    edge = ask(db, "ST_Distance(a, b)", column, "POINT(3 0)", geography)[0]  # one row is just there
    for name, sql in DISTANCES.items():
        metres = edge * 1.01 if name == "dwithin" else edge
        expected = ask(db, "id", column, "POINT(3 0)", geography, sql.format(f"{metres}::float8"))
        assert 0 < len(expected) < len(SHAPES)
        for distance in (D(m=metres), F("id") * 0 + metres):
            lookup = {f"{column}__{name}": ("POINT(3 0)", distance)}
            assert ids(shapes.filter(**lookup)) == expected, name


def test_isempty_and_isvalid(shapes):
    for number, text in [(20, "POINT EMPTY"), (21, "POLYGON((0 0,1 1,1 0,0 1,0 0))")]:
        shapes.create(id=number, **dict.fromkeys(COLUMNS, text))
    for column in COLUMNS:
        assert ids(shapes.filter(**{f"{column}__isempty": True})) == [20]
        assert ids(shapes.filter(**{f"{column}__isvalid": False})) == [21]


@pytest.mark.parametrize("column", COLUMNS)
def test_the_functions(db, shapes, column):
    for name, arguments, sql in FUNCTIONS:
        geography = column != "metres" if name in MEASURES else False
        geography |= column == "globe" and name in OF_GEOGRAPHY
        chosen = [n for n, text in enumerate([*SHAPES, ""]) if text.startswith(ONLY.get(name, ""))]
        other = next((each.wkt for each in arguments if isinstance(each, ewkb.Geometry)), None)
        expected = ask(db, sql, column, other, geography, f"id = ANY(ARRAY{chosen})")
        call = getattr(fn, name)(column, *arguments)
        found = list(shapes.filter(id__in=chosen).annotate(x=call).values_list("x", flat=True))
        if name in MEASURES:
            assert {type(each) for each in found} == {MEASURES[name], type(None)}
            found = [each if each is None else each.standard for each in found]
        elif isinstance(found[0], ewkb.Geometry):
            found = [each and each.ewkb.hex().upper() for each in found]
        else:
            assert not str(expected[0]).startswith("010"), name
        assert found == expected, name


def test_from_wkt_and_from_wkb(shapes):
    found = shapes.annotate(
        text=fn.FromWKT(Value("POINT(1 2)"), 4326), binary=fn.FromWKB(fn.AsWKB("degrees"), 3857)
    ).get(id=9)
    assert (found.text, found.binary) == (Point(1, 2, srid=4326), Point(4, 4, srid=3857))


@pytest.mark.parametrize("column", COLUMNS)
def test_the_aggregates(db, shapes, column):
    def plain(sql):
        return one(db, f"SELECT {sql} FROM (SELECT id, {column}::geometry a FROM places_shape) t")

    found = shapes.aggregate(
        collect=models.Collect(column, order_by="id"),
        line=models.MakeLine(column, order_by="-id", filter=Q(id__gt=7)),
        union=models.Union(column),
        none=models.Extent(column, filter=Q(id=99)),
        flat=models.Extent(column),
        deep=models.Extent3D(column, filter=Q(id=5)),
    )
    assert found["collect"].ewkb == plain("ST_AsEWKB(ST_Collect(a ORDER BY id))")
    assert found["line"].wkt == "LINESTRING(8 8.5,4 4,0 0)"
    assert found["union"].ewkb == plain("ST_AsEWKB(ST_Union(a))")
    assert (found["none"], str(found["flat"])) == (None, "BOX(0.0 0.0,9.0 9.0)")
    assert found["deep"] == ewkb.Box3D(0, 3, 0, 9, 4, 0)
    assert shapes[8:10].aggregate(models.Extent(column)) == {f"{column}__extent": (0, 0, 4, 4)}
    assert shapes.none().aggregate(x=models.Extent(column)) == {"x": None}
    area = shapes.aggregate(x=fn.Area(models.Union(column)))["x"]
    assert area.sq_m == plain(f"ST_Area(ST_Union(a){'' if column == 'metres' else '::geography'})")


def test_an_extent_keeps_every_digit(db):
    Shop.objects.create(spot=Point(0.1 + 0.2, 1))
    grouped = Shop.objects.values("name").annotate(box=models.Extent("spot"))
    assert grouped.get()["box"].xmin == 0.1 + 0.2


def test_an_extent_in_3d_of_flat_rows_lies_at_zero(db):
    for spot in (Point(-74, 40.7), Point(-74.01, 40.7), Point(190, 10)):
        Shop.objects.create(spot=spot)
    found = Shop.objects.aggregate(flat=models.Extent("spot"), deep=models.Extent3D("spot"))
    assert found["deep"] == ewkb.Box3D(-74.01, 10, 0, 190, 40.7, 0)
    # PostGIS leaves the Z of flat rows unset, which is often 0 by chance.
    assert "ST_Force3DZ" in str(Shop.objects.annotate(x=models.Extent3D("spot")).query)


def test_expressions_survive_joins_subqueries_and_groups(db, using):
    owner = Owner.objects.create(name="Ada", home=Point(0, 0))
    for name, latitude, reach in [("near", 0.01, 2000), ("far", 1, 2000), ("wide", 1, 2e5)]:
        Shop.objects.create(name=name, spot=Point(0, latitude), reach=reach, owner=owner)
    shops, owners = Shop.objects.using(using).order_by("name"), Owner.objects.using(using)
    serving = shops.filter(spot__dwithin=(F("owner__home"), F("reach")))
    assert [each.name for each in serving] == ["near", "wide"]
    assert shops.filter(pk__in=serving.values("pk")).count() == 2  # which relabels the tables
    around = Shop.objects.filter(spot__distance_lt=(OuterRef("home"), D(km=2)))
    assert owners.filter(Exists(around)).count() == 1
    for pair in [("spot", OuterRef("home")), (OuterRef("home"), "spot")]:
        ways = Shop.objects.annotate(way=fn.Distance(*pair)).filter(way__gt=D(km=2)).order_by("way")
        way = owners.annotate(way=Subquery(ways.values("way")[:1])).get().way
        assert way.m == pytest.approx(110_574.389)
    close = Q(spot__dwithin=(Point(0, 0), D(km=2)))
    groups = shops.annotate(close=Case(When(close, then=1), default=0)).values("close")
    assert [each["n"] for each in groups.annotate(n=Count("id")).order_by("close")] == [2, 1]
    shops.update(spot=fn.Translate("spot", 1, 0))
    assert {each.spot.x for each in shops} == {1}


def test_nothing_is_reprojected_unasked(db):
    mercator = Point(1, 2, srid=3857)
    for query in [
        lambda: Shape.objects.filter(degrees=mercator),
        lambda: Shape.objects.filter(degrees__intersects=mercator),
        lambda: Shape.objects.filter(globe__dwithin=(mercator, 1)),
        lambda: Shape.objects.filter(degrees__within=F("metres")),
        lambda: Shape.objects.annotate(x=fn.Distance("degrees", mercator)),
        lambda: Shape.objects.annotate(x=fn.Union(mercator, "degrees")),
    ]:
        with pytest.raises(ewkb.SRIDError):
            list(query())
    assert not Shape.objects.filter(degrees__within=fn.Transform("metres", 4326))


@pytest.mark.parametrize(
    ("lookup", "message"),
    [
        ({"spot__dwithin": SPOT}, "takes a geometry and a distance"),
        ({"spot__dwithin": (SPOT, 0.1)}, "could mean degrees or metres"),
        ({"spot__dwithin": (SPOT, A(sq_m=1))}, "expected Distance"),
        ({"spot__dwithin": (Point(0, 100), D(m=1))}, "are the axes swapped"),
        ({"spot__relate": (SPOT, "T'; --")}, "a pattern of nine"),
        ({"spot__within": (SPOT, 1)}, "takes a geometry, not"),
        ({"spot__within": F("name")}, "is a CharField"),
        ({"spot__within": "nonsense"}, "expected"),
        ({"spot__within": None}, "Cannot use None"),
    ],
)
def test_a_wrong_lookup_is_named(db, lookup, message):
    with pytest.raises((ValueError, TypeError), match=message):
        list(Shop.objects.filter(**lookup))
