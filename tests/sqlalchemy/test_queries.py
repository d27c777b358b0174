import pytest
import shapely
import sqlalchemy as sa
from sqlalchemy import func, select

import ewkb
from ewkb import Box2D, Point, Polygon
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY, spatial
from ewkb.sqlalchemy._comparator import Methods
from ewkb.sqlalchemy._functions.methods import Operator
from tests.support import create_table

POINT = Point(1, 1, srid=4326)
SQUARE = Polygon([(0, 0), (2, 0), (2, 2), (0, 2), (0, 0)], srid=4326)
OPERATORS = {name: each for name, each in vars(Methods).items() if isinstance(each, Operator)}
ORDERING = ("<", "<=", "=", "<>", ">=", ">")
CATALOG = """
SELECT {columns} FROM {table} x
JOIN pg_depend d ON d.classid = '{table}'::regclass AND d.objid = x.oid AND d.deptype = 'e'
JOIN pg_extension e ON e.oid = d.refobjid AND e.extname = 'postgis' WHERE {where}
"""


@pytest.fixture
def table(any_engine):
    table = create_table(any_engine, GEOMETRY(Polygon, 4326), GEOGRAPHY(Polygon))
    with any_engine.begin() as conn:
        conn.execute(table.insert(), {"g": SQUARE, "h": SQUARE})
    return table


@pytest.fixture
def ask(any_engine, table):
    """Evaluate an expression over one square, with bound and with literal values."""

    def ask(expression):
        query = select(expression).select_from(table)
        with any_engine.connect() as conn:
            answer = conn.scalar(query)
            literal = query.compile(conn, compile_kwargs={"literal_binds": True})
            raw = conn.exec_driver_sql(f"SELECT v::text FROM ({literal}) t(v)").scalar()
            assert raw == conn.scalar(select(sa.cast(query.scalar_subquery(), sa.Text)))
        return answer

    return ask


def test_a_filter_takes_any_form_and_the_columns_srid(ask, table):
    bare = SQUARE.with_srid(0)
    for column in (table.c.g, table.c.h):
        for form in (bare, bare.wkt, bare.wkb, bare.to_shapely(), ewkb.to_geojson(bare)):
            assert ask(column == form) is True
            assert ask(column != form) is False
            assert ask(column.ST_Intersects(form)) is True
            assert ask(column.bbox_intersects(form)) is True
        assert ask(column == sa.literal(bare)) is True
        assert ask(column == sa.bindparam("v", bare)) is True
        assert ask(column == None) is False  # noqa: E711


def test_a_polygon_column_is_compared_with_a_point(ask, table):
    g = table.c.g
    assert ask(g == Point(1, 1)) is False
    assert ask(~(g == Point(1, 1))) is True
    assert ask(g.op("&&", is_comparison=True)(Point(1, 1))) is True
    assert (ask(g.in_([Point(1, 1), SQUARE.wkt])), ask(g.in_([]))) == (True, False)
    assert ask(g.op("<->")(Point(5, 1))) == 3
    assert ask(g.not_in([Point(1, 1)])) is True


def test_another_srid_in_a_filter_is_an_error(ask, table):
    with pytest.raises(sa.exc.StatementError, match=r"SRID 4326 but the value has SRID 3857"):
        ask(table.c.g.ST_Intersects(Point(1, 1, srid=3857)))


def test_methods_chain_and_keep_track_of_the_srid(ask, table):
    g, h = table.c.g, table.c.h
    assert ask(g.ST_Centroid()) == POINT
    assert ask(g.ST_Buffer(1, "join=mitre").ST_Area()) == 16
    assert ask(g.ST_Transform(3857).ST_Contains("POINT(1000 1000)")) is True
    assert ask(g.ST_Union(SQUARE.wkt).st_npoints()) == 5
    assert ask(h.ST_Centroid().ST_Distance(Point(1, 2))) == pytest.approx(110_570, rel=1e-3)
    assert ask(g.cast(GEOGRAPHY).ST_Area()) == ask(h.ST_Area())
    assert (ask(g.ST_Relate(POINT)), ask(g.ST_Relate(POINT, "0F2FF1FF2"))) == ("0F2FF1FF2", True)
    assert ask(spatial(func.ST_Point(3, 4)).ST_Distance(Point(0, 0))) == 5
    assert ask(g.ST_Extent()) == Box2D(0, 0, 2, 2)
    assert ask(g.ST_Extent().ST_XMax()) == 2
    assert ask(g.ST_Extent().ST_Expand(1)) == ask(g.ST_Expand(1)).bounds == (-1, -1, 3, 3)
    assert ask(g.bbox_intersects(Box2D(1, 1, 5, 5))) is True
    assert ask(g.ST_ClusterWithin(1.0)) == [ewkb.GeometryCollection([SQUARE])]


def test_a_value_types_itself_inside_other_expressions(ask, table):
    assert ask(sa.literal(POINT)) == POINT
    assert ask(sa.case((table.c.id == 1, POINT), else_=SQUARE)) == POINT
    assert ask(func.coalesce(sa.null(), POINT, table.c.g)) == POINT


def test_func_results_and_text_are_values_on_a_registered_engine(engine):
    with engine.connect() as conn:
        assert conn.scalar(select(func.ST_Union([POINT, POINT]))) == POINT
        assert conn.scalar(select(func.ST_Centroid(SQUARE))) == POINT
        assert conn.scalar(select(func.ST_Extent(SQUARE))) == Box2D(0, 0, 2, 2)
        assert conn.scalar(sa.text("SELECT :g"), {"g": shapely.Point(1, 1)}) == Point(1, 1)
        part = conn.scalar(select(sa.literal(ewkb.MultiPoint([POINT])).ST_Dump()))
        assert (part.path, part.geom) == ([1], POINT)


def test_columns_stay_geometry_in_distinct_unions_and_views(any_engine, table):
    g = table.c.g
    with any_engine.begin() as conn:
        assert conn.scalars(select(g).distinct().order_by(g)).all() == [SQUARE]
        assert set(conn.scalars(sa.union(select(g), select(sa.literal(POINT))))) == {SQUARE, POINT}
        conn.exec_driver_sql(f"CREATE VIEW v AS {select(g).compile(conn)}")
        assert repr(sa.inspect(conn).get_columns("v")[0]["type"]) == "GEOMETRY('Polygon', 4326)"


def test_every_operator_has_a_method(plain):
    query = CATALOG.format(
        columns="oprname, oprresult = 'bool'::regtype",
        table="pg_operator",
        where="oprleft = oprright AND oprleft::regtype IN ('geometry', 'geography')",
    )
    theirs = {row for row in plain.execute(query) if row[0] not in ORDERING}
    assert theirs == {(o.operator.opstring, o.operator.is_comparison) for o in OPERATORS.values()}


def test_operator_names_say_what_they_do(engine):
    def box(x, y, size=1):
        return f"LINESTRING ZM ({x} {y} {x} {x},{x + size} {y + size} {x + size} {x + size})"

    def true_for(left, right):
        value = sa.literal(left, GEOMETRY())
        names = [name for name, each in OPERATORS.items() if each.operator.is_comparison]
        with engine.connect() as conn:
            row = conn.execute(select(*(getattr(value, name)(right) for name in names))).one()
        return {name.removeprefix("bbox_") for name, held in zip(names, row, strict=True) if held}

    def in_all_dimensions(*names):
        return {name + suffix for name in names for suffix in ("", "_3d", "_nd")}

    def strictly(*sides):
        return {prefix + side for side in sides for prefix in ("", "overlaps_or_")}

    assert true_for(box(0, 0), box(5, 5)) == strictly("left_of", "below")
    assert true_for(box(5, 5), box(0, 0)) == strictly("right_of", "above")
    assert true_for(box(0, 0, 9), box(5, 5)) == in_all_dimensions("intersects", "contains")
    assert true_for(box(5, 5), box(0, 0, 9)) >= in_all_dimensions("intersects", "within")
    assert true_for(box(0, 0), box(0, 0)) >= in_all_dimensions("equals")


@pytest.mark.parametrize("name", ["contains", "like", "not_ilike", "startswith", "intersects"])
def test_misleading_methods_name_the_right_one(name):
    with pytest.raises(ewkb.Error, match=r"ST_(Contains|Intersects)"):
        getattr(sa.column("g", GEOMETRY()), name)(POINT)


def test_a_function_beyond_the_table_is_still_called(engine):
    with engine.begin() as conn:
        conn.exec_driver_sql("CREATE FUNCTION st_mine(geometry) RETURNS geometry RETURN $1")
        assert conn.scalar(select(sa.literal(POINT).ST_Mine())) == POINT


@pytest.mark.parametrize("type_", [GEOMETRY(Point, 4326), GEOGRAPHY(Point)])
def test_the_index_serves_intersects_dwithin_and_nearest_neighbours(engine, statements, type_):
    table = create_table(engine, type_, index=True)
    g = table.c.g
    with engine.begin() as conn:
        conn.exec_driver_sql("""INSERT INTO t (g) SELECT ST_Point(x, y, 4326)
            FROM generate_series(-80, 80) x, generate_series(-80, 80) y; ANALYZE t""")
        for query in [
            select(g).where(g.ST_Intersects(SQUARE)),
            select(g).where(g.bbox_intersects(Point(1, 1))),
            select(g).where(g.ST_DWithin(Point(1, 1), 0.5)),
            select(g).order_by(g.distance_to(Point(1, 1))).limit(1),
        ]:
            assert POINT in conn.scalars(query).all()
            statement, parameters, _ = statements[-1]
            plan = conn.exec_driver_sql(f"EXPLAIN {statement}", parameters).scalars()
            assert "ix_t_g" in "".join(plan)
