"""Decorators, subclasses and domains, however they are written, copied and cached."""

import copy
import pickle
import sys
import warnings

import pytest
import sqlalchemy as sa
from sqlalchemy import select
from sqlalchemy.dialects.postgresql import DOMAIN

import ewkb
from ewkb import Point
from ewkb.sqlalchemy import GEOMETRY, func
from tests.support import create_table, one

BERLIN = Point(13, 52, srid=4326)


def transformed(plain, srid):
    return ewkb.loads(one(plain, "SELECT ST_Transform(%s::geometry, %s::int)", [BERLIN.ewkt, srid]))


class Reprojected(sa.TypeDecorator):
    impl = GEOMETRY
    cache_ok = True

    def bind_expression(self, value):
        return func.ST_Transform(value, self.impl.srid)


class AsForGeoAlchemy2(Reprojected):
    cache_ok = True

    def bind_expression(self, value):
        return sa.func.ST_Transform(self.impl.bind_expression(value), self.impl.srid, type_=self)

    def column_expression(self, column):
        return sa.func.ST_Force2D(self.impl.column_expression(column), type_=self)


class ThroughAHelper(Reprojected):
    cache_ok = True

    def bind_processor(self, dialect):
        return (lambda: self.impl.bind_processor(dialect))()


class OnTheSpot(Reprojected):
    cache_ok = True

    def bind_processor(self, dialect):
        return GEOMETRY(Point, self.impl.srid).bind_processor(dialect)


class Late(Reprojected):
    cache_ok = True

    def bind_processor(self, dialect):
        return lambda value: self.impl.bind_processor(dialect)(value)


class Coercing(Reprojected):
    cache_ok = True

    def bind_expression(self, value):
        return func.ST_Transform(sa.type_coerce(value, self.impl), self.impl.srid)


class Projected(GEOMETRY):
    """None of its arguments has the name of an attribute."""

    cache_ok = True

    def __init__(self, shape, target, *, shift=(0,)):
        super().__init__(shape, target)
        self._shift = list(shift)

    def bind_expression(self, value):
        moved = func.ST_Transform(super().bind_expression(value), self.srid)
        return moved.ST_Translate(sa.literal_column(str(self._shift[0])), 0)


class Uncached(Reprojected):
    cache_ok = False


class Plain(sa.TypeDecorator):
    impl = GEOMETRY
    cache_ok = True


REPROJECTING = [Reprojected, AsForGeoAlchemy2, ThroughAHelper, OnTheSpot, Late, Coercing, Projected]


def test_a_reprojection_works_however_it_is_written(any_engine, plain):
    for cls in REPROJECTING:
        table = create_table(any_engine, cls(Point, 3857), name=cls.__name__)
        with any_engine.connect() as conn:
            conn.execute(table.insert(), {"g": BERLIN})
            found = conn.scalars(select(table.c.g).where(table.c.g == BERLIN)).all()
            assert found == [transformed(plain, 3857)], cls
            with pytest.raises(sa.exc.DBAPIError, match=r"unknown.*SRID"):
                conn.execute(table.insert(), {"g": Point(13, 52)})


def test_types_that_differ_share_no_cached_statement(any_engine, plain):
    with any_engine.connect() as conn:
        for srid in (3857, 32631):
            for cls in (*REPROJECTING, Uncached):
                value = sa.literal(BERLIN, cls(Point, srid))
                assert conn.scalar(select(value)) == transformed(plain, srid), cls
            assert conn.scalar(select(sa.cast("POINT(1 2)", Plain(Point, srid)))).srid == srid
        shifted = [sa.literal(BERLIN, Projected(Point, 4326, shift=[n])) for n in (1, 2)]
        assert [conn.scalar(select(each)).x for each in shifted] == [14, 15]


def test_types_that_are_alike_share_one(engine, statements):
    with engine.connect() as conn:
        for _ in range(2):
            types = Reprojected(Point, 3857), GEOMETRY(Point, 4326)
            conn.execute(select(*(sa.literal(BERLIN, each) for each in types)))
    assert statements[-1][2].compiled is statements[-2][2].compiled


def test_a_subclass_keeps_its_arguments_in_every_copy(engine):
    given = Projected(Point, 4326, shift=[5])
    table = sa.Table("t", sa.MetaData(), sa.Column("g", given))
    copies = [
        given.copy(),
        given.with_variant(sa.Text(), "sqlite"),
        copy.deepcopy(given),
        table.to_metadata(sa.MetaData()).c.g.type,
        pickle.loads(pickle.dumps(table)).c.g.type,
    ]
    with engine.connect() as conn:
        assert [conn.scalar(select(sa.literal(BERLIN, each))).x for each in copies] == [18] * 5


def test_a_tuple_converts_its_values(any_engine, plain):
    table = create_table(any_engine, Reprojected(Point, 3857))
    pair, other = sa.tuple_(table.c.id, table.c.g), BERLIN.with_srid(3857)
    with any_engine.connect() as conn:
        conn.execute(table.insert(), [{"g": BERLIN}, {"g": other}])
        assert conn.scalars(select(table.c.id).where(pair == sa.tuple_(1, BERLIN))).all() == [1]
        for value, found in [(BERLIN, [1]), (transformed(plain, 3857), [1]), (other, [2])]:
            query = select(table.c.id).where(pair.in_([(1, value), (2, value)]))
            assert conn.scalars(query).all() == found
        assert conn.scalars(select(table.c.id).where(pair.in_([]))).all() == []
        others = select(table.c.id).where(pair.not_in([(1, BERLIN), (2, BERLIN)]))
        assert conn.scalars(others).all() == [2]
        n, g = table.alias().c  # among the results, it is written before its table is met
        later = select(sa.tuple_(n, g).in_(sa.bindparam("p"))).order_by(n)
        assert conn.scalars(later, {"p": [(1, BERLIN), (2, BERLIN)]}).all() == [True, False]


def test_a_tuple_of_columns_in_no_table_converts_its_values(any_engine):
    table = create_table(any_engine, Reprojected(Point, 3857))
    n, g = light(Reprojected(Point, 3857)).c
    with any_engine.connect() as conn:
        conn.execute(table.insert(), {"g": BERLIN})
        assert conn.scalar(select(n).where(sa.tuple_(n, g).in_([(1, BERLIN)]))) == 1


def test_one_parameter_feeds_columns_that_each_reproject_it(any_engine, plain):
    table = create_table(any_engine, Reprojected(Point, 3857), Reprojected(Point, 32631))
    both = table.insert().values(g=sa.bindparam("p"), h=sa.bindparam("p"))
    with any_engine.connect() as conn:
        stored = conn.execute(both.returning(table.c.g, table.c.h), {"p": BERLIN}).one()
    assert stored == (transformed(plain, 3857), transformed(plain, 32631))


def test_a_decorator_on_no_column_gives_a_tuple_its_srid(make_engine):
    engine = make_engine(driver="psycopg2", plugins=[])
    table = create_table(engine, GEOMETRY(Point, 4326))
    n, g = sa.table("t", sa.column("id"), sa.column("g", Plain(Point, 4326))).c
    with engine.connect() as conn:
        conn.execute(table.insert(), {"g": Point(1, 2)})
        assert conn.scalar(select(n).where(sa.tuple_(n, g).in_([(1, Point(1, 2))]))) == 1


def test_an_array_refuses_items_that_sql_should_convert_on_the_way_out(engine):
    table = create_table(engine, AsForGeoAlchemy2(Point, 3857))
    with engine.connect() as conn, pytest.raises(ewkb.Error, match="come unconverted"):
        conn.execute(select(func.array_agg(table.c.g)))


def test_a_decorator_around_an_array_is_not_passed_by(any_engine, plain):
    def backwards(item):
        class Backwards(sa.TypeDecorator):
            impl = sa.ARRAY(item)
            cache_ok = True

            def process_bind_param(self, value, dialect):
                return value[::-1]

        return Backwards()

    class AllReprojected(sa.TypeDecorator):
        impl = sa.ARRAY(GEOMETRY(Point, 3857))
        cache_ok = True

        def bind_expression(self, value):
            each = sa.func.unnest(value).column_valued()
            return sa.func.array(select(sa.func.ST_Transform(each, 3857)).scalar_subquery())

    def first(items, type_):
        given = sa.func.unnest(sa.cast(sa.literal(items, type_), sa.ARRAY(GEOMETRY)))
        with any_engine.connect() as conn:
            return conn.scalar(select(sa.type_coerce(given, GEOMETRY)))

    assert first([Point(1, 2), BERLIN], backwards(GEOMETRY(Point, 4326))) == BERLIN
    assert first([BERLIN], AllReprojected()) == transformed(plain, 3857)
    with pytest.raises(sa.exc.DBAPIError, match=r"unknown.*SRID"):
        first([Point(13, 52)], AllReprojected())
    with pytest.raises(sa.exc.StatementError, match="stored unconverted"):
        first([Point(13, 52)], backwards(Reprojected(Point, 3857)))


def test_an_array_outside_a_table_gives_its_items_its_srid(any_engine):
    items = sa.literal([Point(1, 2), Point(3, 4)], sa.ARRAY(GEOMETRY(Point, 4326)))
    with any_engine.connect() as conn:
        assert conn.scalar(select(sa.func.ST_SRID(sa.func.ST_MakeLine(items)))) == 4326


def test_a_variant_that_is_a_decorator_arrives_as_a_geometry(any_engine):
    type_ = sa.Text().with_variant(Plain(Point, 4326), "postgresql")
    with any_engine.connect() as conn:
        found = conn.scalar(select(sa.func.ST_AsEWKT(sa.literal(Point(1, 2), type_))))
    assert found == "SRID=4326;POINT(1 2)"


@pytest.mark.filterwarnings("error")
def test_a_domain_is_compared_and_indexed_as_the_type_inside_it(any_engine):
    declared = create_table(any_engine, DOMAIN("spot", GEOMETRY(Point, 4326)), index=True)
    (index,) = sa.inspect(any_engine).get_indexes("t")
    assert index["dialect_options"]["postgresql_using"] == "gist"
    with any_engine.connect() as conn:
        conn.execute(declared.insert(), {"g": Point(1, 2)})
        reflected = sa.Table("t", sa.MetaData(), autoload_with=conn)
        for table in (declared, reflected, pickle.loads(pickle.dumps(reflected))):
            g = table.c.g
            query = select(g, g == Point(1, 2), g.in_([Point(1, 2)]), g != "POINT(1 2)")
            assert conn.execute(query).one() == (Point(1, 2, srid=4326), True, True, False)


def test_a_decorator_of_other_types_is_left_alone():
    class Other(sa.TypeDecorator):
        impl = sa.Text

        def load_dialect_impl(self, dialect):
            self.asked = True
            return sa.Text()

    before = dict(vars(given := Other()))
    assert sa.Column("a", given).type is given
    assert set(vars(given)) - set(before) <= {"dispatch", "impl_instance"}


MERCATOR = GEOMETRY(Point, 3857)


class Picking(sa.TypeDecorator):
    impl = sa.Text
    cache_ok = True

    def load_dialect_impl(self, dialect):
        return MERCATOR


class PickingReprojected(Picking):
    cache_ok = True

    def bind_expression(self, value):
        return func.ST_Transform(value, 3857)


class Borrowing(sa.types.UserDefinedType):
    cache_ok = True

    def get_col_spec(self, **kw):
        return "geometry"

    def bind_processor(self, dialect):
        return GEOMETRY(Point, 3857).bind_processor(dialect)


class BorrowingReprojected(Borrowing):
    cache_ok = True

    def bind_expression(self, value):
        return func.ST_Transform(sa.cast(value, GEOMETRY()), 3857)


class OverABareType(Plain):
    cache_ok = True

    def bind_processor(self, dialect):
        return MERCATOR.bind_processor(dialect)


class Late(Plain):
    cache_ok = True

    def bind_processor(self, dialect):
        return lambda value: self.impl.bind_processor(dialect)(value)


class LateSubclass(GEOMETRY):
    cache_ok = True

    def bind_processor(self, dialect):
        return lambda value: GEOMETRY.bind_processor(self, dialect)(value)


def light(type_):
    return sa.table("t", sa.column("id", sa.Integer), sa.column("g", type_))


def test_a_picked_type_gives_a_tuple_its_srid_beside_one_that_converts(make_engine):
    engine = make_engine(driver="psycopg2", plugins=[])
    table = create_table(engine, GEOMETRY(Point, 3857))
    n, g = light(Picking()).c
    pair, rows = sa.tuple_(n, g), [(1, Point(1, 2))]
    later = sa.bindparam("rows", rows, expanding=True)
    converted = light(PickingReprojected()).insert()
    with engine.connect() as conn:
        conn.execute(table.insert(), {"g": Point(1, 2)})
        conn.execute(converted, {"g": BERLIN})
        query = select(pair.in_(rows), pair.in_(later), pair.not_in(rows)).where(n == 1)
        assert conn.execute(query).one() == (True, True, False)
        with pytest.raises(sa.exc.DBAPIError, match=r"unknown.*SRID"):
            conn.execute(converted, {"g": Point(13, 52)})


def test_a_processor_that_is_called_directly_gives_the_srid_and_checks(any_engine):
    create_table(any_engine, GEOMETRY())
    types = Borrowing(), OverABareType(), Late(Point, 3857), LateSubclass(Point, 3857)
    with any_engine.connect() as conn:
        for n, type_ in enumerate(types):
            table = light(type_)
            conn.execute(table.insert(), {"id": n, "g": Point(n, 2)})
            stored = conn.scalar(sa.text(f"SELECT ST_AsEWKT(g) FROM t WHERE id = {n}"))
            assert stored == f"SRID=3857;POINT({n} 2)", type(type_)
            with pytest.raises(sa.exc.StatementError, match="has SRID 4326"):
                conn.execute(table.insert(), {"g": BERLIN})
    with pytest.raises(ewkb.SRIDError):
        MERCATOR.bind_processor(any_engine.dialect)(BERLIN)


def test_a_borrowed_processor_gives_no_srid_to_what_sql_converts(engine, plain):
    with engine.connect() as conn:
        for _ in range(2):
            query = select(sa.func.ST_AsEWKB(sa.bindparam("g", type_=BorrowingReprojected())))
            assert ewkb.loads(conn.scalar(query, {"g": BERLIN})) == transformed(plain, 3857)
            with pytest.raises(sa.exc.StatementError, match=r"unknown.*SRID|has no SRID"):
                conn.execute(query, {"g": Point(13, 52)})
            conn.rollback()
            conn.execute(select(sa.literal(BERLIN.with_srid(3857), Borrowing())))
            engine.clear_compiled_cache()


@pytest.mark.parametrize(
    "on_postgresql",
    [
        lambda self: 1 / 0,
        lambda self: warnings.warn("untested", stacklevel=1),
        lambda self: self,
    ],
)
def test_no_trouble_in_a_foreign_decorator_reaches_its_model(base, recwarn, on_postgresql):
    class Other(sa.TypeDecorator):
        impl = sa.Text
        cache_ok = True

        def load_dialect_impl(self, dialect):
            return on_postgresql(self) if dialect.name == "postgresql" else sa.Text()

    filters = list(warnings.filters)

    class Note(base):
        __tablename__ = "notes"
        key = sa.Column(Other, primary_key=True, index=True)

    assert Note(key="a").key == "a"
    assert (recwarn.list, warnings.filters) == ([], filters)


def test_a_foreign_decorator_is_asked_once_and_may_end_the_program():
    asked = []

    class Other(sa.TypeDecorator):
        impl = sa.Text
        cache_ok = True

        def load_dialect_impl(self, dialect):
            if sys._getframe(1).f_globals["__name__"].startswith("ewkb"):  # SQLAlchemy asks too
                asked.append(dialect)
            return sa.Text() if self.length is None else sys.exit("unsupported")

    def use(dialect):
        for value in "ab":
            select(table).where(table.c.key == value).compile(dialect=dialect)

    table = sa.Table("t", sa.MetaData(), sa.Column("key", Other(), primary_key=True, index=True))
    assert len(asked) == 1
    use(dialect := sa.create_engine("postgresql+psycopg://", plugins=["ewkb"]).dialect)
    asked.clear()
    use(dialect)
    assert asked == []
    with pytest.raises(SystemExit):
        sa.Column("key", Other(5))
