"""`field_for`: what it accepts, a flush stores unchanged."""

import json
import math
import struct
from typing import Annotated

import jsonschema
import pytest
import sqlalchemy as sa
from fastapi import FastAPI
from hypothesis import example, given
from hypothesis import strategies as st
from pydantic import BaseModel, Field, TypeAdapter, ValidationError
from sqlalchemy.dialects.postgresql import DOMAIN
from sqlalchemy.orm import Mapped, Session, aliased, mapped_column

import ewkb
from ewkb import MultiPolygon, Point
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY, RASTER, field_for
from tests.sqlalchemy.test_wrapped_types import Plain, Reprojected
from tests.support import one
from tests.support.generated import generated
from tests.support.strategies import geometries

SQUARE = "POLYGON((0 0,1 0,1 1,0 1,0 0))"
OPEN_RING = struct.pack("<BIII8d", 1, 3, 1, 4, 0, 0, 1, 0, 1, 1, 2, 2).hex()


def point(*ordinates):
    return {"type": "Point", "coordinates": list(ordinates)}


def validated(column, value):
    return TypeAdapter(field_for(column)).validate_python(value)


@pytest.mark.parametrize(
    ("type_", "value", "words"),
    [
        (GEOMETRY(Point, 4326), point(1, 2, 0), "is XY, but the value is XYZ"),
        (GEOMETRY(Point, 4326), point(37.7, -122.4), "latitude within ±90"),
        (GEOMETRY(Point, 4269), "POINT(181 0)", "longitude within ±180"),
        (GEOMETRY(), point(37.7, -122.4), "latitude within ±90"),
        (GEOMETRY(Point, 4326), SQUARE, "the value is a Polygon"),
        (GEOMETRY(Point, 25833), point(13, 52), r"has SRID 4326; reproject it \["),
        (GEOMETRY(Point, 3857), "POINT(NaN 1)", "finite"),
        (GEOMETRY(), OPEN_RING, "closed"),
        (GEOMETRY(), None, "found None"),
        (GEOMETRY(), ewkb.NurbsCurve(1, [(0, 0), (1, 1)]), "PostGIS 3.7"),
        (GEOGRAPHY(Point), point(190, 0), "longitude within ±180"),
        (GEOGRAPHY(), "SRID=3857;POINT(1 2)", "not known to be in degrees"),
        (GEOGRAPHY(), "GEOMETRYCOLLECTION(CIRCULARSTRING(0 0,1 1,2 0))", "CircularString"),
        (GEOGRAPHY(), "LINESTRING(10 20,-170 -20)", "opposite points"),
    ],
    ids=lambda each: each if isinstance(each, str) and len(each) < 30 else "",
)
def test_what_the_column_cannot_store_is_a_validation_error(type_, value, words):
    with pytest.raises(ValidationError, match=words) as caught:
        validated(type_, value)
    json.dumps(caught.value.errors(include_input=False))


@pytest.mark.parametrize(
    "type_",
    [
        GEOMETRY(MultiPolygon, 4326),
        GEOMETRY(MultiPolygon, 4326, load_as="shapely"),
        GEOGRAPHY(MultiPolygon),
        Plain(MultiPolygon, 4326),
        DOMAIN("area", GEOMETRY(MultiPolygon, 4326)),
        sa.Text().with_variant(GEOMETRY(MultiPolygon, 4326), "postgresql"),
    ],
    ids=repr,
)
def test_a_value_takes_the_columns_srid_and_multi(plain, type_):
    stored = one(plain, "SELECT ST_AsEWKB(ST_Multi(ST_GeomFromText(%s, 4326)))", [SQUARE])
    assert validated(sa.Column("g", type_), SQUARE).ewkb == stored


def test_a_column_that_reprojects_takes_degrees_that_are_possible(plain):
    type_ = GEOMETRY(Point, 25833, reproject=True)
    moved = "SELECT ST_AsEWKB(ST_Transform(ST_Point(13.4, 52.5, 4326), 25833))"
    value, expected = validated(type_, point(13.4, 52.5)), ewkb.loads(one(plain, moved))
    assert (value.srid, value.x, value.y) == pytest.approx(
        (25833, expected.x, expected.y), abs=1e-3
    )
    for wrong in (point(373.4, 52.5), point(13.4, 152.5), "SRID=990001;POINT(1 2)"):
        with pytest.raises(ValidationError):
            validated(type_, wrong)


def test_numbers_that_are_no_degrees_have_no_limits():
    for srid in (0, 25833, 990001):
        assert validated(GEOMETRY(Point, srid), "POINT(4e5 6e6)") == Point(4e5, 6e6, srid=srid)


def test_only_a_nullable_columns_field_takes_none(base):
    class Place(base):
        __tablename__ = "places"
        id: Mapped[int] = mapped_column(primary_key=True)
        at: Mapped[Point] = mapped_column(GEOMETRY(Point, 4326))
        was: Mapped[Point | None] = mapped_column(GEOMETRY(Point, 4326))

    for entity in (Place, aliased(Place), Place.__table__.c):

        class Given(BaseModel):
            at: field_for(entity.at)
            was: field_for(entity.was)
            must: Annotated[Point, field_for(entity.was)]

        fields = {"at": point(1, 2), "was": None, "must": "POINT(1 2)"}
        assert Given(**fields).model_dump(mode="json") == fields | {"must": point(1, 2)}
        for name in ("at", "must"):
            with pytest.raises(ValidationError, match=name):
                Given(**fields | {name: None})
        is_valid = jsonschema.Draft202012Validator(Given.model_json_schema()).is_valid
        assert [is_valid(fields | {name: None}) for name in fields] == [False, True, False]


def test_an_annotation_may_be_narrower_than_its_column():
    adapter = TypeAdapter(Annotated[Point, field_for(GEOMETRY(srid=4326))])
    assert adapter.validate_python("POINT(1 2)") == Point(1, 2, srid=4326)
    for wrong in (SQUARE, "POINT(1 200)"):
        with pytest.raises(ValidationError):
            adapter.validate_python(wrong)


def test_the_json_schema_takes_a_single_geometry_and_gives_a_multi():
    adapter = TypeAdapter(field_for(GEOMETRY(MultiPolygon, 4326)))
    single = json.loads(ewkb.dumps_geojson(ewkb.from_wkt(SQUARE)))
    multi = json.loads(adapter.dump_json(adapter.validate_python(single)))
    taken, written = (
        jsonschema.Draft202012Validator(adapter.json_schema(mode=mode)).is_valid
        for mode in ("validation", "serialization")
    )
    assert [taken(each) for each in (single, multi, point(1, 2))] == [True, True, False]
    assert [written(each) for each in (single, multi)] == [False, True]


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (sa.Column("g", sa.Text), "expected a GEOMETRY or GEOGRAPHY column"),
        (sa.Column("g", RASTER), "expected a GEOMETRY or GEOGRAPHY column"),
        ("geom", "expected a GEOMETRY or GEOGRAPHY column"),
        (sa.Column("g", GEOMETRY(Point)).ST_Buffer(1), "expected a GEOMETRY or GEOGRAPHY column"),
        (sa.Column("g", sa.ARRAY(GEOMETRY(Point))), r"list\[field_for"),
        (sa.Column("g", Reprojected(Point, 3857)), "Reprojected converts its values"),
    ],
    ids=range(6),
)
def test_a_column_whose_input_is_not_known_is_refused(column, words):
    with pytest.raises(ewkb.Error, match=words):
        field_for(column)


TYPES = [
    GEOMETRY(),
    GEOMETRY(srid=4326),
    GEOMETRY(srid=3857, dims="XYZ"),
    GEOMETRY(srid=4326, dims="XYM"),
    GEOMETRY("MultiPoint", 4326),
    GEOMETRY("MultiCurve"),
    GEOMETRY("MultiPolygonZ", 3857),
    GEOMETRY("GeometryCollection", 4326),
    GEOMETRY(srid=4326, reproject=True),
    GEOGRAPHY(),
    GEOGRAPHY("MultiLineString"),
]
_DEGREES = st.sampled_from([0.0, 0.0, 1.5, -20.0, 90.0, -90.0])
SHAPES = st.one_of(
    geometries(_DEGREES),
    geometries(_DEGREES, simple=True, dims=["XY"]),
    geometries(_DEGREES | st.sampled_from([180.0, -180.0, 190.0, 1e7, math.nan]), dims=["XY"]),
)


def is_deliberate(error):
    """Return whether the field is stricter here than a flush has to be."""
    reasons = "finite", "longitude within", "opposite points", "be in degrees", "be closed"
    return any(each in str(error) for each in reasons)


def test_a_field_agrees_with_a_flush_and_reads_its_own_dump(engine, base):
    columns = {f"g{n}": mapped_column(each, index=True) for n, each in enumerate(TYPES)}
    key = mapped_column(sa.Integer, primary_key=True)
    cls = type("Row", (base,), {"__tablename__": "t", "id": key, **columns})
    adapters = {name: TypeAdapter(field_for(getattr(cls, name))) for name in columns}
    base.metadata.create_all(engine)
    accepted = set()

    def flushed(name, value):
        with Session(engine) as session:
            session.add(cls(**{name: value}))
            return session.scalars(sa.select(getattr(cls, name))).one()

    @generated(120)
    @given(SHAPES, st.sampled_from(["ewkb", "ewkt"]))
    @example(ewkb.from_wkt("LINESTRING(0 0,180 0)"), "ewkb")
    @example(ewkb.from_wkt("LINESTRING(0 0,170 0)"), "ewkb")
    @example(ewkb.from_wkt("POLYGON Z EMPTY"), "ewkt")
    @example(ewkb.from_wkt("MULTIPOINT(EMPTY,1 2)"), "ewkt")
    @example(ewkb.from_wkt("GEOMETRYCOLLECTION M(POINT M(1 2 3))"), "ewkt")
    @example(ewkb.from_wkt("GEOMETRYCOLLECTION(POINT(1 2))"), "ewkt")
    @example(ewkb.loads(OPEN_RING), "ewkb")
    def check(shape, form):
        for name, adapter in adapters.items():
            try:
                value = adapter.validate_python(getattr(shape, form))
            except ValidationError as error:
                if not is_deliberate(error):
                    with pytest.raises(sa.exc.StatementError):
                        flushed(name, shape)
                continue
            accepted.add(name)
            assert flushed(name, value) == value
            back = adapter.validate_json(adapter.dump_json(value)) if value.srid else value
            assert back == value

    check()
    assert accepted == set(columns)


@pytest.mark.parametrize("is_nullable", [False, True])
@pytest.mark.parametrize("is_annotated", [False, True])
def test_a_discriminated_union_of_columns_has_an_openapi_page(is_annotated, is_nullable):
    spot, area = (
        field_for(sa.Column(GEOMETRY(cls, 4326, dims), nullable=is_nullable))
        for cls, dims in [(Point, "XYZ"), (MultiPolygon, "XY")]
    )
    if is_annotated:
        spot, area = Annotated[Point, spot], Annotated[MultiPolygon, area]

    class Site(BaseModel):
        extent: spot | area = Field(discriminator="type")

    app = FastAPI()

    @app.post("/")
    def echo(site: Site) -> Site:
        return site

    assert '"MultiPolygon": "#/components/schemas/MultiPolygon' in json.dumps(app.openapi())
    assert Site(extent=point(1, 2, 3)).extent == Point(1, 2, 3, srid=4326)
    with pytest.raises(ValidationError, match="latitude within"):
        Site(extent=point(1, 200, 3))


def test_bare_degrees_are_not_taken_for_a_projections_metres():
    type_ = GEOMETRY(Point, 25833, reproject=True)
    with pytest.raises(ValidationError, match="give it SRID 4326 or 25833"):
        validated(type_, "POINT(13 52)")
    assert validated(type_, "SRID=25833;POINT(13 52)") == Point(13, 52, srid=25833)
    assert validated(type_, "POINT(391391 5817855)") == Point(391391, 5817855, srid=25833)
    assert validated(GEOMETRY(Point, 4258, reproject=True), "POINT(13 52)").srid == 4258
