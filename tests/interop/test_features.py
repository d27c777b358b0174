import asyncio
import dataclasses
import datetime
import enum
import itertools
import json
import uuid
from decimal import Decimal
from functools import partial

import numpy
import pytest
import shapely
import sqlalchemy as sa
from hypothesis import given
from hypothesis import strategies as st
from psycopg import rows as factories
from pydantic import TypeAdapter
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, defer, load_only, mapped_column

import ewkb
from ewkb import Point, feature_collection, json_default
from ewkb.sqlalchemy import GEOMETRY
from tests.support import engine_url, one

AT = Point(1, 2, srid=4326)
DESCRIBED = {"type": "Point", "coordinates": [1, 2]}


def features(rows, **options):
    collection = json.loads(b"".join(feature_collection(rows, **options)), parse_float=Decimal)
    assert collection["type"] == "FeatureCollection"
    return collection["features"]


def feature(geometry=DESCRIBED, **properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties}


@dataclasses.dataclass
class Record:
    n: int
    g: Point


@pytest.mark.parametrize(
    "factory", [factories.tuple_row, factories.dict_row, factories.namedtuple_row]
)
def test_a_query_gives_the_features_that_postgis_makes(conn, factory):
    conn.execute(r"""
        CREATE TABLE t AS SELECT n, 'POINT(1 2) "é" \' || chr(n) AS words, n > 1 AS yes,
            12345678901234567890.10 * n AS exact, 0.1::float8 * n AS rough, 'NaN'::float8 AS nan,
            2^53::bigint::numeric AS large, date '2024-06-01' + n AS day, time '12:30' AS clock,
            timestamp '2024-06-01 20:00:00.123456' AS moment, gen_random_uuid() AS key,
            '{"a": [1, null]}'::jsonb AS document, ARRAY[n, NULL] AS list, '\x01ab'::bytea AS raw,
            inet '10.0.0.1' AS address, ST_Point(n / 3.0, 2, 3857) AS g, ST_Point(1, 2) AS other
        FROM generate_series(1, 3) n""")
    theirs = one(conn, "SELECT json_agg(ST_AsGeoJSON(t.*, 'g', 6)::json)::text FROM t")
    cursor = conn.cursor(row_factory=factory).execute("SELECT * FROM t")
    assert features(cursor, geometry="g", precision=6) == json.loads(theirs, parse_float=Decimal)


class Base(DeclarativeBase):
    pass


class Town(Base):
    __tablename__ = "towns"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column("town_name")
    at: Mapped[Point | None] = mapped_column(GEOMETRY(Point, 4326))


def test_sqlalchemy_rows_and_objects_become_features(url):
    engine = sa.create_engine(engine_url(url), plugins=["ewkb"])
    Base.metadata.create_all(engine)
    expected = [feature(None, name="a") | {"id": 1}, feature(name="b") | {"id": 2}]
    with Session(engine) as session:
        towns = [Town(id=1, name="a"), Town(id=2, name="b", at=AT)]
        assert features(towns, id="id") == expected
        session.add_all(towns)
        session.commit()
        assert features(towns, id="id") == expected  # expired by the commit
        query, table = sa.select(Town).order_by("id"), sa.select(Town.id, Town.name, Town.at)
        for rows in (
            session.scalars(query),
            session.execute(query),
            session.execute(table),
            session.execute(table).mappings(),
        ):
            assert features(rows, id="id") == expected
        extended = session.execute(query.add_columns(sa.literal(7).label("n")))
        assert features(extended)[1] == feature(id=2, name="b", n=7)
        for option, properties in [(defer(Town.name), {}), (load_only(Town.name), {"name": "b"})]:
            session.expunge_all()
            assert features(session.scalars(query.options(option)))[1] == feature(
                id=2, **properties
            )
        with pytest.raises(ewkb.Error, match="two columns are named 'name'"):
            features(session.execute(query.add_columns(sa.literal(7).label("name"))))
    engine.dispose()


def test_other_rows_and_geometries_are_taken():
    assert features([Record(1, AT), {"g": shapely.Point(1, 2)}]) == [feature(n=1), feature()]
    assert features([AT, None]) == [feature(), feature(None)]
    assert features([{"g": "POINT(1 2)"}, {"g": DESCRIBED}], geometry="g") == [feature()] * 2
    assert features([]) == []


@pytest.mark.parametrize("geometry", [None, "g"])
@pytest.mark.parametrize("nulls", [1, 1500])
def test_a_missing_geometry_is_null_wherever_it_stands(geometry, nulls):
    rows = [{"n": 1, "g": None}] * nulls + [{"n": 2, "g": AT}, {"n": 3}]
    expected = [feature(None, n=1)] * nulls + [feature(n=2), feature(None, n=3)]
    assert features(rows, geometry=geometry) == expected
    assert features(rows[:nulls], geometry=geometry) == expected[:nulls]


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ([{"g": AT}], {"geometry": "geom"}, r"geometry='geom' is not among \('g',\)"),
        ([{"g": AT}], {"id": "n"}, "id='n' is not among"),
        ([{"g": AT, "n": [1]}], {"id": "n"}, "text or a number"),
        ([{"g": "POINT(1 2)"}], {}, "name it with geometry="),
        ([{"g": AT.ewkb.hex(), "n": None}], {}, "name it with geometry="),
        ([{"g": AT, "h": None}, {"g": AT, "h": AT}], {}, "row 2: both 'g' and 'h'"),
        ([{"g": AT, "o": object()}], {}, "row 1: column 'o': JSON has no form"),
        ([{"g": AT}, {"g": ewkb.Tin()}], {}, "row 2: GeoJSON has no Tin"),
        ([(1, AT)], {}, "a row with names"),
        ({"g": AT}, {}, "an iterable of rows"),
    ],
)
def test_a_doubt_is_an_error_and_not_a_wrong_collection(rows, options, words):
    with pytest.raises(ewkb.Error, match=words):
        features(rows, **options)


leaves = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()
documents = st.recursive(
    leaves.filter(lambda value: value not in (float("inf"), float("-inf"))),
    lambda inner: st.lists(inner) | st.dictionaries(st.text() | st.integers(), inner),
    max_leaves=8,
)


@given(documents)
def test_properties_are_what_json_writes(value):
    written = b"".join(feature_collection([{"g": AT, "p": value}])).decode()
    assert json.dumps(value, separators=(",", ":"), ensure_ascii=False) + "}}]}" in written


class Colour(enum.StrEnum):
    RED = "red"


def test_values_from_beyond_the_database_have_their_plain_form():
    row = {"g": AT, "e": Colour.RED, "i": numpy.int64(3), "a": numpy.ones(1), "s": "\ud800"}
    assert features([row]) == [feature(e="red", i=3, a=[1], s="\ud800")]
    for seconds in (0, 0.5, 60, 86400, 90061, -30):
        duration = datetime.timedelta(seconds=seconds)
        assert json_default(duration) == TypeAdapter(type(duration)).dump_python(
            duration, mode="json"
        )


def test_rows_are_taken_only_as_chunks_are_asked_for():
    counter = itertools.count()
    chunks = feature_collection({"n": n, "g": AT} for n in counter)
    assert max(map(len, itertools.islice(chunks, 3))) < 70_000
    assert next(counter) < 3000


def test_asynchronous_rows_give_asynchronous_chunks():
    async def rows():
        for n in range(2000):
            yield {"n": n, "g": AT}

    async def collect():
        return [chunk async for chunk in feature_collection(rows())]

    assert asyncio.run(collect()) == list(
        feature_collection({"n": n, "g": AT} for n in range(2000))
    )


def test_json_default_serves_json_and_orjson():
    import orjson

    key = uuid.uuid4()
    given = [AT, shapely.Point(1, 2), datetime.date(2024, 6, 1), Decimal("1.10"), key]
    for dumps in (json.dumps, orjson.dumps):
        written = json.loads(dumps(given, default=json_default))
        assert written == [DESCRIBED, DESCRIBED, "2024-06-01", "1.10", str(key)]
        for other in (object(), AT.ewkb):
            with pytest.raises(TypeError):
                dumps(other, default=json_default)


def test_one_line_teaches_flask_and_leaves_its_dates_alone():
    import flask

    app = flask.Flask(__name__)
    app.json.default = partial(json_default, fallback=app.json.default)
    app.get("/")(lambda: flask.jsonify(at=AT, day=datetime.date(2024, 6, 1)))
    assert app.test_client().get("/").json == {
        "at": DESCRIBED,
        "day": "Sat, 01 Jun 2024 00:00:00 GMT",
    }


def test_one_line_teaches_fastapi_without_a_response_model(monkeypatch):
    import fastapi
    from fastapi.testclient import TestClient

    monkeypatch.setitem(fastapi.encoders.encoders_by_class_tuples, json_default, (ewkb.Geometry,))
    app = fastapi.FastAPI()
    app.get("/")(lambda: {"at": AT})
    assert TestClient(app).get("/").json() == {"at": DESCRIBED}
