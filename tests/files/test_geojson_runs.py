"""Features that are read in runs are those that are read one by one."""

import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ewkb
from ewkb.files._reading import geojson, geojson_runs
from ewkb.files._reading.layer import Reading
from tests.files.making import noted
from tests.support.generated import generated

POINT = {"type": "Point", "coordinates": [1.5, 2]}
CRS = {"type": "name", "properties": {"name": "EPSG:3857"}}
LINE = {"type": "LineString", "coordinates": [[0, 0, 1], [1, 1, 2]]}
ODD_GEOMETRIES = [
    {"type": "GeometryCollection", "geometries": [POINT]},
    {"type": "Point", "coordinates": [1]},
    {**POINT, "crs": CRS},
    "POINT(1 2)",
]
ODD_PROPERTIES = [{"geometry": POINT}, {'"geometry': LINE}, {"a": "}\n{"}, {"type": "Feature"}, [1]]
USUAL = st.fixed_dictionaries(
    {
        "type": st.just("Feature"),
        "geometry": st.sampled_from([POINT, LINE, None]),
        "properties": st.dictionaries(st.sampled_from("abc"), st.sampled_from([1, 0.5, "x", None])),
    },
    optional={"id": st.integers(0, 9)},
)
ODDITIES = st.sampled_from(
    [
        *({"geometry": each} for each in ODD_GEOMETRIES),
        *({"properties": each} for each in ODD_PROPERTIES),
        {"geometry": None, "properties": {"geometry": POINT}},
        {"crs": CRS},
        {"layer": "a"},
        {"type": "Point"},
    ]
)


def read(text):
    try:
        with noted() as notes:
            survey = geojson.Survey.of(io.BytesIO(text.encode()), spool := io.BytesIO(), Reading())
            layer = survey.layer(lambda: io.BytesIO(spool.getvalue()))
    except ewkb.Error as error:
        return str(error)
    batches = (zip(*(each.to_pylist() for each in b), strict=True) for b in layer.batches())
    return layer.fields, layer.geos, layer.own_srid, notes, [row for b in batches for row in b]


def document(features, form):
    if form == "lines":
        return "\n".join(map(json.dumps, features))
    members = {"type": "FeatureCollection", "features": features}
    if form == "sorted":
        return json.dumps({**members, "crs": CRS}, sort_keys=True, indent=1)
    return json.dumps({**members, "crs": CRS}, separators=(",", ":"))


@pytest.mark.parametrize("form", ["lines", "sorted", "compact"])
@generated(40)
@given(st.lists(USUAL, min_size=3, max_size=5), st.integers(0, 2), ODDITIES)
def test_runs_change_nothing(form, features, at, oddity):
    features[at] |= oddity
    text = document(features, form)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(geojson, "run_at", lambda *_, **__: None)
        expected = read(text)
    assert read(text) == expected


@pytest.mark.parametrize("form", ["lines", "sorted", "compact"])
def test_ordinary_features_are_read_in_runs_and_still_counted(form, monkeypatch):
    def noting(self, node):
        singles.append(node.place)
        add(self, node)

    singles, add = [], geojson.Survey._add
    monkeypatch.setattr(geojson.Survey, "_add", noting)
    monkeypatch.setattr(geojson_runs, "RUN", 1000)
    features = [{"type": "Feature", "geometry": POINT, "properties": {"n": n}} for n in range(99)]
    assert [row[0] for row in read(document(features, form))[-1]] == list(range(99))
    assert [place.split()[-1] for place in set(singles)] == ["99"]
