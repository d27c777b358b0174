import json
import os
import re
from typing import Annotated, Any

import pytest
from hypothesis import given
from pydantic import BaseModel, TypeAdapter, ValidationError

import ewkb
from ewkb import SRID, Geometry, Point
from tests.support.generated import generated
from tests.support.samples import PT
from tests.support.strategies import geometries, nurbs_curves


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
    taken = Place.model_json_schema()["$defs"]["Point"]["anyOf"]
    assert [choice["type"] for choice in taken] == ["object", "string"]
    written = TypeAdapter(ewkb.Polygon).json_schema(mode="serialization")["properties"]
    assert written["type"]["const"] == "Polygon"
    assert written["coordinates"]["items"]["items"]["items"] == {"type": "number"}


class Site(BaseModel):
    at: Annotated[Point, SRID(4326)]
    before: Annotated[Point | None, SRID(4326)] = None
    corners: list[Annotated[Point, SRID(3857)]] = []


def test_an_srid_on_a_field_is_taken_by_a_value_without_one():
    site = Site(at="POINT(1 2)", before=None, corners=[Point(3, 4)])
    assert (site.at, site.corners) == (Point(1, 2, srid=4326), [Point(3, 4, srid=3857)])
    assert Site.model_validate_json(site.model_dump_json()) == site
    assert "anyOf" in Site.model_json_schema()["$defs"]["Point"]
    assert Site.model_json_schema(mode="serialization")["$defs"]["Point"]["type"] == "object"


@pytest.mark.parametrize(
    "fields",
    [
        {"at": "SRID=3857;POINT(1 2)"},
        {"before": Point(1, 2, srid=3857)},
        {"corners": [{"type": "Point", "coordinates": [1, 2]}]},
    ],
)
def test_another_srid_is_a_validation_error(fields):
    with pytest.raises(ValidationError, match=r"the field has SRID \d+ but the value") as caught:
        Site(**{"at": "POINT(1 2)", **fields})
    assert next(iter(fields)) in json.dumps(caught.value.errors()[0]["loc"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("annotation", "value"),
    [(Point | int, 5), (int | Point, 5), (Point | str, "home"), (Point | dict, {"a": 1})],
)
def test_the_other_choices_of_a_union_are_written_as_themselves(annotation, value):
    adapter = TypeAdapter(annotation)
    assert json.loads(adapter.dump_json(value)) == value
    assert json.loads(adapter.dump_json(Point(1, 2)))["coordinates"] == [1, 2]


def test_a_value_is_geojson_where_no_annotation_describes_it():
    point = Point(1, 2, srid=4326)
    described = {"type": "Point", "coordinates": [1, 2]}
    place = Place(location=point)
    assert json.loads(place.model_dump_json(serialize_as_any=True))["location"] == described
    assert place.model_dump(mode="json", serialize_as_any=True)["location"] == described
    assert place.model_dump(serialize_as_any=True)["location"] is point
    assert TypeAdapter(Any).dump_python([point], mode="json") == [described]


def test_a_curve_is_written_as_ewkt():
    curve = "SRID=4326;CIRCULARSTRING(0 0,1 1,2 0)"
    assert Place(location="POINT(1 2)", area=curve).model_dump(mode="json")["area"] == curve


def test_an_object_with_nan_passes_with_a_warning_and_is_written_as_ewkt():
    track = ewkb.LineString([(0, 0, float("nan")), (1, 1, 1)])
    with pytest.warns(UserWarning, match="finite"):
        place = Place(location="POINT(1 2)", area=track)
    assert place.area is track
    assert place.model_dump(mode="json")["area"] == track.ewkt


@generated(200)
@given(geometries() | nurbs_curves())
def test_what_a_field_accepts_it_writes_and_reads_back(shape):
    try:
        place = Place(location="POINT(1 2)", area=shape.ewkb)
    except ValidationError:
        assert re.search("NaN|Inf", shape.wkt)
        return
    back = Place.model_validate_json(place.model_dump_json())
    assert back.area.geom_type == shape.geom_type
    assert back.area == shape or shape.has_m or shape.has_z or not shape.srid


def test_a_union_reports_each_choice_under_the_name_of_its_class():
    adapter = TypeAdapter(Annotated[Point, SRID(4326)] | ewkb.Polygon)
    assert adapter.validate_python("POLYGON EMPTY") == ewkb.Polygon.empty()
    with pytest.raises(ValidationError) as caught:
        adapter.validate_python("LINESTRING(0 0,1 1)")
    assert [each["loc"] for each in caught.value.errors()] == [("Point",), ("Polygon",)]


def test_a_client_is_not_told_to_run_sql():
    with pytest.raises(ValidationError, match=r"SRID 3857; reproject it \["):
        Site(at="SRID=3857;POINT(1 2)")


@pytest.mark.parametrize(
    "form",
    [
        {"type": "Point", "coordinates": [float("nan"), 1]},
        "LINESTRING Z(0 0 0,1 1 1e999)",
        "POINT(\ud800)",
        {"type": "\ud800"},
        "GEOMETRYCOLLECTION(" * 150 + "POINT(1 2)" + ")" * 150,
    ],
    ids=range(5),
)
def test_what_json_cannot_carry_is_a_validation_error(form):
    with pytest.raises(ValidationError) as caught:
        Place(location="POINT(1 2)", area=form)
    assert caught.value.errors(include_input=False)[0]["msg"].encode()


def test_the_deepest_collection_and_a_solid_come_back():
    depth, rings = 40 if os.name == "nt" else 64, "(((0 0,0 1,1 0,0 0)))"
    for text in (f"{'GEOMETRYCOLLECTION(' * depth}MULTIPOLYGON{rings}{')' * depth}", f"TIN{rings}"):
        place = Place(location="SRID=4326;POINT(1 2)", area=f"SRID=3857;{text}")
        assert Place.model_validate_json(place.model_dump_json()) == place
