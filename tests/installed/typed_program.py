"""A user's program, for mypy --strict and pyright. `assert_type` fails on Any."""

from collections.abc import Sequence
from typing import assert_type

import psycopg
from psycopg.rows import scalar_row
from sqlalchemy import select
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column

import ewkb
from ewkb import Geometry, LinearRing, MultiPolygon, Point, Polygon
from ewkb.psycopg import copy_rows, register
from ewkb.sqlalchemy import GEOMETRY, SpatialExpression, func, spatial


class Base(DeclarativeBase):
    pass


class City(Base):
    __tablename__ = "cities"
    id: Mapped[int] = mapped_column(primary_key=True)
    location: Mapped[Point] = mapped_column(GEOMETRY(Point, 4326), index=True)


def values() -> None:
    point = assert_type(Point(1, 2.5).with_srid(4326), Point)
    assert_type(point.x, float)
    assert_type(point.z, float | None)
    assert_type(point.bounds, tuple[float, float, float, float])
    assert_type(Polygon.empty(dims="XYZ"), Polygon)
    shell = [(0, 0), (1, 0), (1, 1.5), (0, 0)]
    islands = MultiPolygon([Polygon(shell), shell, [shell]])
    assert_type(islands.geoms, Sequence[Polygon])
    assert_type(islands.geoms[0].exterior, LinearRing)
    assert_type(ewkb.dumps(point), bytes)
    assert_type(ewkb.dumps(point, hex=True), str)
    assert_type(ewkb.Box2D(0, 0, 1, 1).xmax, float)
    match assert_type(ewkb.loads(point.ewkb), Geometry):
        case Point(x, _):
            assert_type(x, float)
        case _:
            pass


def cursors(conn: psycopg.Connection[tuple[int, Point]]) -> None:
    register(conn, load_as="ewkb")
    assert_type(copy_rows(conn, "cities", [(1, Point(1, 2))]), int)
    for _, location in conn.execute("SELECT id, location FROM cities"):
        assert_type(location.y, float)
    cursor: psycopg.Cursor[Point] = conn.cursor(row_factory=scalar_row)
    assert_type(cursor.execute("SELECT %s", [Point(1, 2)]).fetchone(), Point | None)


def orm(session: Session) -> None:
    location: SpatialExpression = spatial(City.location)
    query = select(City).where(location.ST_DWithin(Point(1, 2), 1), City.location.ST_IsValid())
    assert_type(session.scalars(query).one().location, Point)
    assert_type(session.scalars(select(location.ST_Buffer(1).ST_Area())).one(), float)
    assert_type(session.scalars(select(location.distance_to(Point(1, 2)))).one(), float)
    assert_type(session.scalars(select(func.ST_Point(1, 2).ST_Buffer(1).ST_Area())).one(), float)
    assert_type(session.scalars(select(func.ST_AsMVT(query.subquery(), "cities"))).one(), bytes)
    assert_type(session.scalars(select(func.count())).one(), int)
    assert_type(session.scalars(select(func.ST_Extent(City.location))).one(), ewkb.Box2D)
    assert_type(session.scalars(select(location.ST_3DExtent())).one(), ewkb.Box3D)
    assert_type(session.scalars(select(func.ST_AsRaster(location, 1, 1))).one(), ewkb.Raster)
    session.scalars(select(location.ST_Extent().ST_XMin()))
    session.scalars(select(func.ST_Dump(City.location).geom, func.my_own(1)))
