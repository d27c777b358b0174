import asyncio

import pytest
import shapely
import sqlalchemy as sa
import sqlmodel
from sqlalchemy.ext.asyncio import AsyncSession, create_async_engine
from sqlalchemy.orm import (
    DeclarativeBase,
    Mapped,
    MappedAsDataclass,
    Session,
    aliased,
    joinedload,
    lazyload,
    mapped_column,
    relationship,
    selectinload,
)

import ewkb
from ewkb import Geometry, Point, Polygon
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY, type_annotation_map
from tests.support import engine_url

POINT = Point(1, 1, srid=4326)
SQUARE = Polygon([(0, 0), (2, 0), (2, 2), (0, 2), (0, 0)], srid=4326)


class Base(DeclarativeBase):
    type_annotation_map = type_annotation_map(srid=4326)


class City(Base):
    __tablename__ = "cities"
    id: Mapped[int] = mapped_column(primary_key=True)
    location: Mapped[Point] = mapped_column(index=True)
    area: Mapped[Geometry | None] = mapped_column(GEOGRAPHY)
    gates: Mapped[list[Point] | None] = mapped_column(sa.ARRAY(GEOMETRY(Point, 4326)))


class Region(Base):
    __tablename__ = "regions"
    id: Mapped[int] = mapped_column(primary_key=True)
    border: Mapped[Polygon]
    cities: Mapped[list[City]] = relationship(
        primaryjoin="Region.border.ST_Contains(foreign(City.location)).as_comparison(1, 2)",
        viewonly=True,
    )
    near: Mapped[list[City]] = relationship(
        primaryjoin="Region.border.bbox_intersects(foreign(City.location))", viewonly=True
    )


@pytest.fixture
def session(engine):
    Base.metadata.create_all(engine)
    with Session(engine) as session:
        yield session


def test_any_form_is_stored_and_reloads_as_a_value(session):
    forms = [shapely.Point(1, 1), "POINT(1 1)", ewkb.to_geojson(POINT), sa.func.ST_Centroid(SQUARE)]
    cities = [City(location=form) for form in forms]
    session.add_all(cities)
    session.commit()
    assert [(city.location, city.area) for city in cities] == [(POINT, None)] * 4
    assert [index.kwargs["postgresql_using"] for index in City.__table__.indexes] == ["gist"]
    assert repr(City.location.type) == "GEOMETRY('Point', 4326)"


def test_assigning_an_equal_value_runs_no_update(session, statements):
    session.add(city := City(location=POINT))
    for form in (
        Point(1, 1, srid=4326),
        Point(1, 1),
        "POINT(1 1)",
        shapely.Point(1, 1),
        Point(1, 2),
    ):
        session.commit()
        assert city.location == POINT
        assert not any(each[0].startswith("UPDATE") for each in statements)
        city.location = form
    session.commit()
    assert city.location == Point(1, 2, srid=4326)


def test_every_bulk_path_works(session):
    session.execute(sa.insert(City), [{"id": n, "location": Point(n, 0)} for n in (1, 2)])
    session.bulk_insert_mappings(City, [{"id": 3, "location": "POINT(3 0)"}])
    session.bulk_save_objects([City(id=4, location=Point(4, 0))])
    returning = sa.insert(City).returning(City)
    (fifth,) = session.scalars(returning, [{"id": 5, "location": Point(5, 0)}])
    session.execute(sa.update(City), [{"id": 1, "location": Point(1, 9)}])
    session.bulk_update_mappings(City, [{"id": 2, "location": "POINT(2 9)"}])
    session.execute(sa.update(City).where(City.location == "POINT(5 0)").values(area=SQUARE))
    assert fifth.area == SQUARE
    found = session.scalars(sa.select(City.location).order_by(City.id))
    assert [(each.x, each.y) for each in found] == [(1, 9), (2, 9), (3, 0), (4, 0), (5, 0)]


@pytest.mark.parametrize("loader", [lazyload, joinedload, selectinload])
def test_relationships_join_on_spatial_predicates(session, loader):
    session.add_all([Region(border=SQUARE), City(location=POINT), City(location=Point(9, 9))])
    session.commit()
    query = sa.select(Region).options(loader(Region.cities), loader(Region.near))
    region = session.scalars(query).unique().one()
    assert [city.location for city in region.cities + region.near] == [POINT] * 2
    other = aliased(City)
    assert session.scalar(sa.select(other.location.ST_X()).where(other.location != POINT)) == 9


@pytest.mark.parametrize("driver", ["psycopg", "asyncpg"])
@pytest.mark.parametrize("plugins", [[], ["ewkb"]])
def test_async_sessions_work(fresh_url, driver, plugins):
    async def main():
        engine = create_async_engine(engine_url(fresh_url, driver), plugins=plugins)
        async with engine.begin() as conn:
            await conn.run_sync(Base.metadata.create_all)
        async with AsyncSession(engine) as session:
            gates = [POINT, None, Point(2, 2, srid=4326)]
            session.add_all([City(location="POINT(1 1)", area=SQUARE, gates=gates) for _ in "ab"])
            await session.commit()
            query = sa.select(City).where(City.area.ST_Covers(POINT), City.location.in_([POINT]))
            city = await (await session.stream_scalars(query)).first()
            assert (city.location, city.area, city.gates) == (POINT, SQUARE, gates)
            assert await session.scalar(sa.select(City.location.ST_Extent())) == (1, 1, 1, 1)
            raw = await session.scalar(sa.text("SELECT location FROM cities"))
            assert isinstance(raw, Point if plugins and driver == "psycopg" else str)
        await engine.dispose()

    asyncio.run(main())


def test_dataclass_models_and_mixins_work(engine):
    class Base(MappedAsDataclass, DeclarativeBase):
        pass

    class Located(MappedAsDataclass):
        id: Mapped[int] = mapped_column(primary_key=True, init=False)
        location: Mapped[Point] = mapped_column(GEOMETRY(Point, 4326), default=POINT, index=True)

    class Shop(Located, Base):
        __tablename__ = "shops"

    Base.metadata.create_all(engine)
    with Session(engine) as session:
        session.add(Shop())
        assert session.scalar(sa.select(Shop.location)) == POINT
    assert [index.kwargs["postgresql_using"] for index in Shop.__table__.indexes] == ["gist"]


def test_sqlmodel_works(engine):
    class Stop(sqlmodel.SQLModel, table=True):
        id: int | None = sqlmodel.Field(default=None, primary_key=True)
        location: Point = sqlmodel.Field(sa_type=GEOMETRY(Point, 4326), index=True)

    Stop.__table__.create(engine)
    with sqlmodel.Session(engine) as session:
        session.add(Stop.model_validate({"location": ewkb.to_geojson(POINT)}))
        session.commit()
        stop = session.exec(sqlmodel.select(Stop)).one()
    assert stop.location == POINT
    assert '"coordinates":[1.0,1.0]' in stop.model_dump_json()
