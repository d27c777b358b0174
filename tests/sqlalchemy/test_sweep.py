"""Every kind of column, form of value and construct, judged by the same thing in plain SQL.

The result is equal, or there is an error. Only what `may_refuse` lists may be refused.
CI runs a seeded sample; EWKB_FUZZ_SECONDS runs as much of the whole as fits.
"""

import itertools
import random
import re
import time
from typing import NamedTuple

import psycopg
import pytest
import shapely
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

import ewkb
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY, func, spatial
from tests.support.drivers import DRIVERS, on_driver
from tests.support.generated import SECONDS

SAMPLE = 30
KINDS = {
    "point": (GEOMETRY, "Point", 4326),
    "multi": (GEOMETRY, "MultiPoint", 4326),
    "geography": (GEOGRAPHY, "Point", 4269),
}


def flipped(value):
    point = ewkb.as_geometry(value)
    return ewkb.Point(point.y, point.x, srid=point.srid)


def flip_in_python(self, value, dialect):
    return None if value is None else flipped(value)


def flipping_processor(self, dialect):
    process = type(self).__base__.bind_processor(self, dialect)
    return lambda value: process(flip_in_python(self, value, dialect))


def decorated(impl, **members):
    return type("Decorated", (sa.TypeDecorator,), {"impl": impl, "cache_ok": True, **members})


def wrappings(cls, shape, srid):
    """Each type, with the SQL that stands for what it does to a value."""

    def in_sql(self, value):
        moved = func.ST_Transform(func.geometry(value), srid)
        moved = moved.ST_Multi() if shape == "MultiPoint" else moved
        return func.geography(moved) if cls is GEOGRAPHY else moved

    def delegating(self, value):
        return in_sql(self, self.impl.bind_expression(value))

    def pick(self, dialect):
        return dialect.type_descriptor(cls(shape, srid))

    def subclass(**members):
        return type("Sub", (cls,), {"cache_ok": True, **members})(shape, srid)

    def variant(type_):
        return sa.Text().with_variant(type_, "postgresql")

    plain = cls(shape, srid)
    python = decorated(cls, process_bind_param=flip_in_python)(shape, srid)
    sql = decorated(cls, bind_expression=delegating)(shape, srid)
    domain = f"{cls.__name__}_{shape}".lower()
    flip, move = "ST_FlipCoordinates({})", f"ST_Transform({{}}, {srid})"
    return {
        "plain": (plain, "{}"),
        "nested": (decorated(decorated(cls)(shape, srid))(), "{}"),
        "python": (python, flip),
        "sql": (sql, move),
        "picked": (decorated(sa.Text, load_dialect_impl=pick)(), "{}"),
        "picked_sql": (decorated(sa.Text, load_dialect_impl=pick, bind_expression=in_sql)(), move),
        "sub_python": (subclass(bind_processor=flipping_processor), flip),
        "sub_sql": (subclass(bind_expression=in_sql), move),
        "variant": (variant(plain), "{}"),
        "variant_python": (variant(python), flip),
        "domain": (postgresql.DOMAIN(domain, plain), "{}"),
        "domain_python": (postgresql.DOMAIN(f"{domain}_python", python), flip),
        "array": (sa.ARRAY(plain), "{}"),
        "array_python": (sa.ARRAY(python), flip),
    }


class Column(NamedTuple):
    table: sa.Table
    kind: str
    conversion: str

    @property
    def is_array(self):
        return isinstance(self.table.c.g.type, sa.ARRAY)

    @property
    def converts_in_sql(self):
        return "Transform" in self.conversion

    def sql(self, point):
        """The value as the column would store it."""
        cls, shape, srid = KINDS[self.kind]
        point = point if point.srid or self.converts_in_sql else point.with_srid(srid)
        value = f"'{point.ewkt}'::geometry"
        if cls is GEOGRAPHY and self.converts_in_sql:
            value += "::geography::geometry"
        value = self.conversion.format(value)
        return f"{'ST_Multi' * (shape == 'MultiPoint')}({value})::{cls.__name__}"

    def forms(self):
        """They alternate between the two rows, so that a cached value would show."""
        spellings = (lambda p: p), (lambda p: p.ewkt), (lambda p: p.ewkb.hex()), as_shapely
        srids = KINDS[self.kind][2], 0, 4258
        for n, (spell, srid) in enumerate(itertools.product(spellings, srids)):
            point = ewkb.Point(*[(1, 2), (3, 4)][n % 2], srid=srid)
            yield point, spell(point)


def as_shapely(point):
    return shapely.set_srid(shapely.Point(point.x, point.y), point.srid)


def columns():
    metadata = sa.MetaData()
    for kind, arguments in KINDS.items():
        for name, (type_, conversion) in wrappings(*arguments).items():
            key = sa.Column("id", sa.Integer, primary_key=True)
            yield Column(
                sa.Table(f"{kind}_{name}", metadata, key, sa.Column("g", type_)), kind, conversion
            )


def named(condition, wrap=lambda value: value):
    return lambda n, g, v: (condition(n, g), {"p": wrap(v)})


def listed(value):
    return [value]


def only(value):
    """Select one value of the enclosing row."""
    return sa.select(value).correlate_except(None)


def array_of(item):
    return item.left if isinstance(item, sa.BinaryExpression) else postgresql.array([item])


def values(value, column):
    return sa.values(column, name="given").data([(value,)])


P, SAME, OTHER = sa.bindparam("p"), "g = V", "NOT g = V"
PAIRED = "id < 3 AND g = V"
# The condition on an id, a spatial expression and a value; and its SQL.
CONDITIONS = {
    "==": (lambda n, g, v: g == v, SAME),
    "!=": (lambda n, g, v: g != v, OTHER),
    "~==": (lambda n, g, v: ~(g == v), OTHER),
    "in": (lambda n, g, v: g.in_([v, v]), SAME),
    "not in": (lambda n, g, v: g.not_in([v]), OTHER),
    "distinct": (lambda n, g, v: g.is_distinct_from(v), "g IS DISTINCT FROM V"),
    "not distinct": (lambda n, g, v: g.is_not_distinct_from(v), SAME),
    "any": (lambda n, g, v: g == sa.any_([v]), SAME),
    "!= all": (lambda n, g, v: g != sa.all_([v]), OTHER),
    "spatial": (lambda n, g, v: spatial(g) == v, SAME),
    "label": (lambda n, g, v: g.label("x") == v, SAME),
    "bindparam": (named(lambda n, g: g == P), SAME),
    "bindparam with a value": (lambda n, g, v: g == sa.bindparam("p", v), SAME),
    "bindparam in": (named(lambda n, g: g.in_(P), listed), SAME),
    "bindparam not in": (named(lambda n, g: ~g.in_(P), listed), OTHER),
    "bindparam in, inlined": (
        lambda n, g, v: g.in_(sa.bindparam("p", [v], expanding=True, literal_execute=True)),
        SAME,
    ),
    "bindparam any": (named(lambda n, g: g == sa.any_(P), listed), SAME),
    "bindparam twice": (named(lambda n, g: (g == P) & func.ST_Intersects(g, P)), SAME),
    "cast": (lambda n, g, v: g == sa.cast(v, GEOMETRY), SAME),
    "cast of a list": (lambda n, g, v: g == sa.any_(sa.cast([v], sa.ARRAY(GEOMETRY))), SAME),
    "function": (lambda n, g, v: func.ST_DWithin(g, v, 0.1), "ST_DWithin(g, V, 0.1)"),
    "function of a bindparam": (
        lambda n, g, v: func.ST_Intersects(g, sa.bindparam("p", v)),
        "ST_Intersects(g, V)",
    ),
    "tuple ==": (lambda n, g, v: sa.tuple_(n < 3, g) == (True, v), PAIRED),
    "tuple !=": (lambda n, g, v: sa.tuple_(n < 3, g) != (True, v), f"NOT ({PAIRED})"),
    "tuple in": (lambda n, g, v: sa.tuple_(n, g).in_([(1, v), (2, v)]), PAIRED),
    "tuple not in": (lambda n, g, v: ~sa.tuple_(n, g).in_([(1, v), (2, v)]), f"NOT ({PAIRED})"),
    "case ==": (lambda n, g, v: g == sa.case((n > 0, v)), SAME),
    "coalesce": (lambda n, g, v: func.coalesce(g, v) == g, "g = g"),
    "coalesce ==": (lambda n, g, v: sa.func.coalesce(g, v) == v, "coalesce(g, V) = V"),
    "nullif": (lambda n, g, v: func.nullif(g, v).is_(None), "nullif(g, V) IS NULL"),
    "array": (lambda n, g, v: g == sa.any_(postgresql.array([v])), SAME),
    "subquery": (lambda n, g, v: g == sa.select(sa.literal(v)).scalar_subquery(), SAME),
    "in subquery": (lambda n, g, v: g.in_(sa.select(sa.literal(v))), SAME),
    "our choice": (lambda n, g, v: g == func.coalesce(v, g), SAME),
    "our choice of a bindparam": (named(lambda n, g: g == func.coalesce(P, g)), SAME),
    "intersect": (lambda n, g, v: sa.intersect(only(g), sa.select(sa.literal(v))).exists(), SAME),
    "in of a column": (lambda n, g, v: g.in_([v, sa.case((n < 0, g))]).is_(True), SAME),
    "op": (lambda n, g, v: g.bool_op("=")(v), SAME),
    "between": (lambda n, g, v: g.between(v, v), SAME),
    "order": (lambda n, g, v: (g >= v) & (g <= v), SAME),
    "function of a choice": (
        lambda n, g, v: func.ST_DWithin(g, sa.case((n > 0, v)), 0.1),
        "ST_DWithin(g, V, 0.1)",
    ),
    "in cte": (lambda n, g, v: g.in_(sa.select(sa.select(sa.literal(v)).cte())), SAME),
    "in typed values": (
        lambda n, g, v: g.in_(sa.select(values(v, sa.column("x", g.type)))),
        SAME,
    ),
    # SQLAlchemy alone builds these, and asks no type of ours.
    "window": (lambda n, g, v: only(sa.func.first_value(g).over()).scalar_subquery() == v, SAME),
    "default of a window": (
        lambda n, g, v: only(sa.func.lag(g, 1, v).over()).scalar_subquery() == g,
        SAME,
    ),
    "unnest": (lambda n, g, v: only(sa.func.unnest(array_of(g))).scalar_subquery() == v, SAME),
    "unnest a list": (lambda n, g, v: g.in_(sa.select(sa.func.unnest([v]).column_valued())), SAME),
    "unnest a typed list": (
        lambda n, g, v: g.in_(sa.select(sa.func.unnest(sa.literal([v], sa.ARRAY(GEOMETRY))))),
        SAME,
    ),
    "array of a subquery": (
        lambda n, g, v: sa.any_(sa.func.array(only(g).scalar_subquery())) == v,
        SAME,
    ),
    "array_remove": (
        lambda n, g, v: sa.func.cardinality(sa.func.array_remove(array_of(g), v)) == 0,
        SAME,
    ),
    "array_append": (
        lambda n, g, v: sa.func.array_append(array_of(g), g).bool_op("@>")([v]),
        SAME,
    ),
    "reversed in": (lambda n, g, v: sa.literal(v).in_([g]), SAME),
    "reversed order": (lambda n, g, v: (sa.literal(v) >= g) & (sa.literal(v) <= g), SAME),
    "reversed op": (lambda n, g, v: sa.literal(v).bool_op("=")(g), SAME),
    "reversed distinct": (lambda n, g, v: sa.literal(v).is_not_distinct_from(g), SAME),
    "tuple order": (
        lambda n, g, v: sa.tuple_(g, n).between(sa.tuple_(v, 0), sa.tuple_(v, 9)),
        SAME,
    ),
    "contains": (lambda n, g, v: array_of(g).bool_op("@>")(postgresql.array([v])), SAME),
    "array ==": (lambda n, g, v: sa.literal([v]) == array_of(g), SAME),
    "choice of arrays": (
        lambda n, g, v: sa.case((n > 0, [v]), else_=array_of(g)) == array_of(g),
        SAME,
    ),
    "array_position": (
        lambda n, g, v: sa.func.array_position(array_of(g), v) == 1,
        SAME,
    ),
    "reversed": (lambda n, g, v: sa.literal(v) == g, SAME),
    "tuple of values": (lambda n, g, v: sa.tuple_(n < 3, g) == sa.tuple_(True, v), PAIRED),
    "row": (lambda n, g, v: sa.func.row(g, n) == sa.func.row(v, n), SAME),
    "case of a value": (lambda n, g, v: sa.case((v, 1), value=g, else_=0) == 1, SAME),
    "their nullif": (lambda n, g, v: sa.func.nullif(g, v).is_(None), "nullif(g, V) IS NULL"),
    "their nullif in a choice": (
        lambda n, g, v: sa.func.coalesce(sa.func.nullif(g, v), sa.null()).is_(None),
        "nullif(g, V) IS NULL",
    ),
    "any reversed": (lambda n, g, v: sa.any_(postgresql.array([g])) == v, SAME),
    "tuple bindparam": (
        named(lambda n, g: sa.tuple_(n, g).not_in(P), lambda v: [(1, v), (2, v)]),
        f"NOT ({PAIRED})",
    ),
}


def upsert(table, value):
    insert = postgresql.insert(table).values(id=1)
    return insert.on_conflict_do_update(index_elements=["id"], set_={"g": value})


# Each makes the value that of the row with the id 1 or 9.
WRITES = {
    "insert": lambda t, v: t.insert().values(id=9, g=v),
    "insert many": lambda t, v: (t.insert().returning(t.c.id), [{"id": n, "g": v} for n in (8, 9)]),
    "update": lambda t, v: t.update().where(t.c.id == 1).values(g=v),
    "update bindparam": lambda t, v: (t.update().where(t.c.id == 1).values(g=P), {"p": v}),
    "upsert": upsert,
    "insert a choice": lambda t, v: t.insert().values(id=9, g=sa.case((sa.true(), v))),
    "insert choices": lambda t, v: (
        t.insert().values(g=sa.case((sa.true(), v))).returning(t.c.id),
        [{"id": 8}, {"id": 9}],
    ),
    "insert rows of choices": lambda t, v: t.insert().values(
        [(n, sa.case((sa.true(), v))) for n in (8, 9)]
    ),
    "insert rows": lambda t, v: t.insert().values([{"id": n, "g": v} for n in (8, 9)]),
    "insert a select": lambda t, v: t.insert().from_select(t.c, sa.select(9, sa.literal(v))),
    "update a choice": lambda t, v: t.update().values(g=sa.case((t.c.id == 1, v), else_=t.c.g)),
}
LITERAL = [f"literal {name}" for name in ("==", "in", "tuple in", "case ==", "insert")]
LITERAL += [f"literal {name}" for name in ("reversed", "case of a value")]
# The condition is a result, over an alias: it is written before anything of ours is met.
EARLY = ["reversed", "case of a value", "tuple of values", "their nullif", "tuple bindparam"]
EARLY = [f"{mode}selected {name}" for name in EARLY for mode in ("", "literal ")][:-1]
# Over `table()` and `column()`, which tell their types nothing.
LIGHT = ["==", "in", "reversed", "case of a value", "their nullif", "tuple ==", "tuple in"]
LIGHT = [f"light {name}" for name in (*LIGHT, "any reversed", "insert", "insert a choice")]
CONSTRUCTS = [*CONDITIONS, *WRITES, *LITERAL, *EARLY, *LIGHT]
# SQLAlchemy writes their operators without a schema.
UNNAMED = (
    "op",
    "between",
    "order",
    "reversed op",
    "reversed order",
    "reversed in",
    "tuple order",
    "row",
)
# PostgreSQL compares no array of a domain with one of its base type.
OF_ARRAYS = ("contains", "array ==", "array_append")


# SQLAlchemy writes <>, which PostGIS has from 3.5 on. Only a registered engine replaces it.
UNEQUAL = ("tuple !=",)


def may_refuse(construct, column, point, is_off_path, registered=True):
    if not registered and construct in UNEQUAL:
        return True
    if (
        not registered
        and column.converts_in_sql
        and construct in ("tuple not in", "tuple bindparam")
    ):
        return True  # it goes as VALUES, where asyncpg's other parameters become text
    if is_off_path and construct in UNNAMED:
        return True
    if construct in OF_ARRAYS and "domain" in column.table.name:
        return True
    if construct == "insert choices" and column.converts_in_sql:
        return True  # for asyncpg, SQLAlchemy miscounts a parameter that each row has twice
    return point.srid != KINDS[column.kind][2] and bool(point.srid or column.converts_in_sql)


class Sweep:
    def __init__(self, judge, is_off_path=False):
        self.is_off_path = is_off_path
        self.judge, self.filled, self.verdicts, self.faults = judge, set(), {}, []

    def ask(self, query):
        if query not in self.verdicts:
            try:
                self.verdicts[query] = [row[0] for row in self.judge.execute(query)]
            except (psycopg.DataError, psycopg.InternalError):
                self.verdicts[query] = "an error"
        return self.verdicts[query]

    def fill(self, conn, column):
        if (table := column.table).name not in self.filled:
            self.filled.add(table.name)
            table.create(conn)
            conn.commit()
            srid, cell = KINDS[column.kind][2], "ARRAY[{}]" if column.is_array else "{}"
            a, b = (cell.format(column.sql(ewkb.Point(*xy, srid=srid))) for xy in [(1, 2), (3, 4)])
            self.judge.execute(f"INSERT INTO {table.name} VALUES (1, {a}), (2, {b}), (3, NULL)")

    def expected(self, construct, column, point):
        cls, shape, srid = KINDS[column.kind]
        if construct in WRITES:
            return self.ask(f"SELECT {column.sql(point)}::{cls.__name__}({shape},{srid})::text")
        sql = CONDITIONS[construct][1].replace("V", column.sql(point))
        rows = f"SELECT id, g{'[1]' * column.is_array} AS g FROM {column.table.name}"
        return self.ask(f"SELECT id FROM ({rows}) t WHERE {sql} ORDER BY id")

    def found(self, conn, construct, column, value, name):
        table, item = column.table, "[1]" * column.is_array
        table = table.alias() if "selected" in name else table
        if "light" in name:
            table = sa.table(table.name, *(sa.column(each.name, each.type) for each in table.c))
        if construct in WRITES:
            made = WRITES[construct](table, [value] if item else value)
        else:
            g = table.c.g[1] if item else table.c.g
            made = CONDITIONS[construct][0](table.c.id, g, value)
        statement, parameters = made if isinstance(made, tuple) else (made, None)
        if "selected" in name:
            hit = sa.case((statement, table.c.id)).label("hit")
            statement = sa.select(hit).order_by(table.c.id)
        elif construct not in WRITES:
            statement = sa.select(table.c.id).where(statement).order_by(table.c.id)
        if "literal" in name:
            result = conn.exec_driver_sql(
                str(statement.compile(conn, compile_kwargs={"literal_binds": True}))
            )
        else:
            result = conn.execute(statement, parameters)
        if construct in WRITES:
            last = f"SELECT g{item}::text FROM {table.name} WHERE id IN (1, 9) ORDER BY -id LIMIT 1"
            result = conn.exec_driver_sql(last)
        return [each for each in result.scalars() if each or "selected" not in name]

    def run(self, conn, column, name, registered):
        self.fill(conn, column)
        construct = re.sub("^(literal )?(selected |light )?", "", name)
        for point, value in column.forms():
            expected = self.expected(construct, column, point)
            try:
                found = self.found(conn, construct, column, value, name)
            except (sa.exc.SQLAlchemyError, ewkb.Error) as error:
                is_crash = isinstance(
                    getattr(error, "orig", None), (AttributeError, AssertionError)
                )
                is_allowed = may_refuse(construct, column, point, self.is_off_path, registered)
                if is_allowed and not is_crash:
                    continue
                found = f"refused: {str(error).splitlines()[0]}"
            finally:
                conn.rollback()
            if found != expected:
                self.faults.append(
                    (registered, name, column.table.name, repr(value), found, expected)
                )


@pytest.mark.generated
@pytest.mark.database
@pytest.mark.parametrize("place", ["url", "off_path_url"])
@pytest.mark.parametrize("driver", DRIVERS)
def test_a_statement_does_what_plain_sql_does_or_fails(request, driver, place):
    url = request.getfixturevalue(place)
    cases = list(itertools.product(columns(), CONSTRUCTS))
    random.Random(None if SECONDS else driver + place).shuffle(cases)
    # Off the path, an engine that is not registered finds no type of PostGIS's.
    engines = [True, False] if place == "url" else [True]
    with psycopg.connect(url, autocommit=True) as judge:
        if place != "url":
            judge.execute('SET search_path = public, "Geo Stuff"')
        sweep = Sweep(judge, place != "url")
        for registered in engines:

            def body(engine, registered=registered):
                end = time.monotonic() + SECONDS / len(engines)
                with engine.connect() as conn:
                    for column, construct in cases if SECONDS else cases[:SAMPLE]:
                        if not SECONDS or time.monotonic() < end:
                            sweep.run(conn, column, construct, registered)

            on_driver(driver, url, body, registered=registered)
    assert not sweep.faults, "\n".join(map(str, sweep.faults))
