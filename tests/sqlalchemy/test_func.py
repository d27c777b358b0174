import pickle
from decimal import Decimal

import numpy
import pytest
import shapely
import sqlalchemy as sa
from sqlalchemy import select
from sqlalchemy.orm import Mapped, Session, column_property, mapped_column

import ewkb
from ewkb import Box2D, MultiPoint, Point, Polygon
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY, func, spatial, type_annotation_map
from tests.support import create_table, engine_url, run_python
from tests.support.drivers import DRIVERS, on_driver

POINT = Point(1, 1, srid=4326)
SQUARE = Polygon([(0, 0), (4, 0), (4, 4), (0, 4), (0, 0)], srid=4326)
PAIR = MultiPoint([(1, 1), (3, 1)], srid=4326)


@pytest.fixture(params=DRIVERS)
def run(request, url):
    """Call a function with a connection, which nobody registered, and a table of one row."""

    def run(body):
        def with_table(engine):
            table = create_table(engine, GEOMETRY(srid=4326), GEOMETRY(srid=4326), GEOGRAPHY(Point))
            with engine.begin() as conn:
                conn.execute(table.insert(), {"g": SQUARE, "h": PAIR, "i": POINT})
                body(conn, table)

        on_driver(request.param, url, with_table, registered=False)

    return run


def test_a_flat_geometry_lies_at_zero_in_a_3d_extent(engine):
    table = create_table(engine, GEOMETRY(srid=4326))
    with engine.connect() as conn:
        conn.execute(table.insert(), [{"g": "POINT(1 2)"}] * 1000)
        for extent in (func.ST_3DExtent(table.c.g), table.c.g.ST_3DExtent()):
            assert conn.scalar(sa.select(extent)) == ewkb.Box3D(1, 2, 0, 1, 2, 0)


def test_values_in_any_form_take_the_srid_of_the_column_they_meet(run):
    def body(conn, t):
        bare = Point(3, 1)
        for form in (bare, bare.wkt, bare.wkb, shapely.Point(3, 1), ewkb.to_geojson(bare)):
            calls = func.ST_Contains(t.c.g, form), func.st_within(form, t.c.g)
            assert conn.execute(select(*calls)).one() == (True, True)
        assert conn.scalar(select(func.ST_Covers(t.c.g, sa.bindparam("p"))), {"p": bare.wkt})
        assert conn.scalar(select(func.ST_Distance("POINT(1 2)", t.c.i))) > 110_000  # metres
        assert conn.scalar(select(func.ST_Distance(POINT, "POINT(1 2)"))) == 1
        assert conn.scalar(select(func.ST_MakeLine([t.c.g.ST_Centroid(), bare]))).srid == 4326
        assert conn.scalar(select(func.ST_Buffer(t.c.g, numpy.float32(0)))).bounds == (0, 0, 4, 4)
        assert conn.scalar(select(func.ST_Expand(Box2D(0, 0, 1, 1), 1))) == Box2D(-1, -1, 2, 2)
        assert conn.scalar(select(func.ST_Area(None))) is None
        with pytest.raises(sa.exc.StatementError, match="SRID 4326 but the value has SRID 3857"):
            conn.scalar(select(func.ST_Intersects(Point(1, 1, srid=3857), t.c.g)))

    run(body)


def test_a_box_meets_a_geography_as_geometry(run):
    def body(conn, t):
        globe, box = t.c.g.cast(GEOGRAPHY), Box2D(0, 0, 1, 1)
        for method in (globe.ST_Intersects, globe.bbox_intersects):
            with pytest.raises(ewkb.Error, match=r"cast\(GEOMETRY\)"):
                method(box)
        assert conn.scalar(select(globe.cast(GEOMETRY).ST_Intersects(box))) is True

    run(body)


def test_strings_are_of_the_type_that_the_function_wants(run):
    def body(conn, t):
        line = sa.literal("LINESTRING(0 0,1 0)", GEOMETRY())
        assert conn.scalar(select(line.ST_SwapOrdinates("xy"))).wkt == "LINESTRING(0 0,0 1)"
        length = line.ST_LengthSpheroid('SPHEROID["GRS_1980",6378137,298.257222101]')
        assert conn.scalar(select(length)) == pytest.approx(111_319.49)
        assert conn.scalar(select(func.ST_GeomFromText("POINT(1 1)", 4326))) == POINT
        assert conn.scalar(select(func.ST_GeomFromGeoJSON(ewkb.to_geojson(POINT)))) == POINT
        assert conn.scalar(select(func.GeometryType(t.c.g))) == "POLYGON"
        assert conn.scalar(select(func.geography(t.c.g).ST_Area())) > 1e11

    run(body)


def test_records_have_named_typed_fields(run):
    def body(conn, t):
        parts = conn.scalars(select(t.c.h.ST_Dump())).all()
        assert [(part.path, part.geom) for part in parts] == [([1], POINT), ([2], PAIR.geoms[1])]
        assert pickle.loads(pickle.dumps(parts[0])).geom == POINT
        circle = conn.execute(select(t.c.h.ST_MinimumBoundingRadius().label("c"))).one().c
        assert (circle.center, circle.radius) == (Point(2, 1, srid=4326), 1)
        dump = func.ST_Dump(t.c.h)
        rows = conn.execute(select(dump.path[1], dump.geom.ST_Distance("POINT(0 1)")))
        assert rows.all() == [(1, 1), (2, 3)]
        inner = select(dump.label("part")).subquery()
        assert conn.scalar(select(inner.c.part.geom)) == POINT
        assert conn.scalar(select(dump.scalar_table_valued("geom"))) == POINT
        detail = conn.scalar(select(func.ST_IsValidDetail("POLYGON((0 0,2 2,2 0,0 2,0 0))")))
        assert detail == (False, "Self-intersection", Point(1, 1))
        assert conn.scalar(select(t.c.g.ST_IsValidDetail())) == (True, None, None)

    run(body)


def test_sets_are_tables(run):
    def body(conn, t):
        dump = func.ST_Dump(t.c.h)
        for parts in (
            dump.lateral("parts"),
            dump.table_valued().lateral(),
            dump.table_valued(with_ordinality="n").lateral(),
            dump.table_valued("geom", "path").lateral(),
            dump.table_valued("path", "geom", with_ordinality="n").render_derived().lateral(),
        ):
            query = select(parts.c.path, parts.c.geom).join_from(t, parts, sa.true())
            assert conn.execute(query.where(parts.c.geom == "POINT(1 1)")).all() == [([1], POINT)]
        grid = func.ST_SquareGrid(4, "SRID=4326;POINT(1 1)").table_valued("cell", "x", "y")
        assert conn.scalar(select(grid.render_derived().c.cell)).bounds == SQUARE.bounds
        pieces = func.ST_Subdivide(SQUARE)
        assert conn.scalar(select(pieces.column_valued())) == SQUARE
        assert conn.scalar(select(pieces.table_valued("piece").render_derived().c.piece)) == SQUARE

    run(body)


def test_aggregates_named_arguments_and_a_given_type(run):
    def body(conn, t):
        assert conn.scalar(select(func.array_agg(t.c.g))) == [SQUARE]
        assert conn.scalar(select(func.array_agg(t.c.id))) == [1]
        assert conn.scalar(select(func.ST_Collect(func.array_agg(t.c.g)).ST_Covers("POINT(1 1)")))
        assert conn.scalar(select(func.ST_Union(t.c.g).filter(t.c.id == 1))) == SQUARE
        assert conn.scalar(select(t.c.g.ST_ClusterDBSCAN(eps=2, minpoints=1).over())) == 0
        assert conn.scalar(select(t.c.g.ST_ClusterDBSCAN(minpoints=2, eps=2).over())) is None
        assert conn.scalar(select(func.ST_Point(1, 1, srid=4326) == "POINT(1 1)")) is True
        as_shapely = func.ST_Centroid(t.c.g, type_=GEOMETRY(load_as="shapely"))
        assert conn.scalar(select(as_shapely)) == shapely.Point(2, 2)
        area = conn.scalar(select(t.c.g.ST_Area(type_=sa.Float(asdecimal=True))))
        assert (type(area), area) == (Decimal, 16)

    run(body)


def test_rows_go_to_a_vector_tile_and_through_flatgeobuf(run):
    def body(conn, t):
        tile = func.ST_TileEnvelope(0, 0, 0)
        geom = func.ST_AsMVTGeom(t.c.g.ST_Transform(3857), tile).label("geom")
        rows = select(t.c.id, geom).subquery()
        expected = """SELECT ST_AsMVT(r, 'points') FROM (SELECT id,
            ST_AsMVTGeom(ST_Transform(g, 3857), ST_TileEnvelope(0, 0, 0)) geom FROM t) r"""
        found = conn.scalar(select(func.ST_AsMVT(rows, "points")))
        assert found == bytes(conn.scalar(sa.text(expected)))
        assert b"points" in found
        data = conn.scalar(select(func.ST_AsFlatGeobuf(select(t.c.g).subquery())))
        conn.execute(select(func.ST_FromFlatGeobufToTable(func.current_schema(), "u", data)))
        back = func.ST_FromFlatGeobuf(sa.text("NULL::u"), data)
        geom = back.table_valued(sa.column("geom", GEOMETRY())).c.geom
        assert conn.scalar(select(geom)).bounds == SQUARE.bounds

    run(body)


def test_any_other_name_is_sqlalchemys():
    assert type(func.count()) is type(sa.func.count())
    assert str(func.my.own(1)) == "my.own(:own_1)"
    assert str(func.ST_Mine(1)) == "ST_Mine(:ST_Mine_1)"
    assert isinstance(func.anything(type_=sa.Integer).type, sa.Integer)


def test_func_gives_values_with_geoalchemy2_imported(url):
    code = """
import sys, geoalchemy2, sqlalchemy as sa
from ewkb.sqlalchemy import func
table = sa.Table("t", sa.MetaData(), sa.Column("g", geoalchemy2.Geometry("POINT", 4326)))
with sa.create_engine(sys.argv[1]).begin() as conn:
    table.create(conn)
    conn.execute(table.insert(), dict(g="POINT(1 2)"))
    element = conn.scalar(sa.select(table.c.g))
    calls = func.ST_Union(table.c.g, "POINT(1 2)"), func.ST_Centroid(element)
    print(*conn.execute(sa.select(*calls)).one(), sep='\\n')
"""
    assert run_python(code, engine_url(url, "psycopg2")) == "SRID=4326;POINT(1 2)\n" * 2


def test_a_column_property_in_a_class_body_knows_the_srid(engine, base):
    base.registry.update_type_annotation_map(type_annotation_map(srid=3857))

    class Stop(base):
        __tablename__ = "stops"
        id: Mapped[int] = mapped_column(primary_key=True)
        given = mapped_column(GEOMETRY(Point, 4326))
        annotated: Mapped[Point] = mapped_column()
        a = column_property(spatial(given).ST_Distance(Point(0, 0)))
        b = column_property(spatial(annotated).ST_Centroid().ST_Distance(Point(0, 0)))
        c = column_property(func.ST_Distance("POINT(0 0)", annotated))
        d = column_property(spatial(annotated) == Point(3, 4))

    base.metadata.create_all(engine)
    with Session(engine) as session:
        session.add(stop := Stop(given=Point(3, 4), annotated=Point(3, 4)))
        session.commit()
        assert (stop.a, stop.b, stop.c, stop.d) == (5, 5, 5, True)


def test_calls_are_cached_by_their_names_fields_and_srids(engine, statements):
    with engine.connect() as conn:
        for x, srid, field in [(1, 4326, "i"), (2, 4326, "i"), (3, 3857, "i"), (3, 3857, "j")]:
            cell = func.ST_SquareGrid(1, bounds=Point(x + 0.5, 0.5, srid=srid))
            assert conn.scalar(select(getattr(cell, field))) == (x if field == "i" else 0)
    hits = [each[2].cache_hit.name for each in statements]
    assert hits == ["CACHE_MISS", "CACHE_HIT", "CACHE_MISS", "CACHE_MISS"]
