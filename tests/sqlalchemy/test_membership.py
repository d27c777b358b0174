"""Equality: in lists, tuples and subqueries, and under ANY and ALL."""

import pickle
from functools import partial

import numpy
import pytest
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

import ewkb
from ewkb import Point
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY, func
from tests.support import create_table
from tests.support.drivers import DRIVERS, on_driver

A, B = Point(1, 2), Point(3, 4)


def filled(engine, stored=None, second=B):
    columns = sa.Column("n", sa.Integer), sa.Column("g", stored or GEOMETRY(Point, 4326))
    table = sa.Table("t", sa.MetaData(), *columns)
    with engine.begin() as conn:
        table.create(conn)
        conn.execute(table.insert(), [{"n": 1, "g": A}, {"n": 2, "g": second}])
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


@pytest.mark.parametrize("driver", DRIVERS)
def test_every_equality_works_off_the_search_path(off_path_url, driver):
    def body(engine):
        c = filled(engine)
        with engine.begin() as conn:
            conn.execute(c.n.table.insert(), {"n": 3, "g": None})
        other = c.n.table.alias().c
        first = sa.select(other.g).where(other.n == 1)
        assert found(engine, c, c.g.in_(first)) == [1]
        assert found(engine, c, c.g.not_in(first.scalar_subquery())) == [2]
        assert found(engine, c, c.g.is_distinct_from(A)) == [2, 3]
        assert found(engine, c, c.g.is_distinct_from(None)) == [1, 2]
        assert found(engine, c, c.g.is_not_distinct_from("POINT(3 4)")) == [2]
        assert found(engine, c, c.g.is_not_distinct_from(c.g)) == [1, 2, 3]
        assert found(engine, c, func.coalesce(c.g, "POINT(1 2)") == A) == [1, 3]
        with engine.connect() as conn:
            row = conn.execute(sa.select(c.g.in_([A]), ~c.g.in_([A])).where(c.n == 1)).one()
        assert row == (True, False)

    on_driver(driver, off_path_url, body)


class Shifted(sa.TypeDecorator):
    impl = GEOMETRY
    cache_ok = True

    def bind_expression(self, value):
        return func.ST_Translate(value, 1, 0)


class Moved(sa.TypeDecorator):
    impl = GEOMETRY
    cache_ok = True

    def process_bind_param(self, value, dialect):
        return value and Point(ewkb.as_geometry(value).x + 1, 0)


@pytest.mark.parametrize(
    "type_",
    [
        GEOMETRY("MultiPoint", 4326),
        GEOMETRY("MultiPoint"),
        GEOGRAPHY("MultiPoint"),
        Moved("MultiPoint", 4326),
        sa.Text().with_variant(GEOMETRY(Point, 4326), "postgresql"),
        sa.Text().with_variant(Moved(Point, 4326), "postgresql"),
        GEOMETRY(Point, 4326).with_variant(sa.Text(), "sqlite"),
    ],
)
def test_a_value_equals_the_row_that_it_was_stored_as(any_engine, type_):
    for engine, a, b in [(any_engine, A, B), (sa.create_engine("sqlite://"), A.wkt, B.wkt)]:
        table = create_table(engine, type_)
        with engine.begin() as conn:
            conn.execute(table.insert(), [{"g": a}, {"g": b}])
            g = table.c.g
            for value, own in [(a, 1), (b, 2)]:  # the second time from the cache
                same = g == value, g.in_([value]), g.is_not_distinct_from(value)
                others = g != value, g.not_in({value}), ~g.in_([value]), g.is_distinct_from(value)
                for conditions, wanted in [(same, own), (others, 3 - own)]:
                    for each in conditions:
                        assert conn.scalars(sa.select(table.c.id).where(each)).all() == [wanted]


def test_only_equality_promotes(engine):
    table = create_table(engine, GEOMETRY("MultiPoint", 4326))
    with engine.begin() as conn:
        conn.execute(table.insert(), {"g": A})
        assert conn.scalar(sa.select(table.c.g == "LINESTRING(0 0,1 1)")) is False
        assert conn.scalar(sa.select(table.c.g.ST_OrderingEquals(A))) is False


def test_text_with_a_spatial_variant_stays_text_and_can_be_pickled():
    column = sa.Column("g", sa.Text().with_variant(GEOMETRY(Point, 4326), "postgresql"))
    assert str(column.contains(column + "y")) == "g LIKE '%' || g || :g_1 || '%'"
    assert str(pickle.loads(pickle.dumps(column)).in_([A])) == str(column.in_([A]))


def test_a_default_is_promoted_for_a_multi_column(engine):
    table = create_table(engine, GEOMETRY("MultiPoint", 4326), server_default="POINT(1 2)")
    with engine.begin() as conn:
        stored = conn.scalar(table.insert().returning(table.c.g))
    assert stored == ewkb.from_wkt("SRID=4326;MULTIPOINT(1 2)")


@pytest.mark.parametrize("codecs", [False, True])
@pytest.mark.parametrize("driver", DRIVERS)
def test_records_are_gathered_into_a_list(url, driver, codecs):
    def body(engine):
        c = filled(engine)
        with engine.connect() as conn:
            circles, details = conn.execute(
                sa.select(
                    *map(func.array_agg, (c.g.ST_MinimumBoundingRadius(), c.g.ST_IsValidDetail()))
                )
            ).one()
        assert [(each.center, each.radius) for each in circles] == [
            (A.with_srid(4326), 0),
            (B.with_srid(4326), 0),
        ]
        assert details == [(True, None, None)] * 2

    on_driver(driver, url, body, codecs=codecs)


@pytest.mark.parametrize(
    ("stored", "target"),
    [
        (GEOGRAPHY(Point), GEOMETRY),
        (GEOGRAPHY(), GEOMETRY),
        (GEOGRAPHY(Point, 4269), GEOMETRY(Point)),
        (GEOMETRY(Point, 4269), GEOGRAPHY),
        (GEOMETRY(Point, 3857), GEOMETRY),
        (GEOMETRY("MultiPoint", 3857), GEOMETRY("MultiPoint")),
    ],
    ids=repr,
)
def test_a_cast_without_an_srid_keeps_the_columns(engine, stored, target):
    c = filled(engine, stored)
    cast = c.g.cast(target)
    inner = sa.select(c.n, cast.label("g")).subquery().c
    for columns, g in [(c, cast), (c, cast.label("x")), (c, cast.cast(target)), (inner, inner.g)]:
        assert found(engine, columns, g == A) == [1]
        assert found(engine, columns, g != A) == [2]
        assert found(engine, columns, g.in_([B])) == [2]
        assert found(engine, columns, g.ST_Centroid().ST_DWithin(A, 0.001)) == [1]
    assert found(engine, c, func.geometry(c.g).ST_Centroid().ST_DWithin(B, 0.001)) == [2]


def test_a_cast_of_a_bare_geography_takes_values_of_any_srid(engine):
    c = filled(engine, GEOGRAPHY(), A.with_srid(4269))
    assert found(engine, c, c.g.cast(GEOMETRY) == A.with_srid(4269)) == [2]


def test_a_box_in_place_of_a_geometry_takes_the_columns_srid(any_engine):
    c = filled(any_engine)
    assert found(any_engine, c, c.g.ST_Intersects(ewkb.Box2D(0, 0, 2, 3))) == [1]
    assert found(any_engine, c, func.ST_Contains(ewkb.Box3D(2, 3, 0, 5, 5, 0), c.g)) == [2]


def test_a_choice_among_columns_is_not_taken_for_the_first(engine):
    table = create_table(engine, GEOMETRY("MultiPoint", 4326), GEOMETRY(Point, 4326))
    c = table.c
    with engine.begin() as conn:
        conn.execute(table.insert(), [{"id": 1, "g": A, "h": A}, {"id": 2, "g": None, "h": B}])
        for g in (sa.case((c.id == 1, c.g), else_=c.h), func.coalesce(c.g, c.h).label("x")):
            assert conn.scalars(sa.select(c.id).where(g == B)).all() == [2]

        def among(other, value):
            both = sa.union_all(sa.select(c.id, c.g), sa.select(c.id + 10, other)).subquery()
            return conn.scalars(sa.select(both.c.id).where(both.c.g == value).order_by("id")).all()

        assert among(c.g, A) == [1, 11]
        assert among(c.h, A) == [11]
        assert among(c.h.ST_SetSRID(3857), A.with_srid(3857)) == [11]
        with pytest.raises(sa.exc.StatementError, match="only the server knows"):
            among(c.h.ST_SetSRID(3857), A)


def test_an_srid_in_a_parameter_is_no_silent_miss(engine):
    g = filled(engine).g

    def query(srid, value):
        return sa.lambda_stmt(lambda: sa.select(func.count()).where(g.ST_SetSRID(srid) == value))

    with engine.connect() as conn:
        for srid in (4326, 3857):
            assert conn.scalar(query(srid, A.with_srid(srid))) == 1
        with pytest.raises(sa.exc.StatementError, match="only the server knows"):
            conn.scalar(query(4326, A))
        with pytest.raises(sa.exc.StatementError, match="only the server knows"):
            conn.scalar(sa.select(g.ST_Transform(sa.literal(4326)).ST_Centroid().in_([A])))


def test_an_srid_in_a_column_is_no_silent_miss(engine):
    c = filled(engine)
    for g in (c.g.ST_SetSRID(c.n + 4325), func.ST_Point(1, 2, c.n + 4325)):
        assert found(engine, c, g == A.with_srid(4326)) == [1]
        for value in (A, sa.literal(A, GEOMETRY(Point))):
            with pytest.raises(sa.exc.StatementError, match="only the server knows"):
                found(engine, c, g == value)
    in_tile = func.ST_AsMVTGeom(c.g, ewkb.Box2D(0, 0, 4, 4), 4)
    assert found(engine, c, in_tile == A) == [1]


def test_a_parameter_with_a_value_takes_the_columns_srid(any_engine):
    c = filled(any_engine)
    for value, row in [("POINT(1 2)", 1), ("POINT(3 4)", 2)]:
        given = sa.bindparam("p", value)
        assert found(any_engine, c, c.g.ST_Intersects(given)) == [row]
        assert found(any_engine, c, func.ST_Collect(c.g, given).ST_Envelope() == c.g) == [row]


@pytest.mark.parametrize(
    ("stored", "given"),
    [
        (GEOMETRY(Point, 4326), GEOMETRY(Point)),
        (GEOMETRY(Point, 4326), GEOMETRY(load_as="shapely")),
        (GEOGRAPHY(Point, 4269), GEOGRAPHY()),
        (Moved(Point, 4326), Moved()),
        (Shifted(Point, 4326), Shifted()),
    ],
    ids=repr,
)
def test_a_value_whose_own_type_has_no_srid_takes_the_columns(any_engine, stored, given):
    c = filled(any_engine, stored)
    for value, row in [(A, 1), (B.wkt, 2)]:
        for typed in (sa.literal, sa.type_coerce, sa.cast, partial(sa.bindparam, "p")):
            for condition in (
                c.g == typed(value, given),
                typed(value, given) == c.g,
                sa.func.nullif(c.g, typed(value, given)).is_(None),
                c.g.in_(sa.select(sa.func.unnest(sa.literal([value], sa.ARRAY(given))))),
            ):
                assert found(any_engine, c, condition) == [row], str(condition)


@pytest.mark.parametrize("item", [GEOMETRY(), GEOMETRY(Point)], ids=repr)
def test_a_typed_list_of_lists_takes_the_columns_srid(any_engine, item):
    table = create_table(any_engine, sa.ARRAY(GEOMETRY(Point, 4326)))
    with any_engine.connect() as conn:
        conn.execute(table.insert(), {"g": [[A], [B]]})
        assert conn.scalar(sa.select(table.c.g == sa.literal([[A], [B]], sa.ARRAY(item)))) is True


@pytest.mark.parametrize("registered", [False, True])
@pytest.mark.parametrize("driver", DRIVERS)
def test_each_use_of_a_parameter_is_converted_for_its_own_column(url, driver, registered):
    stored = {
        "point": (GEOMETRY(Point, 4326), "SRID=4326;POINT(1 2)"),
        "name": (sa.String(), "POINT(1 2)"),
        "multi": (GEOMETRY("MultiPoint", 4326), "SRID=4326;MULTIPOINT((1 2))"),
        "mercator": (GEOMETRY(srid=3857), "SRID=3857;POINT(1 2)"),
        "python": (Moved(Point, 4326), "SRID=4326;POINT(2 0)"),
        "sql": (Shifted(Point, 4326), "SRID=4326;POINT(2 2)"),
    }
    table = sa.Table("t", sa.MetaData(), *(sa.Column(k, v[0]) for k, v in stored.items()))
    given = sa.bindparam("p")

    def body(engine):
        with engine.connect() as conn:
            table.create(conn)
            insert = table.insert().values(dict.fromkeys(stored, given)).returning(*table.c)
            for row in conn.execute(insert, [{"p": A.wkt}] * 2).all():
                assert list(map(str, row)) == [text for _, text in stored.values()]
            for columns in (list(table.c), list(table.c)[::-1]):
                query = sa.select(*(each == given for each in columns))
                for value in (A, B):
                    assert set(conn.execute(query, {"p": value.wkt}).first()) == {value is A}
                query = sa.select(*(each.in_(given) for each in columns))
                assert set(conn.execute(query, {"p": [B.wkt, A.wkt]}).first()) == {True}
            same = table.c.python == given, table.c.point == given
            groups = sa.select(sa.func.count(), *same).group_by(*same)
            assert conn.execute(groups, {"p": A.wkt}).all() == [(2, True, True)]

    on_driver(driver, url, body, registered=registered)


@pytest.mark.parametrize(
    "other", [GEOMETRY(Point, 3857), GEOMETRY("MultiPoint", 4326), Moved(Point, 4326), sa.Text()]
)
def test_uses_that_cannot_be_told_apart_should_convert_alike(any_engine, other):
    c = create_table(any_engine, GEOMETRY(Point, 4326), other).c
    for value in (sa.bindparam("p", A.wkt), sa.literal(A.wkt)):
        query = sa.select(sa.func.nullif(c.g, value), sa.func.nullif(c.h, value))
        for statement in (query, c.g.table.insert().values(g=value, h=value)):
            refused = partial(pytest.raises, sa.exc.CompileError)
            expect = refused if isinstance(other, Moved) else partial(pytest.warns, UserWarning)
            with expect(match="convert it differently"):
                statement.compile(any_engine)


@pytest.mark.parametrize("other", [GEOMETRY(Point, 3857), Moved(Point, 4326)])
def test_one_list_of_tuples_has_to_convert_alike_everywhere(any_engine, other):
    table = create_table(any_engine, GEOMETRY(Point, 4326), other)
    n, g, h = table.c
    first, again, second = (sa.tuple_(n, each).in_(sa.bindparam("p")) for each in (g, g, h))
    # Only compiled: SQLAlchemy 2.0.36 cannot run one list of tuples twice, if a type converts them.
    assert str(sa.select(first, again).compile(any_engine)).count("POSTCOMPILE_p]") == 2
    with pytest.raises(sa.exc.CompileError, match="convert it differently"):
        sa.select(first, second).compile(any_engine)


@pytest.mark.parametrize("type_", [None, GEOMETRY(Point)])
def test_a_choice_may_hold_a_value_of_another_srid(any_engine, type_):
    c, other = filled(any_engine), sa.literal(A.with_srid(3857), type_)
    choice = sa.case((c.n == 1, c.g), else_=other)
    assert found(any_engine, c, sa.func.ST_SRID(choice) == 3857) == [2]
    with pytest.raises(sa.exc.StatementError, match="SRID 3857"):
        found(any_engine, c, choice == c.g)


def test_sqlites_own_choices_take_the_columns_srid():
    c = filled(engine := sa.create_engine("sqlite://"))
    assert found(engine, c, sa.func.ifnull(A.wkt, c.g) == c.g) == [1]
    assert found(engine, c, sa.func.iif(c.n > 0, B.wkt, A.wkt) == c.g) == [2]


def test_a_value_in_a_union_or_an_upsert_takes_the_columns_srid(any_engine):
    table = create_table(any_engine, GEOMETRY(Point, 4326))
    c = table.c
    with any_engine.connect() as conn:
        conn.execute(table.insert(), {"id": 1, "g": A})
        both = sa.union(sa.select(c.id, c.g), sa.select(sa.literal(1), sa.literal(A)))
        assert conn.execute(both).all() == [(1, A.with_srid(4326))]
        upsert = postgresql.insert(table).values(id=1)
        is_a = sa.func.nullif(c.g, A).is_(None)
        conn.execute(upsert.on_conflict_do_update(index_elements=["id"], set_={"g": B}, where=is_a))
        assert conn.scalar(sa.select(c.g)) == B.with_srid(4326)


def test_a_table_of_values_that_would_miss_its_row_is_refused(any_engine):
    c = filled(any_engine)

    def conditions(type_, value):
        def given():
            columns = sa.column("n", sa.Integer), sa.column("g", type_)
            return sa.values(*columns, name="given").data([(1, value)])

        return c.g == given().c.g, sa.tuple_(c.n, c.g).in_(given())

    for type_, value in [(GEOMETRY(), A.with_srid(4326)), (GEOMETRY(srid=4326), A)]:
        for condition in conditions(type_, value):
            assert found(any_engine, c, condition) == [1]
    for type_, value in [(GEOMETRY(), A), (GEOMETRY(Point), A), (None, A), (None, A.wkt)]:
        for condition in conditions(type_, value):
            with pytest.raises(sa.exc.CompileError, match="give its column"):
                found(any_engine, c, condition)


def test_a_list_that_sql_converts_may_be_empty_or_null(any_engine):
    c = filled(any_engine, Shifted(Point, 4326))
    query = sa.select(c.g == sa.any_(sa.bindparam("p"))).order_by(c.n)
    with any_engine.connect() as conn:
        for given, expected in [([A], [True, False]), ([], [False] * 2), (None, [None] * 2)]:
            assert conn.scalars(query, {"p": given}).all() == expected


def test_a_registered_engine_writes_other_types_as_any_does(make_engine):
    n, s = sa.column("n", sa.Integer), sa.column("s", sa.Text)
    query = sa.select(sa.func.nullif(s, "x"), sa.case({"a": 1}, value=s), s.in_(["POINT(1 2)"]))
    query = query.where(sa.tuple_(n, s).not_in([(1, "a")]), sa.tuple_(n, s) != (1, "a"))
    assert str(query.compile(make_engine())) == str(query.compile(make_engine(plugins=[])))


def test_a_default_is_found_on_sqlite():
    with sa.create_engine("sqlite://").begin() as conn:
        table = create_table(conn, GEOMETRY(Point, 4326), server_default="POINT(1 2)")
        conn.execute(table.insert())
        assert conn.scalar(sa.select(table.c.id).where(table.c.g == A)) == 1


@pytest.mark.parametrize("stored", [None, Shifted(Point, 4326)])
def test_a_lambda_statement_takes_each_new_value(any_engine, stored):
    c = filled(any_engine, stored)
    n, g = c.n, c.g

    def statements(one, many):
        yield sa.lambda_stmt(lambda: sa.select(n).where(g == one))
        yield sa.lambda_stmt(lambda: sa.select(n).where(g.in_(many)))
        yield sa.select(n).where(lambda: g.in_(many))
        yield sa.lambda_stmt(lambda: sa.select(n).where(g == sa.case((n > 0, one))))

    with any_engine.connect() as conn:
        for value, row in [(A, 1), (B, 2), (A.wkt, 1), (B.wkt, 2)]:
            assert [conn.scalar(each) for each in statements(value, [value])] == [row] * 4


def is_a(g):
    return sa.func.nullif(A.wkt, g).is_(None) & (sa.literal(A) == g)


@pytest.mark.parametrize(
    "forbid_a",
    [
        lambda g: sa.CheckConstraint(~is_a(g)),
        lambda g: sa.Index("i", "n", unique=True, postgresql_where=is_a(g)),
        lambda g: sa.Index("i", sa.func.nullif(g, B.wkt), unique=True),
        lambda g: postgresql.ExcludeConstraint(("n", "="), using="btree", where=is_a(g)),
        lambda g: sa.Column("c", sa.Integer, sa.Computed(sa.case((is_a(g), 1)), True), unique=True),
    ],
    ids=["check", "partial index", "index", "exclusion", "generated"],
)
def test_a_value_in_ddl_takes_the_columns_srid(any_engine, forbid_a):
    g = sa.Column("g", GEOMETRY(Point, 4326))
    item = forbid_a(sa.column("g", g.type))
    table = sa.Table("t", sa.MetaData(), sa.Column("n", sa.Integer), g, item)
    with any_engine.connect() as conn:
        table.create(conn)
        conn.execute(table.insert(), [{"n": 1, "g": B}] * 2)
        with pytest.raises(sa.exc.IntegrityError):
            conn.execute(table.insert(), [{"n": 1, "g": A}] * 2)


def test_a_geography_in_a_tuple_is_found_as_the_server_stores_it(any_engine):
    c = filled(any_engine, GEOGRAPHY(Point), Point(190, 0))
    among = sa.tuple_(c.n, c.g).in_([(2, Point(190, 0))])
    assert (found(any_engine, c, among), found(any_engine, c, ~among)) == ([2], [1])


def test_text_takes_the_srid_where_sqlalchemy_asks_no_type(any_engine):
    filled(any_engine)
    table = sa.Table("t", sa.MetaData(), autoload_with=any_engine)
    for c in (table.c, table.alias().c, table.select().subquery().c):
        for text, row in [(A.wkt, 1), (B.ewkb.hex(), 2)]:
            for condition in (
                sa.case((text, True), value=c.g, else_=False),
                sa.tuple_(c.n, c.g) == sa.tuple_(row, text),
                sa.func.nullif(c.g, text).is_(None),
                sa.literal(text) == c.g,
            ):
                assert found(any_engine, c, condition) == [row], str(condition)


def test_a_literal_that_is_written_before_its_column_takes_its_srid(any_engine):
    g = sa.Column("g", GEOMETRY(Point, 4326))
    early = sa.func.nullif(A.wkt, g).is_(None) & (sa.column("name") == A.wkt)
    text = str(early.compile(any_engine, compile_kwargs={"literal_binds": True}))
    assert A.with_srid(4326).ewkb.hex().upper() in text
    assert text.endswith("name = 'POINT(1 2)'")


def test_choices_that_share_their_branches_are_each_visited_once(engine):
    rows = sa.select(sa.literal("a").label("x")).subquery()
    for _ in range(40):
        rows = sa.select(sa.func.coalesce(rows.c.x, rows.c.x).label("x")).subquery()
    assert str(sa.select(rows).where(rows.c.x == "a").compile(engine)).count("coalesce") == 40


def test_sqlalchemys_own_functions_pass_the_srid_on(any_engine):
    c = filled(any_engine)
    for value in (A, A.wkt):
        assert found(any_engine, c, sa.func.ST_Centroid(sa.func.ST_Envelope(c.g)) == value) == [1]
        with pytest.raises(sa.exc.StatementError, match="only the server knows"):
            found(any_engine, c, sa.func.ST_Transform(c.g, 4326) == value)
    assert found(any_engine, c, sa.func.ST_AsText(c.g) == A.wkt) == [1]


def test_sqlalchemys_own_array_converts_its_items(any_engine):
    c = filled(any_engine, Shifted(Point, 4326))
    with any_engine.connect() as conn:
        for value, expected in [(A, True), (Point(2, 2), False)]:
            assert conn.scalar(sa.select(postgresql.array_agg(c.g).contains([value]))) is expected


def test_text_in_a_choice_is_converted_for_each_of_many_rows(any_engine):
    table = create_table(any_engine, Shifted(Point, 4326))
    insert = table.insert().values(g=sa.case((sa.true(), A.wkt))).returning(table.c.g)
    with any_engine.connect() as conn:
        assert conn.scalars(insert, [{"id": 1}, {"id": 2}]).all() == [Point(2, 2, srid=4326)] * 2


def test_a_name_that_is_written_twice_before_its_column_is_converted_each_time(any_engine):
    n, g = filled(any_engine, Shifted(Point, 4326)).n.table.alias().c
    hits = (sa.func.nullif(g, sa.bindparam("p")).is_(None) for _ in range(2))
    with any_engine.connect() as conn:
        rows = conn.execute(sa.select(*hits).order_by(n), {"p": A.wkt})
        assert rows.all() == [(True, True), (False, False)]


@pytest.mark.parametrize("variant", [False, True])
def test_the_distance_of_an_operator_is_compared_with_a_number(engine, variant):
    type_ = GEOMETRY(Point, 4326)
    c = filled(engine, sa.Text().with_variant(type_, "postgresql") if variant else type_)
    assert found(engine, c, c.g.op("<->")(A) < 0.5) == [1]
