import json

import pytest
from pydantic import BaseModel, TypeAdapter, ValidationError

import ewkb
from ewkb import Geometry, Point
from tests.support.samples import PT


class Place(BaseModel):
    location: Point
    area: Geometry | None = None


@pytest.mark.parametrize(
    "form",
    [{"type": "Point", "coordinates": [1, 2]}, "SRID=4326;POINT(1 2)", f"0101000020E6100000{PT}"],
)
def test_a_field_reads_each_form_and_writes_geojson(form):
    place = Place.model_validate_json(json.dumps({"location": form}))
    assert place.location == place.model_dump()["location"] == Point(1, 2, srid=4326)
    written = json.loads(place.model_dump_json())
    assert written == {"location": {"type": "Point", "coordinates": [1, 2]}, "area": None}


@pytest.mark.parametrize(
    ("form", "words"),
    [("LINESTRING(0 0,1 1)", "expected a Point, found a LineString"), (5, "5"), ("{x", "JSON")],
)
def test_a_bad_value_is_a_validation_error_that_json_can_carry(form, words):
    with pytest.raises(ValidationError, match=words) as caught:
        Place(location=form)
    assert "location" in json.dumps(caught.value.errors())


def test_a_ring_field_checks_closure():
    adapter = TypeAdapter(ewkb.LinearRing)
    assert type(adapter.validate_python("LINESTRING(0 0,1 0,1 1,0 0)")) is ewkb.LinearRing
    with pytest.raises(ValidationError, match="closed"):
        adapter.validate_python("LINESTRING(0 0,1 0,1 1,2 2)")


def test_the_json_schema_describes_geojson_and_for_input_text():
    taken = Place.model_json_schema()["properties"]["location"]["anyOf"]
    assert [choice["type"] for choice in taken] == ["object", "string"]
    given = TypeAdapter(ewkb.Polygon).json_schema(mode="serialization")["properties"]
    assert given["type"]["const"] == "Polygon"
    assert given["coordinates"]["items"]["items"]["items"] == {"type": "number"}
