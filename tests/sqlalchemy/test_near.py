"""Near, nearest and in view on every kind of column, judged by SQL that scans."""

import asyncio
import itertools
import pickle
from decimal import Decimal

import psycopg
import pyogrio
import pytest
import sqlalchemy as sa
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import orm
from sqlalchemy.ext.asyncio import create_async_engine

import ewkb
from ewkb import Box2D, LineString, MultiPoint, Point
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY, RASTER, func, nearest, spatial
from tests.support import create_table, engine_url, near, one
from tests.support.generated import generated
from tests.support.migrations import Project
from tests.support.near import BY_NAME, KINDS, every_kind

HERE = Point(13.4, 52.5, srid=4326)


def _column(kind):
    cls = GEOGRAPHY if kind.geography else GEOMETRY
    type_ = cls(Point if kind.is_point else None, kind.srid, reproject=True)
    return sa.Column(kind.name, type_, index=True)


NEAR = sa.Table(
    "near",
    sa.MetaData(),
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("tag", sa.Integer),
    *map(_column, KINDS),
)
sa.Index("on_the_globe", func.geography(NEAR.c.shape), postgresql_using="gist")
IDS = sa.select(NEAR.c.id)


@pytest.fixture(scope="module")
def near_url(copy_of):
    with copy_of("CREATE EXTENSION postgis") as url:
        yield url


@pytest.fixture(scope="module")
def conns(near_url):
    """A connection of each driver. Searches use an index wherever they can."""
    engines = [
        sa.create_engine(engine_url(near_url), plugins=["ewkb"], isolation_level="AUTOCOMMIT"),
        sa.create_engine(engine_url(near_url, "psycopg2"), isolation_level="AUTOCOMMIT"),
    ]
    NEAR.create(engines[0])
    found = [each.connect() for each in engines]
    for each in found:
        each.exec_driver_sql("SET enable_seqscan = off; SET jit = off")
    yield found
    for each in found:
        each.close()
        each.engine.dispose()


@pytest.fixture(scope="module")
def judge(near_url, conns):
    with psycopg.connect(near_url, autocommit=True) as conn:
        near.fill(conn)
        yield conn


def plan_of(conn, statement):
    text = statement.compile(conn, compile_kwargs={"literal_binds": True})
    return "\n".join(conn.exec_driver_sql(f"EXPLAIN {text}").scalars())


def is_indexed(plan):
    conditions = plan.count("Index Cond") + plan.count("Order By")
    return "Seq Scan" not in plan and 0 < plan.count("Index Scan") <= conditions


drivers = st.integers(0, 1)


@every_kind
@generated(12)
@given(data=st.data(), metres=near.radii, driver=drivers, is_bound=st.booleans())
def test_rows_within_a_distance(judge, conns, kind, data, metres, driver, is_bound):
    origin = data.draw(near.origins(kind))
    arguments = map(sa.bindparam, "om") if is_bound else (origin, metres)
    query = IDS.where(NEAR.c[kind.name].dwithin_m(*arguments))
    found = conns[driver].scalars(query, {"o": origin, "m": metres} if is_bound else {}).all()
    near.check_within(judge, kind, origin, metres, found)


@every_kind
@generated(12)
@given(data=st.data(), count=near.counts, tags=st.integers(1, 3), driver=drivers)
def test_the_nearest_rows(judge, conns, kind, data, count, tags, driver):
    origin, column = data.draw(near.origins(kind)), NEAR.c[kind.name]
    query = IDS.add_columns(column.distance_m(origin)).where(NEAR.c.tag < tags)
    found = conns[driver].execute(nearest(query, column, origin, count)).all()
    near.check_nearest(judge, kind, origin, count, found, f"tag < {tags}")


@every_kind
@generated(12)
@given(data=st.data(), driver=drivers)
def test_rows_in_a_view(judge, conns, kind, data, driver):
    view = data.draw(near.views(kind) | st.sampled_from(near.HARD_VIEWS))
    found = conns[driver].scalars(IDS.where(NEAR.c[kind.name].in_view(view))).all()
    near.check_view(judge, kind, view, found)


@every_kind
def test_each_search_has_an_index_condition(judge, conns, kind):
    origin = Point(*{"feet_point": (-74, 40.7)}.get(kind.name, (13.4, 52.5)), srid=4326)
    column = NEAR.c[kind.name]
    for query in [
        IDS.where(column.dwithin_m(origin, 1000)),
        IDS.where(column.dwithin_m(sa.bindparam("o", origin), sa.bindparam("m", 1000))),
        IDS.where(column.dwithin_m(LineString([origin.coords[0], (origin.x, 50)], srid=4326), 9)),
        IDS.where(column.in_view((origin.x - 1, origin.y - 1, origin.x + 1, origin.y + 1))),
        nearest(IDS, column, origin, 5),
    ]:
        assert is_indexed(plan := plan_of(conns[0], query)), plan


@pytest.mark.parametrize("name", ["point", "globe_point", "utm_point"])
def test_the_manuals_tile_has_every_row(judge, conns, name, tmp_path):
    column = NEAR.c[name]
    for tile in [(0, 0, 0), (1, 1, 0)]:
        shape = column.cast(GEOMETRY).ST_Transform(3857).ST_AsMVTGeom(func.ST_TileEnvelope(*tile))
        rows = sa.select(NEAR.c.id, shape).where(column.in_view(Box2D.of_tile(*tile)))
        data = conns[0].scalar(sa.select(func.ST_AsMVT(rows.subquery(), "near")))
        (tmp_path / "tile.mvt").write_bytes(data)
        (found,) = pyogrio.raw.read(tmp_path / "tile.mvt", columns=["id"])[3]
        near.check_view(judge, BY_NAME[name], Box2D.of_tile(*tile), found.tolist())


@pytest.mark.parametrize("srid", [2065, 3035, 3338, 4267, 32748, 54009, 102035])
def test_a_view_is_right_far_from_a_projections_home(conns, srid):
    """An azimuthal one has an antipode, and others tear or end."""
    home = {2065: (15, 50), 3035: (10, 52), 32748: (106, -6)}.get(srid, (179, 55))
    rows = sa.select(sa.literal(Point(*home, srid=4326).to_srid(srid), GEOMETRY(srid=srid)))
    (column,) = rows.subquery().c
    for west, south in itertools.product(range(-180, 180, 75), (-60, -10, 40, 70)):
        is_inside = (home[0] - west) % 360 <= 80 and south <= home[1] <= south + 20
        found = conns[0].scalar(sa.select(column.in_view((west, south, west + 80, south + 20))))
        assert found is is_inside, (west, south)


def test_a_view_is_right_where_a_projection_folds(conns):
    """Krovak's maps the Arctic smoothly onto its own country."""
    country = MultiPoint(list(itertools.product(range(12, 23), range(48, 52))), srid=4326)
    shape = sa.literal(country.to_srid(2065), GEOMETRY(srid=2065))
    assert conns[0].scalar(sa.select(shape.in_view((-182.4, 69.5, 17.5, 90)))) is False


@pytest.mark.parametrize("name", ["shape", "globe_shape", "utm_shape"])
def test_lengths_and_areas_agree_with_geography(judge, conns, name):
    column = NEAR.c[name]
    query = sa.select(sa.func.sum(column.length_m()), sa.func.sum(column.area_m2()))
    on_globe = f"ST_Transform({name}::geometry, 4326)::geography"
    expected = judge.execute(
        f"SELECT sum(ST_Length({on_globe})), sum(ST_Area({on_globe})) FROM near"
    )
    error = 0.03 if BY_NAME[name].metres else 1e-9
    assert conns[0].execute(query).one() == pytest.approx(expected.fetchone(), rel=error)


def test_feet_are_converted_and_heights_count_in_a_projection(engine):
    t = create_table(engine, GEOMETRY(srid=2263), GEOMETRY("LineStringZ", 25833), GEOGRAPHY())
    square = "POLYGON((0 0,3937 0,3937 3937,0 3937,0 0))"
    with engine.begin() as conn:
        conn.execute(t.insert().values(g=square, h="LINESTRING Z (0 0 0,3 0 4)", i="POINT(0 1)"))
        g, h, i = t.c.g, t.c.h, t.c.i
        measures = [g.area_m2(), g.ST_Boundary().length_m(), g.distance_m("POINT(-3937 0)")]
        measures += [h.length_m(), h.ST_Reverse().length_m(), i.distance_m(Point(0, 0))]
        expected = (1200**2, 4800, 1200, 5, 5, 110574.389)
        assert conn.execute(sa.select(*measures)).one() == pytest.approx(expected)
        for metres, is_near in [(1201, True), (Decimal(1199), False), (t.c.id * 1201, True)]:
            assert conn.scalar(sa.select(g.dwithin_m(Point(-3937, 0), metres))) is is_near
        assert conn.scalar(sa.select(spatial(Point(0, 0)).dwithin_m(i, 110_600))) is True
        assert conn.scalar(sa.select(g.distance_m(None))) is None


def test_a_join_and_a_lateral_use_the_index(judge, conns):
    town = NEAR.alias("town")
    some = sa.select(town.c.id).where(town.c.id.in_(range(7, 280, 10)))
    others = IDS.where(NEAR.c.tag == town.c.tag, NEAR.c.id != town.c.id)
    best = nearest(others, NEAR.c.point, town.c.point, 1)
    lateral = best.lateral()
    joined = some.add_columns(NEAR.c.id).join(NEAR, NEAR.c.point.dwithin_m(town.c.point, 5000))
    queries = [
        some.add_columns(lateral.c.id).join(lateral, sa.true()),
        some.add_columns(best.scalar_subquery()),
        joined,
    ]
    for query in queries:
        assert "ix_near_point" in (plan := plan_of(conns[0], query))
        assert is_indexed(plan), plan
    first, second, pairs = (conns[0].execute(query).all() for query in queries)
    assert sorted(first) == sorted(second)
    assert len(first) == 28
    for row, neighbour in first:
        origin = ewkb.loads(one(judge, f"SELECT point FROM near WHERE id = {row}"))
        far = near.distances(judge, BY_NAME["point"], origin, f"tag = {row % 3} AND id <> {row}")
        assert neighbour == min(far, key=far.get)
        near.check_within(judge, BY_NAME["point"], origin, 5000, [b for a, b in pairs if a == row])


def test_asyncpg_runs_each_search(judge, near_url):
    column = NEAR.c.point

    async def run():
        engine = create_async_engine(engine_url(near_url, "asyncpg"), plugins=["ewkb"])
        queries = [
            IDS.where(column.dwithin_m(HERE, 900)),
            nearest(IDS.add_columns(column.distance_m(HERE)), column, HERE, 5),
            IDS.where(NEAR.c.globe_shape.in_view("170,-20,-170,70")),
        ]
        async with engine.connect() as conn:
            found = [(await conn.execute(query)).all() for query in queries]
        await engine.dispose()
        return found

    within, best, seen = asyncio.run(run())
    near.check_within(judge, BY_NAME["point"], HERE, 900, [row.id for row in within])
    near.check_nearest(judge, BY_NAME["point"], HERE, 5, best)
    near.check_view(judge, BY_NAME["globe_shape"], (170, -20, -170, 70), [row.id for row in seen])


@pytest.fixture
def town(base, engine):
    """Ranked in degrees, the shops to the north would come first."""

    class Owner(base):
        __tablename__ = "owners"
        name = orm.mapped_column(sa.Text, primary_key=True)
        home = orm.mapped_column(GEOMETRY(Point, 4326))
        shops = orm.relationship("Shop", back_populates="owner")

    class Shop(base):
        __tablename__ = "shops"
        name = orm.mapped_column(sa.Text, primary_key=True)
        spot = orm.mapped_column(GEOMETRY(Point, 4326), index=True)
        owner_name = orm.mapped_column(sa.ForeignKey(Owner.name))
        owner = orm.relationship(Owner, back_populates="shops")

    base.metadata.create_all(engine)
    with orm.Session(engine) as session:
        a, b = Owner(name="a", home=Point(0, 60)), Owner(name="b", home=Point(2, 60.1))
        shops = [("n1", 0, 60.6, a), ("e1", 1, 60, a), ("n2", 0, 61.2, b), ("e2", 2, 60, b)]
        session.add_all(Shop(name=n, spot=Point(x, y), owner=owner) for n, x, y, owner in shops)
        session.commit()
        yield session, Shop, Owner


def test_nearest_keeps_what_the_statement_does(town, statements):
    session, Shop, Owner = town
    shops = sa.select(Shop).order_by(Shop.name.desc())

    def best(query=shops, count=2, column=Shop.spot, origin="POINT(0 60)"):
        return nearest(query, column, origin, count)

    def names(query, is_seeded=True):
        found = " ".join(each.name for each in session.scalars(query).unique())
        assert any("seed" in each[0] for each in statements) is is_seeded
        statements.clear()
        return found

    assert names(best()) == "e1 n1"
    assert names(best(origin=Point(0, 62))) == "n2 n1"  # from the cache of statements
    assert names(best(count=9)) == "e1 n1 e2 n2"
    assert names(best(count=0)) == names(best(shops.where(Shop.name == "x"))) == ""
    assert names(best(shops.join(Owner).where(Owner.name.in_(["b"])))) == "e2 n2"
    assert names(best().where(Shop.owner_name == "b")) == names(best().offset(2)) == "e2 n2"
    assert names(best().options(orm.with_loader_criteria(Shop, Shop.name > "f"))) == "n1 n2"
    assert names(best().limit(3)) == "e1 n1 e2"
    assert names(best(shops.options(orm.joinedload(Shop.owner)))) == "e1 n1"
    for load in (orm.joinedload, orm.subqueryload, orm.selectinload):
        session.expire_all()
        query = best(sa.select(Owner).options(load(Owner.shops)), 1, Owner.home, Point(2, 60))
        assert names(query) == "b"
        assert len(session.get(Owner, "b").shops) == 2
    other = orm.aliased(Shop)
    assert names(best(sa.select(other), column=other.spot)) == "e1 n1"
    assert names(sa.select(orm.aliased(Shop, best(count=1).cte()))) == "e1"
    twice = shops.join(other, other.owner_name == Shop.owner_name)
    assert names(best(twice, 3)) == "e1 n1"
    far = Shop.spot.distance_m("POINT(0 60)")
    for distance in (far, far.label("far")):
        assert names(best(twice.add_columns(distance).distinct(), 3), False) == "e1 n1 e2"
    with pytest.raises(ewkb.Error, match="the same distance_m"):
        best(twice.add_columns(far).distinct(), origin=Point(1, 60))
    assert names(best(twice.group_by(Shop.name), 3), False) == "e1 n1 e2"
    assert names(best(shops.join(Owner), origin=Owner.home), False) == "e2 e1"
    number = sa.func.row_number().over(order_by=Shop.name.desc())
    assert session.execute(best(sa.select(Shop.name, number), 1)).all() == [("e1", 4)]


def test_nearest_looks_past_locked_rows(town, plain):
    session, Shop, _ = town
    with plain.transaction():
        plain.execute("SELECT FROM shops WHERE name LIKE '%1' FOR UPDATE")
        free = sa.select(Shop.name).with_for_update(skip_locked=True)
        assert session.scalars(nearest(free, Shop.spot, Point(0, 60), 1)).all() == ["e2"]


def test_a_lambda_statement_takes_new_values(town):
    session, Shop, _ = town

    def names(here, metres):
        query = sa.lambda_stmt(
            lambda: sa.select(Shop.name).where(Shop.spot.dwithin_m(here, metres))
        )
        return sorted(session.scalars(query))

    assert (names(Point(0, 60), 60_000), names(Point(0, 61), 50_000)) == (["e1"], ["n1", "n2"])


def test_a_decorators_own_values_are_origins(engine):
    class LatLon(sa.TypeDecorator):
        impl, cache_ok = GEOMETRY(Point, 4326), True

        def process_bind_param(self, value, dialect):
            return Point(value[1], value[0])

    t = create_table(engine, LatLon())
    with engine.begin() as conn:
        conn.execute(t.insert(), [{"g": (60.6, 0)}, {"g": (60, 1)}])
        assert conn.scalars(nearest(sa.select(t.c.id), t.c.g, (60, 0), 1)).all() == [2]
        assert conn.scalars(sa.select(t.c.id).where(t.c.g.dwithin_m((60, 0), 6e4))).all() == [2]


def test_postgis_may_be_off_the_search_path(make_engine, off_path_url):
    engine = make_engine(off_path_url)
    t = create_table(engine, GEOMETRY(Point, 4326), GEOGRAPHY("Geometry"))
    with engine.begin() as conn:
        conn.execute(t.insert().values(g=HERE, h=HERE))
        for column in (t.c.g, t.c.h):
            query = sa.select(t.c.id).where(column.dwithin_m(HERE, 1), column.in_view("0,0,20,60"))
            assert conn.scalars(nearest(query, column, HERE, 1)).all() == [1]


def _of(type_):
    return sa.column("g", type_)


@pytest.mark.parametrize(
    ("search", "message"),
    [
        (lambda: _of(GEOMETRY()).dwithin_m(HERE, 1), "metres need an SRID"),
        (lambda: _of(GEOMETRY(Point)).area_m2(), "metres need an SRID"),
        (lambda: _of(GEOMETRY(Point)).in_view("0,0,1,1"), "in_view needs an SRID"),
        (lambda: _of(GEOMETRY(srid=998877)).length_m(), "PROJ does not know SRID 998877"),
        (lambda: _of(GEOMETRY(srid=4807)).length_m(), "no known unit"),  # grads
        (lambda: _of(GEOMETRY(srid=25833)).distance_m(HERE), "has SRID 4326"),
        (lambda: _of(RASTER()).area_m2(), "a geometry or a geography"),
        (lambda: NEAR.c.point.distance_m(NEAR.c.utm_point), "4326 and the other 25833"),
        (lambda: NEAR.c.point.distance_m(Point(52, 113)), "axes swapped"),
        (lambda: NEAR.c.point.distance_m(Box2D(0, 0, 1, 1)), "in_view"),
        (lambda: NEAR.c.point.dwithin_m(HERE, "5"), "a number of metres"),
        (lambda: NEAR.c.point.dwithin_m(HERE, float("nan")), "finite and not negative"),
        (lambda: NEAR.c.point.in_view(sa.bindparam("view")), "no SQL"),
        (lambda: nearest(NEAR, NEAR.c.point, HERE, 1), "takes a select"),
        (lambda: nearest(IDS, "point", HERE, 1), "takes a column"),
        (lambda: nearest(IDS, NEAR.c.tag, HERE, 1), "a geometry or a geography"),
        (lambda: nearest(IDS, NEAR.c.point, Point.empty(), 1), "no finite place"),
        (lambda: NEAR.c.point.dwithin_m(Point(float("nan"), 52), 1), "no finite place"),
        (lambda: NEAR.c.point.distance_m(Point(float("inf"), 52)), "no finite place"),
        (lambda: nearest(IDS, NEAR.c.point, HERE, -1), "from 0 up"),
        (lambda: GEOMETRY(Point, reproject=True), "needs an SRID"),
    ],
)
def test_a_search_without_a_meaning_is_refused(search, message):
    with pytest.raises(ewkb.Error, match=message):
        search()


def test_a_reversed_box_warns_outside_in_view(judge, conns):
    with pytest.warns(UserWarning, match="sorts the corners.*in_view"):
        conns[1].execute(IDS.where(NEAR.c.point.bbox_intersects(Box2D(170, -20, -170, 20))))


def test_a_type_reprojects_on_request(any_engine, plain):
    types = GEOMETRY(MultiPoint, 25833, reproject=True), GEOGRAPHY(Point, reproject=True)
    t = create_table(any_engine, *types, GEOMETRY(MultiPoint, 25833))
    moved = ewkb.loads(one(plain, "SELECT ST_Transform(%s::geometry, 25833)", [HERE.ewkt]))
    with any_engine.begin() as conn:
        conn.execute(t.insert(), {"g": HERE, "h": moved})
        row = conn.execute(t.select()).one()
        assert (row.g.srid, row.g.bounds) == (25833, pytest.approx(moved.bounds, abs=1e-6))
        assert (row.h.srid, row.h.bounds) == (4326, pytest.approx(HERE.bounds))
        for condition in [
            t.c.g == HERE,
            t.c.g.in_([HERE]),
            t.c.g.ST_Buffer(1).ST_Contains(HERE),
            t.c.g.cast(GEOMETRY).ST_Intersects(HERE),
            t.c.g.dwithin_m(HERE, 1),
            t.c.h.dwithin_m(moved, 1),
            sa.func.coalesce(sa.null(), HERE, t.c.g).ST_SRID() == 25833,
        ]:
            assert conn.scalars(sa.select(t.c.id).where(condition)).all() == [1], condition
        with pytest.raises(sa.exc.StatementError, match="has SRID 4326"):
            conn.execute(sa.select(t.c.id).where(t.c.i == HERE))
    assert types[0].compare_values(row.g, HERE)
    assert repr(pickle.loads(pickle.dumps(types[1]))) == "GEOGRAPHY('Point', 4326, reproject=True)"


def test_the_index_and_reproject_are_stable_under_autogenerate(tmp_path, fresh_url):
    project = Project(tmp_path, fresh_url)
    way = sa.Column("way", GEOMETRY(LineString, 4326, reproject=True), index=True)
    project.model(way, sa.Index("way_m", func.geography(way), postgresql_using="gist"))
    project.migrate()  # which checks that a second run finds nothing
    ((definition,),) = project.sql("SELECT pg_get_indexdef('way_m'::regclass)")
    assert definition.endswith("USING gist (geography(way))")


@pytest.mark.parametrize(
    ("row", "origin"),
    [((180, 0), (-180, 0)), ((180, 90), (-180, 90)), ((0, -90), (0, -90 + 1e-12)), ((0, 0),) * 2],
)
def test_the_nearest_row_may_be_the_origin_in_other_numbers(conns, row, origin):
    spot = sa.Column("spot", GEOGRAPHY(Point), index=True)
    table = sa.Table("twins", sa.MetaData(), spot, prefixes=["TEMPORARY"])
    table.create(conns[0])
    try:
        conns[0].execute(table.insert(), [{"spot": Point(*row)}, {"spot": HERE}])
        found = conns[0].scalar(nearest(sa.select(spot), spot, Point(*origin), 1))
    finally:
        table.drop(conns[0])
    assert found == Point(*row, srid=4326)


def test_an_origin_in_bare_degrees_is_refused_by_a_column_that_reprojects():
    with pytest.raises(ewkb.SRIDError, match="give it SRID 4326 or 25833"):
        nearest(IDS, NEAR.c.utm_point, Point(13.4, 52.5), 1)


def test_nearest_looks_past_rows_that_a_function_or_chance_drops(judge, conns):
    column, once_in_ten = NEAR.c.point, sa.func.generate_series(9, NEAR.c.id % 10)
    query = nearest(IDS.add_columns(column.distance_m(HERE), once_in_ten), column, HERE, 5)
    found = [row[:2] for row in conns[0].execute(query)]
    near.check_nearest(judge, BY_NAME["point"], HERE, 5, found, "id % 10 = 9")
    sample = nearest(IDS.where(sa.func.random() < 0.3), column, HERE, 5)
    assert {len(conns[0].execute(sample).all()) for _ in range(20)} == {5}
