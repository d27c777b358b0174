import pickle

import pytest
import shapely
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

import ewkb
from ewkb import LineString, Point
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY
from tests.support import create_table
from tests.support.samples import ALL, BODIES

POINT = Point(1, 2, srid=4326)
LINE = LineString([(0, 0), (1, 1)], srid=4326)


@pytest.mark.parametrize("database", ["url", "crowded_url"])
def test_every_typmod_is_created_filled_and_reflected(make_engine, request, database):
    engine = make_engine(request.getfixturevalue(database))
    types = {
        f"{name}{tag}_{srid}": (GEOMETRY(name + tag, srid), f"{name} {tag} EMPTY")
        for name in BODIES
        for tag in ("", "Z", "M", "ZM")
        for srid in (0, 3857)
    }
    types |= {
        "bare": (GEOMETRY(), "POINT Z (1 2 3)"),
        "any": (GEOMETRY(srid=4326, dims="XYM"), "POINT M (1 2 3)"),
        "globe": (GEOGRAPHY(), "SRID=4326;POINT Z (1 2 3)"),
        "default": (GEOGRAPHY(Point), "POINT(1 2)"),
        "nad83": (GEOGRAPHY("pointz", 4269), "POINT(1 2 3)"),
    }
    table = sa.Table("owner's", sa.MetaData(), *(sa.Column(k, v[0]) for k, v in types.items()))
    with engine.begin() as conn:
        table.create(conn)
        conn.execute(table.insert(), {name: text for name, (_, text) in types.items()})
        reflected = sa.Table("owner's", sa.MetaData(), autoload_with=conn)
        row = conn.execute(reflected.select()).one()._mapping
        for name, (type_, text) in types.items():
            assert repr(reflected.c[name].type) == repr(type_)
            assert row[name] == ewkb.from_wkt(text, srid=type_.srid)


@pytest.mark.parametrize(
    "arguments",
    [("Blob",), (shapely.Point,), ("PointZ", 0, "XYM"), (Point, 10**6), (Point, 0, None, "geos")],
)
def test_wrong_arguments_are_refused_at_once(arguments):
    with pytest.raises(ewkb.Error):
        GEOMETRY(*arguments)


def test_every_sample_round_trips_on_every_driver(any_engine):
    table = create_table(any_engine, GEOMETRY())
    with any_engine.begin() as conn:
        conn.execute(table.insert(), [{"g": text} for text in [*ALL, None]])
        back = conn.execute(sa.select(table.c.g, table.c.g.ST_AsEWKB()).order_by(table.c.id))
        *rows, null = back.all()
    assert [value for value, _ in rows] == list(map(ewkb.from_wkt, ALL))
    assert all(value.ewkb == data for value, data in rows)
    assert null == (None, None)


@pytest.mark.parametrize("type_", [GEOMETRY(Point, 4326), GEOGRAPHY(Point)])
def test_every_way_to_write_takes_every_form(any_engine, type_):
    table = create_table(any_engine, type_)
    forms = [Point(1, 2), "POINT(1 2)", shapely.Point(1, 2), ewkb.to_geojson(POINT), POINT.wkb]
    rows = [{"g": form} for form in forms]
    upsert = postgresql.insert(table).values(id=1, g="POINT(9 9)")
    with any_engine.begin() as conn:
        ordered = table.insert().returning(table.c.g, sort_by_parameter_order=True)
        assert conn.scalars(ordered, rows).all() == [POINT] * 5
        conn.execute(table.insert().values(rows))
        conn.execute(table.insert().from_select(["g"], sa.select(table.c.g)))
        conn.execute(upsert.on_conflict_do_update(index_elements=["id"], set_=upsert.excluded))
        update = table.update().where(table.c.id == sa.bindparam("key"))
        conn.execute(update, [{"key": 2, "g": "POINT(9 9)"}, {"key": 3, "g": None}])
        values = conn.scalars(sa.select(table.c.g).order_by(table.c.id)).all()
    assert values == [Point(9, 9, srid=4326)] * 2 + [None] + [POINT] * 17


def test_values_travel_as_bare_parameters(engine, statements):
    table = create_table(engine, GEOMETRY(Point, 4326))
    with engine.begin() as conn:
        conn.execute(table.insert().returning(table.c.g), {"g": "POINT(1 2)"})
    statement, parameters, _ = statements[-1]
    assert ("ST_" in statement, parameters) == (False, {"g": POINT.ewkb})


@pytest.mark.parametrize(
    ("type_", "value", "words"),
    [
        (GEOMETRY(Point, 4326), LINE, r"geometry\(Point,4326\) but the value is a LineString"),
        (GEOMETRY("GeometryCollection"), POINT, r"wrap it: GeometryCollection\(\[value\]\)"),
        (GEOMETRY("PointZ"), Point(1, 2, m=3), "which is XYZ, but the value is XYM"),
        (GEOMETRY(Point, 3857), POINT, r"geometry\(Point,3857\) but the value has SRID 4326"),
        (GEOGRAPHY(), "LINESTRING(0 0,37.8 -122.4)", r"-122\.4; are the axes swapped"),
        (GEOGRAPHY(Point), Point(1e6, 1e6, srid=3857), "SRID 3857"),
        (GEOMETRY(), (1, 2), r"Point\(x, y\)"),
    ],
)
def test_a_wrong_value_names_the_column_and_the_value(engine, type_, value, words):
    table = create_table(engine, type_)
    with engine.begin() as conn, pytest.raises(sa.exc.StatementError, match=words) as caught:
        conn.execute(table.insert(), {"g": value})
    assert isinstance(caught.value.orig, ewkb.Error)


def test_a_single_geometry_is_promoted_for_a_multi_column(any_engine):
    table = create_table(any_engine, GEOMETRY("MultiPoint", 4326), GEOGRAPHY("MultiLineString"))
    with any_engine.begin() as conn:
        row = conn.execute(table.insert().values(g="POINT(1 2)", h=LINE).returning(table)).one()
    assert row == (1, ewkb.MultiPoint([POINT]), ewkb.MultiLineString([LINE]))


def test_geography_takes_longitudes_to_360(engine):
    table = create_table(engine, GEOGRAPHY(Point))
    with engine.begin() as conn:
        stored = conn.scalar(table.insert().values(g=Point(350, 90)).returning(table.c.g))
    assert stored == Point(-10, 90, srid=4326)


@pytest.mark.parametrize("array", [sa.ARRAY, postgresql.ARRAY])
def test_arrays_are_lists_of_values(any_engine, array):
    table = create_table(any_engine, array(GEOMETRY(srid=4326)), array(GEOGRAPHY))
    lists = [[POINT, None, LINE], [[POINT], [LINE]], [None, None], [], None]
    with any_engine.begin() as conn:
        conn.execute(table.insert(), [{"g": each, "h": each} for each in lists])
        conn.execute(table.insert(), {"g": ["POINT(1 2)"], "h": [POINT.wkb]})
        reflected = sa.Table("t", sa.MetaData(), autoload_with=conn)
        assert repr(reflected.c.g.type.item_type) == "GEOMETRY('Geometry', 4326)"
        for each in (table, reflected):
            rows = conn.execute(sa.select(each.c.g, each.c.h).order_by(each.c.id)).all()
            assert rows == [(each, each) for each in [*lists, [POINT]]]
        assert conn.scalar(sa.select(table.c.g[3]).where(table.c.id == 1)) == LINE


def test_load_as_shapely_is_per_column(any_engine):
    table = create_table(any_engine, GEOMETRY(load_as="shapely"), GEOMETRY())
    with any_engine.begin() as conn:
        conn.execute(table.insert(), {"g": POINT, "h": POINT})
        row = conn.execute(sa.select(table.c.g, table.c.h, table.c.g.ST_Centroid())).one()
    assert row == (shapely.Point(1, 2), POINT, shapely.Point(1, 2))
    assert shapely.get_srid(row.g) == 4326


def test_server_defaults_and_computed_columns(engine):
    default = sa.func.ST_Centroid(POINT)
    table = sa.Table(
        "t",
        sa.MetaData(),
        sa.Column("g", GEOMETRY(Point, 4326), server_default=default),
        sa.Column("h", GEOMETRY(), server_default=POINT.ewkt),
        sa.Column("i", GEOMETRY(Point, 4326), default=Point(1, 2)),
        sa.Column("j", GEOGRAPHY(Point), sa.Computed("g::geography", persisted=True)),
    )
    with engine.begin() as conn:
        table.create(conn)
        assert conn.execute(table.insert().returning(table)).one() == (POINT,) * 4


class LonLat(sa.TypeDecorator):
    impl = GEOMETRY(Point, 4326)
    cache_ok = True

    def process_bind_param(self, value, dialect):
        return Point(*value)

    def process_result_value(self, value, dialect):
        return value.x, value.y


def test_a_type_decorator_keeps_methods_and_the_index(engine):
    table = create_table(engine, LonLat, index=True)
    with engine.begin() as conn:
        conn.execute(table.insert(), {"g": (1, 2)})
        query = sa.select(table.c.g).where(table.c.g == (1, 2), ~table.c.g.ST_Intersects(LINE))
        assert conn.scalar(query) == (1, 2)
        assert sa.inspect(conn).get_indexes("t")[0]["dialect_options"]["postgresql_using"] == "gist"


def test_statements_are_cached_and_srids_never_share_an_entry(engine, statements):
    with engine.connect() as conn:
        for x, srid in [(1, 4326), (2, 4326), (3, 3857)]:
            value = sa.literal(Point(x, 0), GEOMETRY(Point, srid))
            query = sa.select(value.ST_Union(Point(x, 0)), value == Point(3, 0))
            assert conn.execute(query).one() == (Point(x, 0, srid=srid), x == 3)
    assert [each[2].cache_hit.name for each in statements] == [
        "CACHE_MISS",
        "CACHE_HIT",
        "CACHE_MISS",
    ]


def test_a_stored_pickle_of_the_type_opens():
    stored = (
        b"cewkb.sqlalchemy\nGEOMETRY\n)\x81(Vgeometry_type\nVPoint\nVsrid\nI4326\n"
        b"Vdims\nVXYZ\nVload_as\nVewkb\ndb."
    )
    for data in (stored, pickle.dumps(GEOMETRY(Point, 4326, "XYZ"))):
        assert pickle.loads(data).get_col_spec() == "geometry(PointZ,4326)"
