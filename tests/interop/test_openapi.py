"""Geometry fields in unions with a discriminator, in OpenAPI, and under django-ninja."""

import json
from typing import Annotated

import fastapi
import jsonschema
import pytest
from fastapi.testclient import TestClient
from hypothesis import given
from pydantic import BaseModel, Field, TypeAdapter, ValidationError, create_model

import ewkb
from ewkb import SRID, Geometry, Point, Polygon
from tests.support import run_python
from tests.support.generated import generated
from tests.support.strategies import finite, geometries

POINT = {"type": "Point", "coordinates": [1, 2]}
Spot = Annotated[Annotated[Point, SRID(4326)] | Polygon, Field(discriminator="type")]


@pytest.mark.filterwarnings("error")
def test_a_discriminator_picks_one_choice_of_geojson_or_of_a_value():
    adapter = TypeAdapter(Spot)
    for form in (POINT, Point(1, 2)):
        assert (value := adapter.validate_python(form)) == Point(1, 2, srid=4326)
        assert json.loads(adapter.dump_json(value)) == POINT
        assert adapter.dump_python(value) is value
    for wrong, where, kind in [
        ({"type": "Polygon", "coordinates": [1, 2]}, ("Polygon",), "geometry"),
        ({"type": "LineString", "coordinates": []}, (), "union_tag_invalid"),
    ]:
        with pytest.raises(ValidationError) as caught:
            adapter.validate_python(wrong)
        assert [(each["loc"], each["type"]) for each in caught.value.errors()] == [(where, kind)]


def test_fastapi_defines_a_type_once_for_all_its_fields():
    def document(fields):
        app = fastapi.FastAPI()
        model = create_model(
            "Site", at=(Spot, ...), **dict.fromkeys(fields, (Geometry | None, None))
        )

        @app.post("/")
        def echo(site: model) -> model:
            return site

        client = TestClient(app)
        assert client.post("/", json={"at": POINT}).json()["at"] == POINT
        return client.get("/openapi.json").text

    few, more = document("a"), document("abcdef")
    assert few.count('"const":"MultiPolygon"') == more.count('"const":"MultiPolygon"')
    assert len(more) - len(few) < 5 * 300


def test_a_model_may_have_the_name_of_a_geojson_type():
    class Point(BaseModel):
        at: ewkb.Point

    jsonschema.validate([{"at": POINT}], TypeAdapter(list[Point]).json_schema())


@pytest.mark.parametrize(
    ("cls", "coordinates"),
    [(Point, [1]), (Point, [1, 2, 3, 4, 5]), (ewkb.LineString, [[1, 2], []]), (Polygon, [[[1]]])],
)
def test_the_schema_refuses_a_position_that_the_field_does(cls, coordinates):
    adapter, value = TypeAdapter(cls), {"type": cls.__name__, "coordinates": coordinates}
    with pytest.raises(ValidationError):
        adapter.validate_python(value)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(value, adapter.json_schema())


@generated(60)
@given(geometries(finite))
def test_what_a_field_writes_fits_its_schemas(shape):
    for adapter in (TypeAdapter(type(shape)), TypeAdapter(Geometry | None)):
        written = json.loads(adapter.dump_json(adapter.validate_python(shape)))
        for mode in ("validation", "serialization"):
            jsonschema.Draft202012Validator(adapter.json_schema(mode=mode)).validate(written)


def test_django_ninja_takes_and_gives_geojson():
    code = """
import django, django.conf, ewkb
django.conf.settings.configure(ROOT_URLCONF=__name__)
django.setup()
from django.urls import path
from ninja import NinjaAPI, Schema
from ninja.testing import TestClient

class Stop(Schema):
    spot: ewkb.Point
    others: list[ewkb.Geometry] = []

api = NinjaAPI()

@api.post("/stops", response=list[Stop])
def echo(request, stop: Stop):
    assert stop.dict()["spot"] == ewkb.Point(1, 2, srid=4326)
    return [stop, {"spot": stop.spot, "others": [stop.spot]}]

@api.post("/stop", response=Stop)
def same(request, stop: Stop):
    return stop

client, body = TestClient(api), {"spot": {"type": "Point", "coordinates": [1, 2]}}
first, second = client.post("/stops", json=body).json()
assert first == client.post("/stop", json=body).json() == body | {"others": []}
assert second == body | {"others": [body["spot"]]}
assert client.post("/stops", json={"spot": "POINT(1)"}).status_code == 422
print("Point" in api.get_openapi_schema(path_prefix="")["components"]["schemas"])
"""
    assert run_python(code) == "True\n"


def test_an_adapter_of_the_base_class_dumps():
    adapter, value = TypeAdapter(ewkb.Geometry), ewkb.Point(1, 2)
    assert adapter.dump_json(value) == b'{"type":"Point","coordinates":[1.0,2.0]}'
    assert adapter.dump_python(value) is value
