import numpy
import pytest
import sqlalchemy as sa

from ewkb import LineString
from ewkb.sqlalchemy import GEOMETRY
from tests.support import create_table, engine_url, run_python


def indexes(conn, table="t"):
    query = (
        "SELECT indexdef FROM pg_indexes WHERE tablename = %s AND indexname !~ 'pkey' ORDER BY 1"
    )
    return [row[0].split(" USING ")[1] for row in conn.execute(query, [table])]


def test_index_true_is_one_gist_index_that_takes_a_large_value(engine, plain):
    name = "t" * 63
    table = create_table(engine, GEOMETRY(), name=name, index=True)
    with engine.begin() as conn:
        conn.execute(
            table.insert(), {"g": LineString(numpy.random.default_rng(0).random((2000, 2)))}
        )
    assert indexes(plain, name) == ["gist (g)"]
    assert len(table.indexes) == 1


def test_columns_that_share_a_type_and_copied_tables_stay_independent(engine, plain):
    shared = GEOMETRY("Point", 4326)
    metadata = sa.MetaData(naming_convention={"ix": "my_%(table_name)s_%(column_0_name)s"})
    table = sa.Table(
        "t",
        metadata,
        sa.Column("a", shared, index=True),
        sa.Column("b", shared),
        sa.Column("c", shared, index=True, unique=True),
        sa.Column("n", sa.Integer, index=True),
    )
    table.to_metadata(metadata, name="u")
    metadata.create_all(engine)
    assert indexes(plain) == indexes(plain, "u") == ["gist (a)", "btree (n)", "btree (c)"]
    assert {index.name for index in table.indexes} == {"my_t_a", "my_t_c", "my_t_n"}


def test_other_index_kinds_are_ordinary_indexes(engine, plain):
    g = create_table(engine, GEOMETRY()).c.g
    sa.Index("a", g, postgresql_using="gist", postgresql_ops={"g": "gist_geometry_ops_nd"}).create(
        engine
    )
    sa.Index("b", g, postgresql_using="spgist").create(engine)
    sa.Index("c", g, postgresql_using="brin").create(engine)
    sa.Index("d", g.ST_Centroid(), postgresql_using="gist").create(engine)
    assert indexes(plain) == [
        "gist (g gist_geometry_ops_nd)",
        "spgist (g)",
        "brin (g)",
        "gist (st_centroid(g))",
    ]


@pytest.mark.parametrize("order", ["geoalchemy2, ewkb.sqlalchemy", "ewkb.sqlalchemy, geoalchemy2"])
def test_models_of_both_libraries_work_side_by_side(url, plain, order):
    code = f"""
import sys, {order}
import sqlalchemy as sa
from ewkb import Point, as_geometry
engine = sa.create_engine(sys.argv[1], plugins=["ewkb"])
metadata = sa.MetaData()
ours = sa.Table("t", metadata, sa.Column("g", ewkb.sqlalchemy.GEOMETRY(Point, 4326), index=True))
theirs = sa.Table("u", metadata, sa.Column("g", geoalchemy2.Geometry("POINT", 4326)))
with engine.begin() as conn:
    metadata.create_all(conn)
    conn.execute(theirs.insert(), dict(g="POINT(1 2)"))
    element = conn.scalar(sa.select(theirs.c.g))
    conn.execute(ours.insert(), dict(g=element))
    print(type(element).__name__, conn.scalar(sa.select(ours.c.g.ST_Centroid())))
    print(conn.scalar(sa.select(ours.c.g).where(ours.c.g.ST_Intersects(theirs.c.g))))
    print(conn.scalar(sa.select(sa.func.ST_Centroid(ours.c.g, type_=ours.c.g.type))))
    print(type(conn.scalar(sa.select(sa.func.ST_Centroid(theirs.c.g)))).__name__)
    print(repr(sa.Table("t", sa.MetaData(), autoload_with=conn).c.g.type))
"""
    assert run_python(code, engine_url(url)).splitlines() == [
        "WKBElement SRID=4326;POINT(1 2)",
        "SRID=4326;POINT(1 2)",
        "SRID=4326;POINT(1 2)",
        "WKBElement",
        "GEOMETRY('Point', 4326)",
    ]
    assert indexes(plain) == indexes(plain, "u") == ["gist (g)"]
