"""Refusals of large input. At these sizes, work that grew with the square would hang the run."""

import io

import pytest
from pydantic import TypeAdapter, ValidationError

import ewkb
from ewkb import Point
from ewkb._cli import main

SIZE = 600_000
POINT = {"type": "Point", "coordinates": [1, 2]}


@pytest.mark.parametrize("start", ["", "SRID=1;", "01"])
def test_a_run_of_spaces_is_refused(start):
    text = f"{start}{' ' * SIZE}x"
    with pytest.raises(ValidationError, match="expected a"):
        TypeAdapter(Point).validate_python(text)


@pytest.mark.parametrize(
    ("start", "run", "status"),
    [
        ('{"a":"', '\\"', 1),
        ('"POINT(1 2)"', ',""', 0),
        (f'"LINESTRING({" " * SIZE}', "1 2,      \n", 1),
        (f"id,geom{',' * (SIZE // 6)}\n", ", \n", 0),
        ("", "[", 1),
    ],
    ids=["escaped quotes", "empty cells", "a long first line", "a wide header", "brackets"],
)
def test_convert_gets_through_a_long_run(tmp_path, capsys, start, run, status):
    (tmp_path / "input").write_text(start + run * (SIZE // len(run)))
    assert main(["convert", "--to", "wkt", str(tmp_path / "input")]) == status
    assert len(capsys.readouterr().err) < 300


def nested():
    value = {"type": "GeometryCollection"}
    value["geometries"] = [value]
    return value


@pytest.mark.parametrize(
    "value",
    [10**5000, "x" * SIZE, b"x" * SIZE, [["y" * 1000] * 1000] * 1000, nested(), "[" * SIZE],
    ids=["integer", "text", "bytes", "lists", "a circle", "brackets"],
)
@pytest.mark.parametrize(
    "door",
    [
        ewkb.as_geometry,
        ewkb.from_geojson,
        ewkb.loads,
        ewkb.load,
        ewkb.SRID,
        ewkb.LineString,
        lambda value: ewkb.from_geojson(POINT | {"type": value}),
        lambda value: ewkb.from_geojson(POINT | {"crs": value}),
        lambda value: ewkb.from_geojson(POINT | {"coordinates": [value, 1]}),
        lambda value: ewkb.dump(Point(1, 2), io.BytesIO(), flavor=value),
        lambda value: list(ewkb.feature_collection([{"g": Point(1, 2)}], geometry=value)),
    ],
)
def test_a_refusal_is_our_error_and_short(door, value):
    with pytest.raises(ewkb.Error) as caught:
        door(value)
    assert len(str(caught.value)) < 300
