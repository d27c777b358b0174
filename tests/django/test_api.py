"""Filters, pages and the published schema of a REST API. Plain SQL judges which rows are right."""

import json
from urllib.parse import urlencode

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.http import QueryDict
from django.test import override_settings
from drf_spectacular.drainage import GENERATOR_STATS, reset_generator_stats
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.openapi import AutoSchema
from drf_spectacular.settings import patched_settings
from drf_spectacular.validation import validate_schema
from hypothesis import given
from hypothesis import strategies as st
from jsonschema import Draft202012Validator
from rest_framework import routers, serializers, viewsets
from rest_framework.test import APIRequestFactory

from ewkb.django.filters import GeoFilterSet, GeometryFilter
from ewkb.django.rest_framework import (
    DistanceFilter,
    FeatureModelSerializer,
    FeaturePagination,
    GeometryField,
    InViewFilter,
    NearestFilter,
)
from tests.django.places.models import Owner, Shape, Shop
from tests.support import one
from tests.support.generated import generated


class ShopSerializer(FeatureModelSerializer):
    class Meta:
        model = Shop
        fields = ("id", "name", "spot", "reach")
        auto_bbox = True


class ShapeSerializer(FeatureModelSerializer):
    metres = GeometryField(srid=4326, reproject=True, allow_null=True)

    class Meta:
        model = Shape
        geo_field, bbox_geo_field = "metres", "land"
        fields = ("id", "globe")


class OwnerSerializer(serializers.ModelSerializer):
    shops = ShopSerializer(source="shop_set", many=True, read_only=True)

    class Meta:
        model = Owner
        fields = ("name", "home", "shops")


class Shops(viewsets.ModelViewSet):
    queryset = Shop.objects.order_by("id")
    serializer_class = ShopSerializer
    filter_backends = (InViewFilter, DistanceFilter, NearestFilter)
    pagination_class = FeaturePagination
    schema = AutoSchema()


class Shapes(Shops):
    queryset = Shape.objects.order_by("id")
    serializer_class = ShapeSerializer
    pagination_class = None


class Owners(Shapes):
    queryset = Owner.objects.order_by("id")
    serializer_class = OwnerSerializer


def get(view, options=(), **parameters):
    view = type("View", (view,), dict(options)).as_view({"get": "list"})
    response = view(APIRequestFactory().get("/", parameters)).render()
    return response.status_code, json.loads(response.content)


def ids(view, options=(), **parameters):
    status, body = get(view, options, **parameters)
    assert status == 200, body
    return [each["id"] for each in body["features"]]


def column(db, query, *params):
    return [row[0] for row in db.execute(query, params)]


@pytest.fixture
def grid(db):
    """Shops all over the world, and shapes around Berlin, of which one is NULL."""
    db.execute(
        """INSERT INTO places_shop (title, reach, spot)
        SELECT '', 0, ST_Point(x + sin(x * y), y + cos(x + 2 * y), 4326)
        FROM generate_series(-177, 177, 29) x, generate_series(-85, 85, 21) y;
        INSERT INTO places_shape (metres) VALUES (NULL);
        INSERT INTO places_shape (metres)
        SELECT ST_Transform(ST_Expand(ST_Point(13 + x / 7.0, 52 + x / 9.0, 4326), 0.05), 32633)
        FROM generate_series(0, 8) x"""
    )
    return db


@generated(20)
@given(st.floats(-180, 180), st.floats(-90, 90), st.floats(0, 6e6), st.integers(1, 9))
def test_distance_and_order_are_those_of_geography(grid, x, y, metres, count):
    far = "ST_Distance(spot::geography, ST_Point(%s, %s, 4326)::geography)"
    rows = grid.execute(f"SELECT id, {far} FROM places_shop ORDER BY 2, 1", [x, y]).fetchall()
    within = [key for key, distance in rows if distance <= metres]
    asked = {"point": f"{x},{y}", "dist": metres}
    assert ids(Shops, **asked) == within
    assert ids(Shops, **asked, order="desc") == within[::-1]
    assert ids(Shops, **asked, nearest=count) == within[:count]
    assert ids(Shops, point=asked["point"], nearest=count) == [key for key, _ in rows[:count]]


@pytest.mark.parametrize(
    ("parameters", "condition"),
    [
        ({"in_bbox": "-40,10,70,50"}, "x BETWEEN -40 AND 70 AND y BETWEEN 10 AND 50"),
        ({"in_bbox": "140,-30,-140,0"}, "abs(x) >= 140 AND y BETWEEN -30 AND 0"),
        ({"in_bbox": "140,-30,220,0"}, "abs(x) >= 140 AND y BETWEEN -30 AND 0"),
        ({"in_bbox": "-500,-30,500,0"}, "y BETWEEN -30 AND 0"),
        ({"tile": "2/1/1"}, "ST_Intersects(spot, ST_Transform(ST_TileEnvelope(2, 1, 1), 4326))"),
        ({"in_bbox": "", "point": ""}, "true"),
    ],
)
@pytest.mark.parametrize("overlapping", [True, False])
def test_a_view_keeps_its_points(grid, parameters, condition, overlapping):
    rows = f"SELECT id FROM places_shop, ST_X(spot) x, ST_Y(spot) y WHERE {condition} ORDER BY id"
    options = {"bbox_filter_include_overlapping": overlapping}
    assert ids(Shops, options, **parameters) == column(grid, rows) != []


def test_shapes_lie_wholly_inside_a_view_across_the_antimeridian(db):
    def inside(name, box):
        options = {"bbox_filter_field": name, "bbox_filter_include_overlapping": False}
        return ids(Shapes, options, in_bbox=box)

    line = "LINESTRING(179 1,-179 2)"
    short = Shape.objects.create(globe=line, degrees=line).pk
    Shape.objects.create(globe="LINESTRING(179 1,-160 2)")
    beyond = Shape.objects.create(degrees="LINESTRING(186 1,188 2)").pk
    assert inside("globe", "170,0,-170,5") == inside("globe", "170,0,190,5") == [short]
    assert inside("degrees", "170,0,-170,5") == [beyond]  # in the plane, the line passes 0
    assert inside("degrees", "-175,0,-170,5") == [beyond]


def test_degrees_search_a_projected_column(grid):
    def judged(condition, order="id"):
        rows = "places_shape, ST_Transform(metres, 4326) g, ST_Point(13.6, 52.5, 4326) p"
        return column(grid, f"SELECT id FROM {rows} WHERE {condition} ORDER BY {order}")

    box = "13.15,52,13.72,53"
    touching = judged(f"ST_Intersects(g, ST_MakeEnvelope({box}, 4326))")
    inside = judged(f"ST_Within(g, ST_MakeEnvelope({box}, 4326))")
    assert ids(Shapes, in_bbox=box) == touching
    assert ids(Shapes, {"bbox_filter_include_overlapping": False}, in_bbox=box) == inside
    assert 0 < len(inside) < len(touching) < 9
    far = "ST_Distance(metres, ST_Transform(p, 32633))"
    assert ids(Shapes, point="13.6,52.5", dist=25_000) == judged(f"{far} <= 25000", far)
    assert ids(Shapes, point="13.6,52.5") == judged(f"{far} <= 1000") != []
    ordering = {"filter_backends": [NearestFilter]}
    farthest = judged("true", f"{far} DESC NULLS LAST")
    assert ids(Shapes, ordering, point="13.6,52.5", order="desc") == farthest


def test_a_view_names_its_field_or_is_told_to(db):
    home = Owner.objects.create(home="POINT(5 5)")
    shop = Shop.objects.create(spot="POINT(1 1)", owner=home)
    Shop.objects.create(spot="POINT(5 5)")
    names = ["bbox_filter_field", "distance_filter_field", "distance_ordering_filter_field"]
    options = dict.fromkeys(names, "owner__home")
    assert ids(Shops, options, in_bbox="4,4,6,6", point="5,5", nearest=2) == [shop.pk]
    with pytest.raises(ImproperlyConfigured, match="bbox_filter_field must name one of"):
        get(Shapes, {"serializer_class": ShopSerializer}, in_bbox="4,4,6,6")
    with pytest.raises(ImproperlyConfigured, match="always in metres"):
        get(Shops, {"distance_filter_convert_meters": False})


BAD = {
    "in_bbox": ["1,2,3", "a,b,c,d", "0,0,nan,1", "0,5,1,4", "391000,5820000,392000,5821000"],
    "tile": ["1/2", "1/2/0", "40/0/0", "-1/0/0", "1/0/" + "9" * 5000],
    "point": ["1", "1,2,3", "1,inf", "37.7,-122.4", "\0"],
    "dist": ["far", "-1", "nan", "1e308"],
    "order": ["up"],
    "nearest": ["0", "1.5", "9" * 30],
    "page": ["x", "0"],
    "page_size": ["x", "-1"],
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_parameter_is_a_400_that_names_it(db, name):
    for text in BAD[name]:
        status, body = get(Shops, **{"point": "1,2", "page_size": 1, name: text})
        assert (status, body["detail"].split(":")[0]) == (400, f"Invalid parameter {name}")


def test_a_distance_without_a_point_is_a_400(db):
    assert get(Shops, dist=5)[0] == get(Shops, nearest=5)[0] == 400


def test_a_page_is_a_feature_collection(grid):
    keys = column(grid, "SELECT id FROM places_shop ORDER BY id")
    _, page = get(Shops, page=2, page_size=3)
    assert [each["id"] for each in page.pop("features")] == keys[3:6]
    assert page == {
        "type": "FeatureCollection",
        "count": len(keys),
        "next": "http://testserver/?page=3&page_size=3",
        "previous": "http://testserver/?page_size=3",
    }
    assert ids(Shops, page="last", page_size=len(keys) - 1) == keys[-1:]


def send(view, method, body, **arguments):
    action = {"post": "create", "put": "update", "patch": "partial_update"}[method]
    request = getattr(APIRequestFactory(), method)("/", body, format="json")
    response = view.as_view({method: action})(request, **arguments).render()
    return response.status_code, json.loads(response.content)


def test_an_api_in_degrees_writes_a_projected_column(db):
    point = {"type": "Point", "coordinates": [13.4, 52.5]}
    status, made = send(Shapes, "post", {"type": "Feature", "geometry": point})
    assert status == 201
    assert made["geometry"] == {"type": "Point", "coordinates": pytest.approx([13.4, 52.5])}
    off = "metres <-> ST_Transform(ST_Point(13.4, 52.5, 4326), 32633)"
    assert one(db, f"SELECT {off} FROM places_shape") < 1e-6

    # What comes in the column's own SRID, or comes back unchanged, keeps every bit.
    exact = "SRID=32633;POINT(391000.1 5820000.7)"
    _, shown = send(Shapes, "patch", {"geometry": exact}, pk=made["id"])
    assert send(Shapes, "put", shown, pk=made["id"]) == (200, shown)
    stored = db.execute("SELECT ST_X(metres), ST_Y(metres) FROM places_shape").fetchone()
    assert stored == (391000.1, 5820000.7)
    swapped = {"geometry": {**point, "coordinates": [37.7, -122.4]}}
    assert send(Shapes, "patch", swapped, pk=made["id"])[0] == 400


def test_a_rounded_geometry_that_comes_back_leaves_the_row(db):
    class Rounded(ShapeSerializer):
        metres = GeometryField(reproject=True, precision=3)

    view = type("View", (Shapes,), {"serializer_class": Rounded})
    key = Shape.objects.create(metres="POINT(391000.1 5820000.7)").pk
    _, shown = send(view, "patch", {}, pk=key)
    assert send(view, "put", shown, pk=key) == (200, shown)
    assert one(db, "SELECT ST_AsText(metres) FROM places_shape") == "POINT(391000.1 5820000.7)"
    shown["geometry"]["coordinates"][0] += 0.0001
    assert send(view, "put", shown, pk=key)[0] == 200
    x = one(db, "SELECT ST_X(ST_Transform(metres, 4326)) FROM places_shape")
    assert x == pytest.approx(shown["geometry"]["coordinates"][0], abs=1e-9)


def test_a_bbox_across_the_antimeridian_is_refused(db):
    feature = {"type": "Feature", "geometry": None}
    assert send(Shapes, "post", {**feature, "bbox": [-170, 1, 170, 3]})[0] == 201
    status, body = send(Shapes, "post", {**feature, "bbox": [170, 1, -170, 3]})
    assert status == 400
    assert "west" in body["non_field_errors"][0]


def test_the_html_form_of_a_feature_sends_the_row_back(db):
    shop = Shop.objects.create(name="Mitte", spot="POINT(0.30000000000000004 52.52)")
    form = {field.name: field.as_form_field().value for field in ShopSerializer(shop)}
    sent = ShopSerializer(shop, data=QueryDict(urlencode(form)))
    assert sent.is_valid(), sent.errors
    assert (sent.validated_data["name"], sent.validated_data["spot"]) == ("Mitte", shop.spot)


def published(**settings):
    router = routers.SimpleRouter()
    for name, view in {"shops": Shops, "shapes": Shapes, "owners": Owners}.items():
        router.register(name, view)
    reset_generator_stats()
    framework = {"DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema"}
    with override_settings(REST_FRAMEWORK=framework), patched_settings(settings):
        schema = SchemaGenerator(patterns=router.urls).get_schema(public=True)
    assert not GENERATOR_STATS  # which holds its warnings and errors
    validate_schema(schema)
    return schema


def as_json_schema(node):
    """Turn OpenAPI 3.0's `nullable` into a choice, and forbid members that are not described."""
    if not isinstance(node, dict):
        return list(map(as_json_schema, node)) if isinstance(node, list) else node
    node = {key: as_json_schema(value) for key, value in node.items()}
    if isinstance(node.get("type"), str) and "properties" in node:
        node["additionalProperties"] = False
    return {"anyOf": [node, {"type": "null"}]} if node.pop("nullable", False) else node


@pytest.mark.parametrize("settings", [{"OAS_VERSION": "3.1.0"}, {"COMPONENT_SPLIT_REQUEST": True}])
def test_real_requests_and_responses_fit_the_published_schema(grid, settings):
    schema = as_json_schema(published(**settings))

    def errors(body, path, method, status=None):
        operation = schema["paths"][path][method]
        part = operation["responses"][status] if status else operation["requestBody"]
        root = {**part["content"]["application/json"]["schema"], "components": schema["components"]}
        return [error.message for error in Draft202012Validator(root).iter_errors(body)]

    Shop.objects.create(spot="POINT(1 2)", owner=Owner.objects.create(home="POINT(3 4)"))
    Shape.objects.create(globe="GEOMETRYCOLLECTION(POINT(1 2))", land="POLYGON((0 0,1 0,1 1,0 0))")
    for path, view in {"/shops/": Shops, "/shapes/": Shapes, "/owners/": Owners}.items():
        for size in (2, ""):
            assert errors(get(view, page_size=size)[1], path, "get", "200") == []
    new = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 2]}}
    status, made = send(Shops, "post", new)
    assert (status, errors(made, "/shops/", "post", "201")) == (201, [])
    assert errors({"properties": {"name": "a"}}, "/shops/{id}/", "patch") == []
    line = {"type": "LineString", "coordinates": [[1, 2], [3, 4]]}
    assert errors({**made, "geometry": line}, "/shops/", "post", "201")
    assert errors({**made, "properties": {"name": 1}}, "/shops/", "post", "201")
    names = {each["name"] for each in schema["paths"]["/shops/"]["get"]["parameters"]}
    assert names == set(BAD)


def test_a_geometry_filter_in_degrees_searches_a_projected_column(grid):
    class Filters(GeoFilterSet):
        metres = GeometryFilter(lookup_expr="intersects", srid=4326, reproject=True)

        class Meta:
            model, fields = Shape, ()

    rows = """SELECT id FROM places_shape
        WHERE ST_Intersects(metres, ST_Transform(ST_Point(13, 52, 4326), 32633))"""
    found = Filters({"metres": "POINT(13 52)"}).qs.values_list("id", flat=True)
    assert list(found) == column(grid, rows) != []
