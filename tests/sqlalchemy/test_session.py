"""A session's objects agree with their rows, and one row is one object."""

import json

import pytest
import shapely
import sqlalchemy as sa
from sqlalchemy import select
from sqlalchemy.orm import Mapped, Session, aliased, mapped_column, relationship, selectinload

import ewkb
from ewkb import Point
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY, func
from tests.sqlalchemy.test_wrapped_types import BERLIN, Plain, Reprojected


@pytest.mark.parametrize(
    ("type_", "first", "second"),
    [
        (GEOMETRY(Point, 4326), "POINT(1 2)", Point(3, 4)),
        (GEOMETRY("MultiPoint", 4326, load_as="shapely"), Point(1, 2), shapely.Point(3, 4)),
        (GEOGRAPHY(Point), Point(190, 2), "POINT(3 4)"),
        (GEOGRAPHY(), Point(1, 2), "POINT(3 4)"),
        (Plain(Point, 4326), "POINT(1 2)", Point(3, 4)),
        (Reprojected(Point, 3857), BERLIN, "SRID=4326;POINT(3 4)"),
    ],
    ids=repr,
)
def test_a_key_in_any_form_gives_one_object(engine, base, type_, first, second):
    class Spot(base):
        __tablename__ = "spots"
        g = mapped_column(type_, primary_key=True)
        visits: Mapped[int] = mapped_column(default=0)

    base.metadata.create_all(engine)
    with Session(engine) as session:
        session.add(spot := Spot(g=first))
        assert session.scalars(select(Spot)).one() is spot
        assert session.merge(Spot(g=first, visits=1)) is spot
        assert session.scalars(select(Spot)).one() is spot
        spot.g = second
        assert session.scalars(select(Spot)).one() is spot
        spot.visits += 1
        assert session.scalar(select(Spot.visits)) == 2


@pytest.mark.parametrize("default", ["POINT(1 2)", lambda: Point(1, 2)], ids=["text", "callable"])
def test_a_default_key_gives_one_object(engine, base, default):
    class Spot(base):
        __tablename__ = "spots"
        g = mapped_column(GEOMETRY(Point, 4326), primary_key=True, default=default)

    base.metadata.create_all(engine)
    with Session(engine) as session:
        session.add(spot := Spot())
        assert session.scalars(select(Spot)).one() is spot


def test_keys_of_a_plain_column_are_still_inserted_together(engine, base, statements):
    class Spot(base):
        __tablename__ = "spots"
        g = mapped_column(GEOMETRY(Point, 4326), primary_key=True)

    base.metadata.create_all(engine)
    with Session(engine) as session:
        session.add_all(Spot(g=f"POINT({n} 0)") for n in range(5))
        session.flush()
    assert sum(statement.startswith("INSERT") for statement, *_ in statements) == 1


def test_an_update_changes_the_objects_whose_rows_it_changes(engine, base):
    class Pair(base):
        __tablename__ = "pairs"
        id: Mapped[int] = mapped_column(primary_key=True)
        a = mapped_column(GEOMETRY(Point, 4326))
        b = mapped_column(Plain(Point, 4326))
        n: Mapped[int] = mapped_column(default=0)

    base.metadata.create_all(engine)
    key = sa.tuple_(Pair.id, Pair.a)
    conditions = [
        (Pair.a == Pair.b, 1),
        (Pair.a != Pair.b, 0),
        (key == (1, Point(1, 2)), 1),
        (key.in_([(1, Point(1, 2))]), 1),
        (Pair.a.in_(sa.bindparam("p", [Point(1, 2)], expanding=True)), 1),
    ]
    with Session(engine) as session:
        for condition, expected in conditions:
            session.add(pair := Pair(id=1, a="POINT(1 2)", b=Point(1, 2)))
            session.execute(sa.update(Pair).where(condition).values(n=1))
            assert (pair.n, session.scalar(select(Pair.n))) == (expected, expected), condition
            session.rollback()
        session.add(pair := Pair(id=1))
        nulls = sa.update(Pair).where(Pair.a.is_(None), Pair.b == None).values(n=1)  # noqa: E711
        session.execute(nulls, execution_options={"synchronize_session": "evaluate"})
        assert pair.n == 1


@pytest.mark.parametrize("type_", [GEOMETRY(Point, 4326), Reprojected(Point, 3857)], ids=repr)
def test_a_relationship_joins_on_a_key_with_a_geometry(engine, base, type_):
    class Node(base):
        __tablename__ = "nodes"
        __table_args__ = (sa.ForeignKeyConstraint(["up_n", "up_g"], ["nodes.n", "nodes.g"]),)
        n: Mapped[int] = mapped_column(primary_key=True)
        g = mapped_column(type_, primary_key=True)
        up_n: Mapped[int | None]
        up_g = mapped_column(type_)
        below = relationship("Node")

    base.metadata.create_all(engine)
    with Session(engine) as session:
        session.add(Node(n=1, g=BERLIN.ewkt, below=[Node(n=2, g=BERLIN.ewkt)]))
        session.commit()
        for options in ([], [selectinload(Node.below)]):
            session.expunge_all()
            top = session.scalars(select(Node).where(Node.n == 1).options(*options)).one()
            assert [each.n for each in top.below] == [2]


def test_a_mapped_class_stands_for_its_row(engine, base):
    class Town(base):
        __tablename__ = "towns"
        __mapper_args__ = {"polymorphic_on": "kind", "polymorphic_identity": "town"}  # noqa: RUF012
        id: Mapped[int] = mapped_column(primary_key=True)
        kind: Mapped[str]
        g = mapped_column(GEOMETRY(Point, 4326))

    class City(Town):
        __mapper_args__ = {"polymorphic_identity": "city"}  # noqa: RUF012

    class Port(Town):
        __tablename__ = "ports"
        __mapper_args__ = {"polymorphic_identity": "port"}  # noqa: RUF012
        id: Mapped[int] = mapped_column(sa.ForeignKey("towns.id"), primary_key=True)

    base.metadata.create_all(engine)
    with Session(engine) as session:
        session.add_all([Town(id=1, g=Point(1, 2)), City(id=2, g=Point(3, 4))])
        for entity, ids in [
            (Town, [1, 2]),
            (aliased(Town), [1, 2]),
            (City, [2]),
            (aliased(City), [2]),
        ]:
            features = session.scalars(select(func.ST_AsGeoJSON(entity)))
            assert sorted(json.loads(each)["properties"]["id"] for each in features) == ids
        tile = session.scalar(sa.text("SELECT ST_AsMVT(towns, 'all') FROM towns"))
        assert session.scalar(select(func.ST_AsMVT(Town, "all"))) == tile
    with pytest.raises(ewkb.Error, match="several tables"):
        func.ST_AsGeoJSON(Port)


def test_a_value_in_a_mapped_expression_takes_the_columns_srid(any_engine, base):
    class Stop(base):
        __tablename__ = "stops"
        id: Mapped[int] = mapped_column(primary_key=True)
        g = mapped_column(GEOMETRY(Point, 4326))
        is_home = sa.orm.column_property(sa.case((Point(1, 2), True), value=g, else_=False))

    base.metadata.create_all(any_engine)
    with Session(any_engine) as session:
        session.add_all([Stop(id=1, g=Point(1, 2)), Stop(id=2, g=Point(3, 4))])
        session.commit()
        for entity in (Stop, aliased(Stop)):
            session.expunge_all()
            stops = session.scalars(select(entity).order_by(entity.id))
            assert [each.is_home for each in stops] == [True, False]
        elsewhere = sa.func.nullif(Stop.g, Point(1, 2)).is_not(None)
        only = sa.orm.with_loader_criteria(Stop, elsewhere)
        assert session.scalars(select(Stop.id).options(only)).all() == [2]
        assert session.execute(sa.delete(Stop).options(only)).rowcount == 1
        assert session.scalars(select(Stop.id)).all() == [1]


def sites_and_visits(base, type_, visits_first=False):
    def site():
        class Site(base):
            __tablename__ = "sites"
            g = mapped_column(type_, primary_key=True)
            n: Mapped[int] = mapped_column(default=0)

        return Site

    def visit():
        class Visit(base):
            __tablename__ = "visits"
            id: Mapped[int] = mapped_column(primary_key=True)
            g = mapped_column(sa.ForeignKey("sites.g"))
            n: Mapped[int] = mapped_column(default=0)
            site = relationship("Site")

        return Visit

    made = (visit(), site())[::-1] if visits_first else (site(), visit())
    base.registry.configure()
    return made


@pytest.mark.parametrize("visits_first", [False, True])
@pytest.mark.parametrize("type_", [GEOMETRY(Point, 4326), Reprojected(Point, 3857)], ids=repr)
def test_a_foreign_key_in_any_form_finds_its_object(engine, base, type_, visits_first):
    site, visit = sites_and_visits(base, type_, visits_first)
    base.metadata.create_all(engine)
    with Session(engine) as session:
        session.add(parent := site(g=BERLIN.ewkt))
        session.flush()
        session.add(child := visit(g=BERLIN.ewkt))
        assert session.scalars(select(visit).options(selectinload(visit.site))).one().site is parent
        for n, condition in enumerate([visit.site == parent, visit.g == BERLIN.ewkt], 1):
            session.execute(sa.update(visit).where(condition).values(n=n))
            assert child.n == n


def test_a_key_in_any_form_names_the_object_before_a_flush(engine, base):
    site, _ = sites_and_visits(base, GEOMETRY(Point, 4326))
    base.metadata.create_all(engine)
    with Session(engine) as session:
        session.execute(sa.insert(site), {"g": Point(1, 2)})
        sa.orm.make_transient_to_detached(first := site(g="POINT(1 2)"))
        session.add(first)
        assert session.scalars(select(site)).one() is first
        session.execute(sa.update(site), [{"g": "POINT(1 2)", "n": 9}])
        assert first.n == 9
        session.delete(first)
        session.add(site(g=Point(1, 2), n=3))
        assert session.scalars(select(site.n)).all() == [3]


@pytest.mark.parametrize(
    ("type_", "given"),
    [
        (Plain(Point, 4326), "POINT({} 2)"),
        (Reprojected(Point, 3857), "SRID=4326;POINT({} 2)"),
        (GEOGRAPHY(Point), "POINT(19{} 2)"),
    ],
    ids=repr,
)
def test_an_update_by_a_key_that_the_server_converts_changes_the_object(
    any_engine, base, type_, given
):
    site, _ = sites_and_visits(base, type_)
    base.metadata.create_all(any_engine)
    with Session(any_engine) as session:
        session.add_all(sites := [site(g=given.format(n)) for n in range(3)])
        session.flush()
        session.execute(sa.update(site), [{"g": given.format(n), "n": n + 7} for n in (0, 2)])
        assert [each.n for each in sites] == [7, 0, 9]
        many = [{"g": given.format(n % 2 * 2), "n": n} for n in range(-240, 10)]
        session.execute(sa.update(site), many)
        assert [each.n for each in sites] == [8, 0, 9]
        unseen = sa.update(site).execution_options(synchronize_session=False)
        session.execute(unseen, [{"g": given.format(1), "n": 8}])
        assert (sites[1].n, session.scalar(select(sa.func.sum(site.n)))) == (0, 25)


def test_a_decorated_key_that_was_saved_in_bulk_joins_a_session(engine, base):
    site, _ = sites_and_visits(base, Plain(Point, 4326))
    base.metadata.create_all(engine)
    with Session(engine) as session:
        session.bulk_save_objects([saved := site(g=BERLIN)], return_defaults=True)
        session.add(saved)
        assert session.scalars(select(site)).one() is saved
