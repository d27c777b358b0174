"""Geometries in tuples, and under ANY and ALL."""

import numpy
import pytest
import sqlalchemy as sa

from ewkb import Point
from ewkb.sqlalchemy import GEOMETRY, func

A, B = Point(1, 2), Point(3, 4)


def filled(engine):
    columns = sa.Column("n", sa.Integer), sa.Column("g", GEOMETRY(Point, 4326))
    table = sa.Table("t", sa.MetaData(), *columns)
    with engine.begin() as conn:
        table.create(conn)
        conn.execute(table.insert(), [{"n": 1, "g": A}, {"n": 2, "g": B}])
    return table.c


def found(engine, c, condition):
    with engine.connect() as conn:
        return conn.scalars(sa.select(c.n).where(condition).order_by(c.n)).all()


def test_a_geometry_in_a_tuple_is_found(engine):
    c = filled(engine)
    assert found(engine, c, sa.tuple_(c.n, c.g).in_([(1, A), (2, A)])) == [1]
    assert found(engine, c, sa.tuple_(c.g, c.n).not_in([(A, 1)])) == [2]


def test_any_and_all_mean_what_they_do_for_numbers(any_engine):
    c = filled(any_engine)
    assert found(any_engine, c, c.g == sa.any_([A])) == [1]
    assert found(any_engine, c, c.g == sa.all_([A, B])) == []
    assert found(any_engine, c, c.g != sa.any_([A, B])) == [1, 2]
    assert found(any_engine, c, c.g != sa.all_([A, Point(9, 9)])) == [2]
    assert found(
        any_engine, c, c.g == sa.any_(sa.select(c.g).correlate(None).scalar_subquery())
    ) == [1, 2]


def test_an_srid_from_numpy_is_known():
    assert func.ST_SetSRID(A, numpy.int32(3857)).type.srid == 3857


def test_an_array_refuses_items_that_sql_should_convert(engine):
    class Reprojected(sa.TypeDecorator):
        impl = GEOMETRY(Point, 3857)
        cache_ok = True

        def bind_expression(self, value):
            return func.ST_Transform(func.ST_SetSRID(value, 4326), 3857)

    table = sa.Table("t", sa.MetaData(), sa.Column("g", sa.ARRAY(Reprojected())))
    with engine.begin() as conn:
        table.create(conn)
        with pytest.raises(sa.exc.StatementError, match="stored unconverted"):
            conn.execute(table.insert(), {"g": [A]})
