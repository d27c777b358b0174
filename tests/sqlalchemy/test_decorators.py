import pytest
import sqlalchemy as sa
from sqlalchemy import select
from sqlalchemy.orm import Mapped, Session, column_property, mapped_column

import ewkb
from ewkb import Point
from ewkb.geopandas import read_frame
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY, func, spatial
from tests.support import create_table, one
from tests.support.drivers import DRIVERS, on_driver


def converting(column_type, function, *arguments):
    class Converting(sa.TypeDecorator):
        impl = column_type
        cache_ok = True

        def bind_expression(self, value):
            return function(value, *arguments)

    return Converting()


def wrapped(inner):
    class Outer(sa.TypeDecorator):
        impl = inner
        cache_ok = True

    return Outer()


class Picked(sa.TypeDecorator):
    """Nothing but `load_dialect_impl` says that it is spatial."""

    impl = sa.Text
    cache_ok = True

    def load_dialect_impl(self, dialect):
        return dialect.type_descriptor(
            GEOMETRY(Point, 4326) if dialect.name == "postgresql" else sa.Text()
        )


class PickedAndReprojected(Picked):
    cache_ok = True

    def bind_expression(self, value):
        return func.ST_Transform(value, 4326)


class Subclass(GEOMETRY):
    cache_ok = True

    def bind_expression(self, value):
        return func.ST_Transform(value, 4326)


class Swapped(sa.TypeDecorator):
    impl = GEOMETRY(Point, 4326)
    cache_ok = True

    def process_bind_param(self, value, dialect):
        point = value and ewkb.as_geometry(value)
        return point and Point(point.y, point.x)


class FromText(sa.TypeDecorator):
    impl = GEOMETRY
    cache_ok = True

    def process_bind_param(self, value, dialect):
        return value and Point(*map(float, value.split(",")))


MERCATOR = "SRID=3857;POINT(111319.49079327357 0)"
MOVED = f"ST_Transform('{MERCATOR}'::geometry, 4326)"
REPROJECTED = converting(GEOMETRY(Point, 4326), func.ST_Transform, 4326)
CASES = {
    "transform": (REPROJECTED, MERCATOR, MOVED),
    "plain func": (converting(GEOMETRY(Point, 4326), sa.func.ST_Transform, 4326), MERCATOR, MOVED),
    "nested": (wrapped(REPROJECTED), MERCATOR, MOVED),
    "nested outside": (
        converting(wrapped(GEOMETRY(Point, 4326)), func.ST_Transform, 4326),
        MERCATOR,
        MOVED,
    ),
    "picked": (PickedAndReprojected(), MERCATOR, MOVED),
    "3d": (
        converting(GEOMETRY("PointZ", 4326), func.ST_Force3D),
        Point(1, 2),
        "'SRID=4326;POINT(1 2 0)'",
    ),
    "multi": (
        converting(GEOMETRY("MultiPoint", 4326), func.ST_Multi),
        "POINT(1 2)",
        "'SRID=4326;MULTIPOINT(1 2)'",
    ),
    "envelope": (
        converting(GEOMETRY("Polygon", 4326), func.ST_Envelope),
        "LINESTRING(0 0,1 1)",
        "ST_MakeEnvelope(0, 0, 1, 1, 4326)",
    ),
    "geography": (
        converting(GEOGRAPHY(Point), func.ST_Centroid),
        "MULTIPOINT(1 0)",
        "ST_Centroid('MULTIPOINT(1 0)'::geography)",
    ),
    "python": (Swapped(), Point(2, 1), "'SRID=4326;POINT(1 2)'"),
    "own text": (FromText(Point, 4326), "1,2", "'SRID=4326;POINT(1 2)'"),
}


@pytest.mark.parametrize("driver", DRIVERS)
def test_the_converted_value_is_stored_and_found(url, plain, driver):
    def body(engine):
        for name, (type_, given, stored) in CASES.items():
            expected = ewkb.loads(one(plain, f"SELECT {stored}::geometry"))
            table = create_table(engine, type_, name=name)
            g = spatial(table.c.g)
            with engine.begin() as conn:
                ordered = table.insert().returning(table.c.g, sort_by_parameter_order=True)
                assert conn.scalars(ordered, [{"g": given}, {"g": None}]).all() == [expected, None]
                conn.execute(table.update().where(table.c.id == 2).values(g=given))
                for condition in (
                    g == given,
                    ~(g != given),
                    g.in_([given, given]),
                    g.bbox_intersects(given),
                    g.ST_DWithin(given, 1e-9),
                    func.ST_Intersects(given, table.c.g),
                ):
                    query = select(func.count()).select_from(table).where(condition)
                    assert conn.scalar(query) == 2, (name, str(condition))
                    literal = query.compile(conn, compile_kwargs={"literal_binds": True})
                    assert conn.exec_driver_sql(str(literal)).scalar() == 2

    on_driver(driver, url, body)


@pytest.mark.parametrize(
    "type_", [REPROJECTED, PickedAndReprojected(), wrapped(REPROJECTED), Subclass(Point, 4326)]
)
def test_input_to_a_conversion_does_not_take_the_columns_srid(any_engine, type_):
    table = create_table(any_engine, type_)
    loose = select(sa.literal(Point(1, 2), type_))
    for statement in (table.insert().values(g=Point(1, 2)), loose):
        with any_engine.begin() as conn, pytest.raises(sa.exc.DBAPIError, match=r"unknown.*SRID"):
            conn.execute(statement)


def test_a_decorator_without_a_conversion_keeps_the_checks(engine):
    table = create_table(engine, wrapped(GEOMETRY("Polygon", 4326)))
    with engine.begin() as conn:
        assert conn.scalar(table.select().where(table.c.g.ST_Contains("POINT(1 2)"))) is None
        with pytest.raises(sa.exc.StatementError, match="but the value is a Point"):
            conn.execute(table.insert().values(g=Point(1, 2)))


def test_a_geometry_passes_by_only_a_decorator_that_takes_none(engine):
    class Labelled(Swapped):
        cache_ok = True

        def process_bind_param(self, value, dialect):
            if not ewkb.as_geometry(value).srid:
                raise ValueError("no SRID")
            return value

    table = create_table(engine, FromText(Point, 4326), Labelled())
    with engine.begin() as conn:
        conn.execute(table.insert(), {"g": "1,2", "h": Point(1, 2, srid=4326)})
        assert conn.scalar(select(table.c.g.ST_Distance("POINT(1 3)"))) == 1
        with pytest.raises(sa.exc.StatementError, match="no SRID"):
            conn.scalar(select(table.c.h.ST_Distance("POINT(1 3)")))


def test_a_frame_is_filtered_through_the_decorator(engine):
    table = create_table(engine, REPROJECTED)
    with engine.begin() as conn:
        conn.execute(table.insert(), [{"g": MERCATOR}, {"g": None}])
    query = select(table, table.c.g.ST_MinimumBoundingRadius().radius.label("radius"))
    frame = read_frame(engine, query.where(table.c.g == MERCATOR))
    assert (frame.g.x.round(9).tolist(), frame.radius.tolist()) == ([1], [0])


def test_input_that_only_looks_like_the_stored_value_is_an_update(engine, base):
    def from_mercator(value):
        return func.ST_Transform(func.ST_SetSRID(value, 3857), 4326)

    base.registry.update_type_annotation_map({Point: Swapped()})

    class Stop(base):
        __tablename__ = "stops"
        id: Mapped[int] = mapped_column(primary_key=True)
        g = mapped_column(converting(GEOMETRY(Point, 4326), from_mercator))
        h: Mapped[Point] = mapped_column()
        away = column_property(spatial(h).ST_Distance(Point(2, 1)))

    base.metadata.create_all(engine)
    with Session(engine) as session:
        session.add(stop := Stop(g=Point(1e6, 0), h=Point(2, 1)))
        session.commit()
        stop.g = stop.g.with_srid(0)
        session.commit()
        assert (stop.g.x < 1e-3, stop.away) == (True, 0)


def test_index_true_is_gist_where_load_dialect_impl_picks_our_type(engine):
    create_table(engine, Picked(), index=True)
    (index,) = sa.inspect(engine).get_indexes("t")
    assert index["dialect_options"]["postgresql_using"] == "gist"


def test_a_choice_lets_a_value_by_that_the_decorator_does(engine):
    class ForText(Swapped):
        cache_ok = True

        def coerce_compared_value(self, op, value):
            return self.impl if isinstance(value, Point) else self

    table = create_table(engine, ForText())
    with engine.begin() as conn:
        conn.execute(table.insert(), {"g": None})
        choices = (func.coalesce(table.c.g, each).ST_X() for each in (Point(1, 2), "POINT(1 2)"))
        assert conn.execute(select(*choices)).one() == (1, 2)
