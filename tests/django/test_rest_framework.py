import json

import pytest
from django.core.exceptions import ImproperlyConfigured
from rest_framework import pagination, serializers, viewsets
from rest_framework.test import APIRequestFactory

from ewkb import Point
from ewkb.django.rest_framework import FeatureModelSerializer, GeometryField
from tests.django.places.models import Shape, Shop
from tests.support import one

POINT = {"type": "Point", "coordinates": [0.1 + 0.2, 2]}
MERCATOR = {"type": "name", "properties": {"name": "EPSG:3857"}}


class ShopFeature(FeatureModelSerializer):
    class Meta:
        model = Shop
        fields = ("id", "name", "spot")


class Shops(viewsets.ModelViewSet):
    queryset = Shop.objects.order_by("id")
    serializer_class = ShopFeature
    pagination_class = pagination.LimitOffsetPagination


def call(method, action, body=None, path="/", **arguments):
    request = getattr(APIRequestFactory(), method)(path, body, format="json")
    response = Shops.as_view({method: action})(request, **arguments).render()
    return response.status_code, json.loads(response.content)


def feature(geometry=POINT, **members):
    return {"type": "Feature", "geometry": geometry, "properties": {"name": "a"}, **members}


def test_features_go_in_and_out(db):
    status, made = call("post", "create", feature())
    assert (status, made) == (201, feature(id=one(db, "SELECT id FROM places_shop")))
    assert one(db, "SELECT ST_X(spot) FROM places_shop") == 0.1 + 0.2
    collection = {"type": "FeatureCollection", "features": [made]}
    assert call("get", "list") == (200, collection)
    assert call("get", "list", path="/?limit=1")[1]["results"] == collection
    change = {"type": "Feature", "properties": {"name": "b"}}
    assert call("patch", "partial_update", change, pk=made["id"]) == (200, made | change)


def test_swapped_axes_are_a_400_on_geometry_too(db):
    status, errors = call("post", "create", feature({**POINT, "coordinates": [37.7, -122.4]}))
    assert (status, one(db, "SELECT count(*) FROM places_shop")) == (400, 0)
    assert "are the axes swapped?" in errors["spot"][0]


def test_a_collection_is_saved(db):
    serializer = ShopFeature(
        data={"type": "FeatureCollection", "features": [feature()] * 2}, many=True
    )
    assert serializer.is_valid()
    serializer.save()
    assert len(serializer.data["features"]) == one(db, "SELECT count(*) FROM places_shop") == 2
    for wrong in (
        [feature()],
        {"type": "FeatureCollection"},
        {"type": "FeatureCollection", "features": [feature(), 1]},
        {"type": "FeatureCollection", "features": [feature()], "crs": MERCATOR},
    ):
        serializer = ShopFeature(data=wrong, many=True)
        assert not serializer.is_valid()
        assert serializer.errors


@pytest.mark.parametrize(
    ("body", "key"),
    [
        (feature(None), "spot"),
        (feature([1, 2]), "spot"),
        (feature("{reason}"), "spot"),
        (feature({"type": "Point"}), "spot"),
        (feature("LINESTRING(0 0,1 1)"), "spot"),
        (feature(crs=MERCATOR), "spot"),
        (feature(properties=[]), "non_field_errors"),
        (POINT, "non_field_errors"),
    ],
)
def test_bad_input_is_a_400(db, body, key):
    status, errors = call("post", "create", body)
    assert (status, list(errors)) == (400, [key])


def test_the_field_is_postgiss_geojson_and_holds_to_its_column(db):
    class Plain(serializers.ModelSerializer):
        at = GeometryField(source="metres", precision=2)

        class Meta:
            model = Shape
            fields = ("at", "degrees")

    serializer = Plain(data={"at": "LINESTRING(1.234 5,6 7)", "degrees": POINT})
    assert serializer.is_valid()
    serializer.save()
    assert serializer.data["at"] == one(
        db, "SELECT ST_AsGeoJSON(metres, 2)::json FROM places_shape"
    )
    assert serializer.data["degrees"] == "SRID=4326;POINT(0.30000000000000004 2)"
    wrong = Plain(data={"at": POINT, "degrees": "POINT("})
    assert not wrong.is_valid()
    assert list(wrong.errors) == ["at", "degrees"]


@pytest.mark.parametrize("precision", [None, 3])
@pytest.mark.parametrize(
    "text", ["POINT M (1 2 3)", "POINT(1 2 3 4)", "CIRCULARSTRING(0 0,1 1,2 0)", "POINT(NaN 1)"]
)
def test_what_geojson_cannot_hold_is_refused_both_ways(db, text, precision):
    class Anything(FeatureModelSerializer):
        anything = GeometryField(precision=precision)

        class Meta:
            model = Shape
            fields = ("anything",)

    actions = {"get": "list", "post": "create"}
    view = Shops.as_view(actions, queryset=Shape.objects.all(), serializer_class=Anything)
    sent = view(APIRequestFactory().post("/", feature(text), format="json"))
    assert (sent.status_code, list(sent.data)) == (400, ["anything"])
    assert one(db, "SELECT count(*) FROM places_shape") == 0
    Shape.objects.create(anything=text)
    asked = view(APIRequestFactory().get("/"))
    assert asked.status_code == 406
    assert "GeoJSON" in asked.data["detail"]


def test_m_is_left_out_when_asked():
    found = GeometryField(drop_m=True).to_representation("POINT M (1 2 3)")
    assert found == {"type": "Point", "coordinates": [1, 2]}


def test_one_of_several_geometries_is_chosen():
    class Unclear(FeatureModelSerializer):
        class Meta:
            model = Shape
            fields = ("id", "degrees", "globe")

    class Clear(Unclear):
        class Meta(Unclear.Meta):
            geo_field, id_field = "globe", None

    shape = Shape(id=1, degrees=Point(0.1 + 0.2, 2))
    with pytest.raises(ImproperlyConfigured, match="geo_field"):
        _ = Unclear(shape).data
    assert Clear(shape).data == feature(None, properties={"id": 1, "degrees": POINT})


def feature_serializer(members=(), **options):
    meta = type("Meta", (), {"model": Shape, "fields": ("id",), **options})
    return type("Made", (FeatureModelSerializer,), {"Meta": meta, **dict(members)})


def test_a_patch_takes_some_members_and_flat_data_is_taken_too(db):
    key = Shop.objects.create(spot=Point(1, 2)).pk
    for body in ({"properties": {"name": "b"}}, {"geometry": "POINT(3 4)"}):
        assert call("patch", "partial_update", body, pk=key)[0] == 200
    assert one(db, "SELECT title || ST_X(spot) FROM places_shop") == "b3"
    assert call("put", "update", {"name": "c", "spot": "POINT(5 6)"}, pk=key)[0] == 200
    assert call("patch", "partial_update", {"name": "d", "geometry": POINT}, pk=key)[0] == 400
    assert one(db, "SELECT title || ST_X(spot) FROM places_shop") == "c5"


def test_degrees_for_a_projected_column_are_refused_in_words_for_a_client():
    serializer = feature_serializer(geo_field="metres")(data=feature())
    assert not serializer.is_valid()
    assert serializer.errors["metres"] == [
        "Invalid geometry: expected coordinates in SRID 32633, found SRID 4326, which is also that"
        " of GeoJSON without a crs."
    ]


def test_the_geo_field_may_be_unlisted_computed_or_none(monkeypatch):
    shape = Shape(id=1, degrees=Point(0.1 + 0.2, 2))
    monkeypatch.setattr(Shape, "centre", property(lambda self: self.degrees), raising=False)
    method = {"at": serializers.SerializerMethodField(), "get_at": lambda _, row: row.degrees}
    for serializer in (
        feature_serializer(geo_field="degrees"),
        feature_serializer(geo_field="centre"),
        feature_serializer(method, geo_field="at"),
    ):
        assert serializer(shape).data == feature(id=1, properties={})
        assert serializer(Shape(id=1)).data == feature(None, id=1, properties={})
    assert feature_serializer(geo_field=None)(shape).data == feature(None, id=1, properties={})


def test_a_bbox_is_computed_or_is_a_field(db):
    line = Shape(degrees="LINESTRING(3 1,2 4)")
    automatic = feature_serializer(geo_field="degrees", auto_bbox=True)
    assert automatic(line).data["bbox"] == [2, 1, 3, 4]
    assert "bbox" not in automatic(Shape(degrees="POINT EMPTY")).data
    stored = feature_serializer(geo_field="degrees", bbox_geo_field="land")
    serializer = stored(data=feature(bbox=[0, 1, 2, 3]))
    assert serializer.is_valid()
    serializer.save()
    assert one(db, "SELECT ST_Equals(land, ST_MakeEnvelope(0, 1, 2, 3, 4326)) FROM places_shape")
    assert (serializer.data["bbox"], serializer.data["properties"]) == ([0, 1, 2, 3], {})
    for wrong in ([0, 1], "0123", [0, 1, 2, "x"]):
        assert not stored(data=feature(bbox=wrong)).is_valid()


@pytest.mark.parametrize(
    "options",
    [
        {"geo_field": "degrees", "auto_bbox": True, "bbox_geo_field": "land"},
        {"geo_field": "degrees", "fields": None, "exclude": ["degrees"]},
        {"geo_field": "degrees", "id_field": "nothing"},
        {"geo_field": "nothing"},
    ],
)
def test_options_that_cannot_work_are_refused(options):
    with pytest.raises(ImproperlyConfigured):
        _ = feature_serializer(**options)(Shape()).data


def test_a_hook_that_is_not_called_warns():
    serializer = feature_serializer({"get_properties": lambda *_: {}}, geo_field="degrees")
    with pytest.warns(UserWarning, match="get_properties is never called"):
        _ = serializer(Shape()).data
