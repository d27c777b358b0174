"""Calls that gave these results in 0.1 or 0.2, beside the like ones that are refused."""

import pytest
import sqlalchemy as sa
from sqlalchemy.orm import Session, mapped_column

from ewkb import MultiPoint, Point
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY
from tests.support import create_table

A = Point(1, 2, srid=4326)


@pytest.mark.parametrize(
    ("stored", "listed", "operator"),
    [
        (GEOMETRY(Point, 4326), GEOMETRY(), "bbox_intersects"),
        (GEOMETRY(MultiPoint, 4326), GEOMETRY(), "bbox_intersects"),
        (GEOGRAPHY(Point), GEOGRAPHY(), "__eq__"),
    ],
)
def test_values_without_an_srid_are_compared_where_it_does_not_count(
    engine, stored, listed, operator
):
    table = create_table(engine, stored)
    given = sa.values(sa.column("g", listed), name="v").data([("POINT(1 2)",)])
    with engine.begin() as conn:
        conn.execute(table.insert(), {"g": A})
        query = sa.select(table.c.id).join(given, getattr(table.c.g, operator)(given.c.g))
        assert conn.scalars(query).all() == [1]


def test_a_box_operator_needs_no_srid_where_only_the_server_knows_it(engine):
    relabelled = sa.literal(A, GEOMETRY(Point, 4326)).ST_SetSRID(sa.bindparam("srid", 3857))
    with engine.connect() as conn:
        assert conn.scalar(sa.select(relabelled.op("&&")(Point(1, 2)))) is True
        with pytest.raises(sa.exc.StatementError, match="only the server knows"):
            conn.execute(sa.select(relabelled.op("=")(Point(1, 2))))


def test_an_array_takes_a_decorator_whose_sql_only_carries_ewkb(any_engine):
    class Carried(sa.TypeDecorator):
        impl = GEOMETRY(Point, 4326)
        cache_ok = True

        def bind_expression(self, value):
            return sa.func.ST_GeomFromEWKB(value)

        def column_expression(self, column):
            return sa.type_coerce(sa.func.ST_AsEWKB(column), self)

    table = create_table(any_engine, sa.ARRAY(Carried()))
    with any_engine.begin() as conn:
        conn.execute(table.insert(), {"g": [Point(1, 2), A]})
        assert conn.scalar(sa.select(table.c.g)) == [A, A]


def test_one_parameter_for_unlike_columns_goes_as_it_is_with_a_warning(engine):
    table = create_table(engine, GEOMETRY(Point, 4326), GEOMETRY(Point, 3857))
    value = sa.literal(Point(1, 2))
    both = table.insert().values(g=value, h=value).returning(table.c.g, table.c.h)
    with engine.begin() as conn, pytest.warns(UserWarning, match="takes no SRID"):
        assert conn.execute(both).one() == (A, A.with_srid(3857))


def test_evaluate_falls_back_to_fetch_for_a_spatial_comparison_alone(engine, base):
    class Stop(base):
        __tablename__ = "stops"
        id = mapped_column(sa.Integer, primary_key=True)
        g = mapped_column(GEOMETRY(Point, 4326))
        n = mapped_column(sa.Integer, default=0)

    base.metadata.create_all(engine)
    with Session(engine) as session:
        session.add_all(stops := [Stop(id=1, g="POINT(1 2)"), Stop(id=2, g="POINT(3 4)")])
        query = session.query(Stop).filter(sa.tuple_(Stop.n, Stop.g) == (0, A))
        with pytest.warns(UserWarning, match='by "fetch"'):
            query.update({"n": 1}, synchronize_session="evaluate")
        assert [each.n for each in stops] == [1, 0]
        with pytest.warns(UserWarning, match='by "fetch"'):
            session.query(Stop).filter(Stop.g == A).delete(synchronize_session="evaluate")
        assert [each in session for each in stops] == [False, True]
        other = session.query(Stop).filter(sa.func.abs(Stop.n) == 0)
        with pytest.raises(sa.exc.InvalidRequestError, match="Could not evaluate"):
            other.update({"n": 2}, synchronize_session="evaluate")


class FromDegrees(sa.TypeDecorator):
    impl = GEOMETRY(Point, 3857)
    cache_ok = True

    def bind_expression(self, value):
        return sa.func.ST_Transform(sa.func.ST_SetSRID(value, 4326), 3857)


class Shifted(sa.TypeDecorator):
    impl = GEOMETRY(Point, 4326)
    cache_ok = True

    def process_bind_param(self, value, dialect):
        return Point(value.x + 1, value.y)


@pytest.mark.parametrize("isolation", ["READ COMMITTED", "AUTOCOMMIT"])
@pytest.mark.parametrize("type_", [FromDegrees, Shifted])
def test_a_key_that_would_be_converted_twice_stays_as_given(make_engine, base, type_, isolation):
    class Stop(base):
        __tablename__ = "stops"
        g = mapped_column(type_, primary_key=True)
        n = mapped_column(sa.Integer, default=0)

    base.metadata.create_all(engine := make_engine(isolation_level=isolation))
    with Session(engine) as session:
        session.add(stop := Stop(g=A))
        with pytest.warns(UserWarning, match="does not take what it loads"):
            session.flush()
        stop.n += 1
        assert session.scalars(sa.select(Stop.n)).all() == [1]
