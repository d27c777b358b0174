"""The compiled parser beside `json`: whatever the one reads, the other must read alike."""

import json

import ewkb
from ewkb._text import geojson_parser
from tests.support.samples import SIMPLE


def seeds():
    properties = {"a\n": [1.5e-7, None, True, False, {"é": '"'}], "type": "x"}
    for number, text in enumerate(SIMPLE):
        described = ewkb.to_geojson(ewkb.from_wkt(text))
        if number % 5 == 0:
            described = {"type": "Feature", "properties": properties, "geometry": described}
        options = {"sort_keys": number % 2, "indent": None if number % 7 else 1}
        yield json.dumps(described, ensure_ascii=number % 4, **options).encode()


def check(data):
    direct = geojson_parser.read(data, 4326)
    try:
        value = ewkb.from_geojson(data)
    except ewkb.DecodeError as error:
        value, message = None, str(error)
    if value is None:
        assert direct is None
        assert len(message) < 300
        return
    parsed = json.loads(data)
    assert value == ewkb.from_geojson(parsed)
    assert direct in (None, value.ewkb)
    assert ewkb.loads(value.ewkb).ewkb == value.ewkb
    try:
        expected = json.dumps(ewkb.to_geojson(value), separators=(",", ":"))
    except ewkb.Error:  # NaN and infinity
        return
    assert ewkb.dumps_geojson(value) == expected
    ewkb.from_geojson(ewkb.dumps_geojson(value, precision=len(data) % 20))
