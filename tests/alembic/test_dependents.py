"""What hangs on a spatial column, in the database that the official image has."""

import pytest
import sqlalchemy as sa
from alembic import command

import ewkb
from ewkb import Point
from ewkb.alembic._operations import Statement
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY, func
from tests.support.migrations import Project

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SCHEMA = """
SELECT concat_ws(' ', attname, format_type(atttypid, atttypmod), attnotnull, attacl, attgenerated,
    pg_get_expr(adbin, adrelid)) FROM pg_attribute LEFT JOIN pg_attrdef
    ON (adrelid, adnum) = (attrelid, attnum)
WHERE attrelid = 't'::regclass AND attnum > 0 AND NOT attisdropped
UNION SELECT indexdef FROM pg_indexes WHERE tablename = 't'
UNION SELECT conname || pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = 't'::regclass
ORDER BY 1
"""


@pytest.fixture
def project(tmp_path, shared_crowded_url):
    project = Project(tmp_path, shared_crowded_url)
    yield project
    made = """SELECT string_agg('public.' || quote_ident(tablename), ',') FROM pg_tables
        WHERE schemaname = 'public' AND tablename <> 'spatial_ref_sys'"""
    if tables := project.sql(made)[0][0]:
        project.sql(f"DROP TABLE {tables} CASCADE")


def there_and_back(project, old, new, between=lambda: None, **options):
    """Migrate a table with a row, and return the rows. The downgrade must restore the schema."""
    project.model(*old, **options)
    project.migrate()
    project.sql("INSERT INTO t (id) VALUES (1)")
    between()
    before = project.sql(SCHEMA)
    project.model(*new, **options)
    project.migrate()
    project.sql("INSERT INTO t (id) VALUES (2)")
    rows, after = project.sql("SELECT to_jsonb(t) FROM t ORDER BY id"), project.sql(SCHEMA)
    values = project.rows()
    command.downgrade(project.config, "-1")
    assert project.sql(SCHEMA) == before
    return values, [row for (row,) in rows], "\n".join(line for (line,) in after)


@pytest.mark.parametrize("include_schemas", [False, True])
def test_models_named_like_the_tables_of_extensions_are_created(project, include_schemas):
    names = ["county", "edges", "layer", "place", "state"]
    metadata = project.model(include_schemas=include_schemas)
    for name in names:
        sa.Table(name, metadata, sa.Column("g", GEOMETRY(Point, 4326), index=True))
    sa.Table("topology", metadata, sa.Column("id", sa.Integer), schema="topology")
    assert "topology" not in project.migrate()
    query = "SELECT f_table_name::text FROM geometry_columns WHERE f_table_schema = 'public'"
    assert sorted(project.sql(query)) == [(name,) for name in names]
    command.downgrade(project.config, "base")
    assert project.sql(query) == []


def with_default(type_, default):
    return [sa.Column("G", type_, server_default=default)]


ORIGIN = "SRID=4326;POINT(0 0)"


@pytest.mark.parametrize(
    ("type_", "default", "inserted", "compare"),
    [
        (GEOMETRY(Point, 3857), func.ST_Point(5, 6, srid=3857), "SRID=3857;POINT(5 6)", False),
        (GEOMETRY(Point, 3857), ORIGIN, "SRID=3857;POINT(0 0)", True),
        (GEOGRAPHY("PointZ"), "POINT(1 2 0)", "SRID=4326;POINT(1 2 0)", True),
    ],
)
def test_the_default_follows_the_type(project, type_, default, inserted, compare):
    old = with_default(GEOMETRY(Point, 4326), ORIGIN)
    values, *_ = there_and_back(
        project, old, with_default(type_, default), compare_server_default=compare
    )
    assert values[1] == ewkb.from_wkt(inserted)


def test_a_default_that_the_model_lacks_is_converted(project):
    old = with_default(GEOGRAPHY(Point), ORIGIN)
    values, *_ = there_and_back(project, old, with_default(GEOMETRY(Point, 3857), None))
    assert values == [Point(0, 0, srid=3857)] * 2


def test_a_changed_default_alone_is_noticed(project):
    old, new = (with_default(GEOGRAPHY(Point), f"POINT({x} 0)") for x in (1, 1.0000001))
    values, *_ = there_and_back(project, old, new, compare_server_default=True)
    assert [value.x for value in values] == [1, 1.0000001]


UNMODELLED = """GRANT SELECT ("G") ON t TO PUBLIC;
    ALTER TABLE t ADD CONSTRAINT filled CHECK (ST_AsText("G") <> ' :a%')"""


def generated(source, type_, expression):
    return [
        sa.Column("s", source, server_default="POINT(0 0)"),
        sa.Column("G", type_, sa.Computed(expression, persisted=True), index=True, nullable=False),
        sa.Column("x", sa.Double, sa.Computed("ST_X(s::geometry)", persisted=True)),
        sa.Index("by_x", "x", "id"),
    ]


@pytest.mark.parametrize(
    ("source", "type_", "expression", "srid"),
    [
        (GEOMETRY(Point, 4326), GEOMETRY(), "ST_Transform(s, 3857)", 3857),
        (GEOMETRY(Point, 4326), GEOMETRY(Point, 3395), "ST_Transform(s, 3395)", 3395),
        (GEOMETRY(Point, 4326), GEOGRAPHY(Point), sa.cast(sa.column("s"), GEOGRAPHY), 4326),
        (GEOMETRY(Point, 3857), GEOMETRY(Point, 3857), "ST_Transform(s, 3857)", 3857),
    ],
    ids=["type", "expression", "kind", "source"],
)
def test_generated_columns_follow(project, source, type_, expression, srid):
    old = generated(GEOMETRY(Point, 4326), GEOMETRY(Point, 3857), "ST_Transform(s, 3857)")
    values, rows, schema = there_and_back(
        project,
        old,
        generated(source, type_, expression),
        lambda: project.sql(UNMODELLED),
        compare_server_default=srid != 3395,
    )
    assert values == [Point(0, 0, srid=srid)] * 2
    assert [row["x"] for row in rows] == [0, 0]
    assert [each for each in ("gist", "by_x", "filledCHECK", "=r/") if each not in schema] == []


def test_a_changed_expression_alone_is_noticed(project):
    source = GEOMETRY(Point, 4326)
    old, new = (generated(source, source, f"ST_Translate(s, {x}, 0)") for x in (1, 2))
    values, *_ = there_and_back(project, old, new, compare_server_default=True)
    assert [value.x for value in values] == [2, 2]


def test_a_generated_column_goes_before_its_source_changes(project):
    old = generated(GEOMETRY(Point, 4326), GEOMETRY(Point, 3857), "ST_Transform(s, 3857)")
    new = generated(GEOMETRY(Point, 3857), GEOMETRY(Point, 3857), "s")[:2]
    _, rows, schema = there_and_back(project, old, new)
    assert ("x" in rows[0], "by_x" in schema) == (False, False)


def indexed(type_, *expressions):
    g = sa.Column("G", type_)
    indexes = [
        sa.Index(f"i{number}", make(g), postgresql_using="gist")
        for number, make in enumerate(expressions)
    ]
    return [g, *indexes]


def test_indexes_on_expressions_and_casts_are_made_once(project):
    project.model(
        *indexed(
            GEOMETRY(Point, 4326),
            lambda g: g.cast(GEOGRAPHY),
            lambda g: g.cast(GEOGRAPHY(Point)),
            lambda g: func.geography(g),
            lambda g: sa.text('("G"::geography(Point, 4326))'),
            lambda g: g.ST_Transform(3857).ST_Buffer(1.5, "quad_segs=2"),
            lambda g: func.ST_Buffer(g, 10),
            lambda g: g.ST_ShortestLine("POINT(1 2)"),
            lambda g: func.ST_Point(g.ST_X(), 0, srid=4326),
            lambda g: g.ST_MinimumBoundingRadius().center,
        )
    )
    script = project.migrate()
    assert (script.count("create_index"), "public." in script) == (9, False)


def test_a_changed_cast_or_method_remakes_the_index(project):
    old = [*indexed(GEOMETRY(), lambda g: g.ST_Centroid()), sa.Index("ix_t_G", "G")]
    new = indexed(GEOMETRY(), lambda g: g.ST_Centroid().cast(GEOGRAPHY))
    new.append(sa.Index("ix_t_G", "G", postgresql_using="gist"))
    *_, schema = there_and_back(project, old, new)
    assert ("::geography" in schema, "btree" in schema) == (True, False)


def test_an_index_that_the_new_type_cannot_have_goes_first(project):
    old = indexed(GEOMETRY(Point, 4326), lambda g: g.ST_Transform(3857))
    *_, schema = there_and_back(project, old, indexed(GEOGRAPHY(Point), lambda g: g))
    assert 'gist ("G")' in schema


class Picked(sa.TypeDecorator):
    impl = sa.Text
    cache_ok = True

    def load_dialect_impl(self, dialect):
        return GEOMETRY(Point, 4326) if dialect.name == "postgresql" else sa.Text()


def test_variants_and_decorators_are_kept_and_converted(project):
    def columns(type_):
        return [
            sa.Column("G", type_.with_variant(sa.Text(), "sqlite"), index=True),
            sa.Column("a", sa.Text().with_variant(type_, "postgresql"), index=True),
            sa.Column("b", Picked, index=True),
            sa.Column("c", sa.ARRAY(GEOMETRY()).with_variant(sa.JSON(), "sqlite")),
        ]

    project.model(*columns(GEOMETRY(Point, 4326)), render_as_batch=True)
    script = project.migrate()
    ours = "ewkb.sqlalchemy.GEOMETRY('Point', 4326)"
    assert script.count(f"{ours}.with_variant(sa.Text(), 'sqlite')") == 2
    assert f"sa.Text().with_variant({ours}, 'postgresql')" in script
    assert "ARRAY(ewkb.sqlalchemy.GEOMETRY()).with_variant(sa.JSON(), 'sqlite')," in script
    assert "".join(line for (line,) in project.sql(SCHEMA)).count("gist") == 3
    project.model(*columns(GEOMETRY(Point, 3857)))
    assert project.migrate().count("ST_Transform") == 4


def test_a_decorator_that_needs_a_real_dialect_is_no_obstacle(project):
    class Fussy(sa.TypeDecorator):
        impl = GEOMETRY
        cache_ok = True

        def load_dialect_impl(self, dialect):
            assert dialect.server_version_info >= (9, 4)
            return self.impl

    project.model(sa.Column("G", Fussy(Point, 4326)))
    assert "ewkb.sqlalchemy.GEOMETRY('Point', 4326), " in project.migrate()


def test_autogenerate_runs_on_sqlite(tmp_path):
    project = Project(tmp_path, f"sqlite:///{tmp_path}/test.db")
    project.model(sa.Column("G", GEOMETRY(Point, 4326), index=True))
    assert "import ewkb.sqlalchemy" in project.migrate()


def test_percent_signs_and_colons_survive_when_a_generated_column_is_added_again(project):
    def columns(srid):
        label = sa.Computed(r"""'5% \:a ' || ST_SRID("G")::text""", persisted=True)
        where = sa.text(r"label LIKE '5% \:a%'")
        return [
            sa.Column("G", GEOMETRY(Point, srid), server_default="POINT(0 0)"),
            sa.Column("label", sa.Text, label),
            sa.Index("ix_label", "label", postgresql_where=where),
        ]

    _, rows, schema = there_and_back(project, columns(4326), columns(3857))
    assert [row["label"] for row in rows] == ["5% :a 3857"] * 2
    assert "'5% :a%'" in schema


@pytest.mark.parametrize("name", [":g", "a :g"])
def test_a_colon_in_a_name_or_a_string_is_no_change(project, name):
    column = sa.Column(name, GEOMETRY(Point, 4326))
    project.model(
        column,
        sa.Column("x", sa.Double, sa.Computed(column.ST_X(), persisted=True)),
        sa.Column(
            "near", sa.Boolean, sa.Computed(column.ST_Relate(column) == " :a", persisted=True)
        ),
        sa.Index("ix_y", column.ST_Y(), postgresql_where=column.ST_X() > 0),
        compare_server_default=True,
    )
    project.migrate()  # which checks that nothing is left to do


def test_a_descending_index_on_an_expression_is_made_once(project):
    column = sa.Column("g", GEOMETRY(Point, 4326))
    project.model(
        column, sa.Index("ix_area", func.ST_Area(func.ST_Buffer(column, 1)).desc().nulls_last())
    )
    project.migrate()
    command.check(project.config)
    assert "DESC NULLS LAST" in str(project.sql(SCHEMA))


def test_a_statement_reaches_the_server_as_written():
    sql = Statement(r"SELECT ' :a \:b'::text").sqltext
    assert str(sa.text(sql)) == r"SELECT ' :a \:b'::text"


def test_a_batch_keeps_the_order_of_the_steps(project):
    old, new = (
        generated(GEOMETRY(Point, srid), GEOMETRY(Point, 3857), "ST_Transform(s, 3857)")
        for srid in (4326, 3857)
    )
    *_, schema = there_and_back(
        project, old, new, lambda: project.sql(UNMODELLED), render_as_batch=True
    )
    assert [each for each in ("filledCHECK", "=r/") if each not in schema] == []


def maybe_generated(srid, *generation, **options):
    return [
        sa.Column("s", GEOMETRY(Point, 4326), server_default=ORIGIN),
        sa.Column("G", GEOMETRY(Point, srid), *generation, index=True, **options),
    ]


def shifted():
    return sa.Computed("ST_Translate(s, 0, 0, 0)", persisted=True)


@pytest.mark.parametrize("srid", [4326, 3857])
def test_a_removed_generation_keeps_the_values(project, srid):
    old, new = maybe_generated(4326, shifted()), maybe_generated(srid, server_default="POINT(7 8)")
    values, *_ = there_and_back(
        project, old, new, lambda: project.sql(UNMODELLED), compare_server_default=True
    )
    assert values == [Point(0, 0, srid=srid), Point(7, 8, srid=srid)]


def test_a_new_generation_runs_where_it_changes_no_value(project):
    old, new = maybe_generated(4326, server_default=ORIGIN), maybe_generated(4326, shifted())
    _, _, schema = there_and_back(project, old, new, compare_server_default=True)
    assert ("st_translate" in schema, "gist" in schema, "CHECK" in schema) == (True, True, False)
    project.sql("""UPDATE t SET "G" = 'POINT(1 1)'""")
    with pytest.raises(sa.exc.IntegrityError, match="stored_value_equals_generated"):
        command.upgrade(project.config, "head")
    assert project.rows() == [Point(1, 1, srid=4326)] * 2


@pytest.mark.parametrize(("silence", "compare"), [((), False), ((sa.FetchedValue(),), True)])
def test_a_generation_that_the_model_is_silent_on_is_converted(project, silence, compare):
    old, new = maybe_generated(4326, shifted()), maybe_generated(3857, *silence)
    values, *_ = there_and_back(project, old, new, compare_server_default=compare)
    assert values == [Point(0, 0, srid=3857)] * 2


@pytest.mark.parametrize("child", ["a", "z"])  # before and after t
@pytest.mark.parametrize("stays", [True, False])
def test_a_foreign_key_to_a_generated_column_is_restored(project, child, stays):
    def model(srid, is_linked):
        key = sa.Column("x", sa.Double, sa.Computed('ST_X("G")', persisted=True), unique=True)
        link = [sa.ForeignKey("t.x", name="link", ondelete="CASCADE")] if is_linked else []
        metadata = project.model(sa.Column("G", GEOMETRY(Point, srid)), key)
        sa.Table(child, metadata, sa.Column("x", sa.Double, *link))
        project.migrate()

    links = "SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conname = 'link'"
    model(4326, True)
    project.sql(f"INSERT INTO t VALUES (1, 'POINT(0 0)'); INSERT INTO {child} VALUES (0)")
    before = project.sql(links)
    model(3857, stays)
    assert project.sql(links) == (before if stays else [])
    command.downgrade(project.config, "-1")
    assert (project.sql(links), project.sql(f"TABLE {child}")) == (before, [(0,)])


@pytest.mark.parametrize("name", ["in%range", None])
def test_checks_and_partial_indexes_that_name_the_srid_follow(project, name):
    def columns(srid):
        g = sa.Column("G", GEOMETRY(Point, srid), server_default="POINT(0 0)")
        inside = g.ST_Within(func.ST_MakeEnvelope(-9, -9, 9, 9, srid))
        return [
            g,
            sa.CheckConstraint(inside, name=name),
            sa.CheckConstraint('NOT ST_IsEmpty("G")'),
            sa.Index("near", "id", postgresql_where=inside),
        ]

    *_, schema = there_and_back(project, columns(4326), columns(3857))
    assert ("4326" in schema, schema.count("st_within"), "st_isempty" in schema) == (False, 2, True)


def with_options(make, **options):
    g = sa.Column("G", GEOMETRY())
    return [g, sa.Index("i", make(g), **{f"postgresql_{k}": v for k, v in options.items()})]


def hull(g):
    return g.ST_ConvexHull().label("G")


ND = {"using": "gist", "ops": {"G": "gist_geometry_ops_nd"}}


@pytest.mark.parametrize(
    ("old", "new", "wanted"),
    [
        ((lambda g: g, {"using": "gist"}), (lambda g: g, ND), "ops_nd"),
        ((lambda g: g, ND), (lambda g: g, {"using": "gist"}), 'gist ("G")'),
        ((hull, ND), (hull, {"using": "gist"}), 'st_convexhull("G"))'),
        ((hull, {}), (hull, {"where": "id > 0"}), "id > 0"),
        ((hull, {"where": sa.text("id > 0")}), (hull, {"where": "id > 1"}), "id > 1"),
        ((lambda g: g.ST_Area().desc(), {}), (lambda g: g.ST_Area().nulls_first(), {}), "FIRST"),
        ((lambda g: g.desc().nulls_last(), {}), (lambda g: g.desc(), {}), '"G" DESC)'),
    ],
)
def test_a_changed_option_alone_remakes_the_index(project, old, new, wanted):
    *_, schema = there_and_back(project, *(with_options(make, **more) for make, more in (old, new)))
    assert wanted in schema


def test_a_removed_index_comes_back_with_its_operator_class(project):
    old = with_options(hull, **ND)
    *_, schema = there_and_back(project, old, [sa.Column("G", GEOMETRY())])
    assert "gist" not in schema


@pytest.mark.parametrize(
    ("make", "needed"),
    [
        (lambda: sa.Index("i", func.ST_MakePoint(sa.column("id"), 0), postgresql_using="gist"), 1),
        (lambda: sa.CheckConstraint("ST_X(ST_Point(id, 0)) > 0"), 1),
        (lambda: sa.Column("w", sa.Text, sa.Computed("NULL::geometry::text", persisted=True)), 1),
        (lambda: sa.Column("w", sa.Text, server_default="ST_Point(1, 2)::geometry"), 0),
    ],
)
def test_an_expression_alone_may_need_the_extension(tmp_path, bare_url, make, needed):
    project = Project(tmp_path, bare_url)
    project.model(make())
    assert project.migrate().count("CREATE EXTENSION") == needed


def test_what_joins_two_columns_waits_until_both_have_changed(project):
    def model(srid):
        g, h = (sa.Column(name, GEOMETRY(Point, srid)) for name in "Gh")
        line = sa.Index("line", g.ST_MakeLine(h), postgresql_using="gist")
        return [g, h, line, sa.CheckConstraint('ST_Distance("G", h) > 0')]

    def fill():
        project.sql("UPDATE t SET \"G\" = 'POINT(0 0)', h = 'POINT(1 1)'")

    values, _, schema = there_and_back(project, model(4326), model(3857), fill)
    assert values[0] == Point(0, 0, srid=3857)
    assert "st_makeline" in schema
    assert "st_distance" in schema


@pytest.mark.parametrize("child", ["PARTITION OF t DEFAULT", "() INHERITS (t)"])
def test_a_child_keeps_what_it_has_on_a_generated_column(project, child):
    def model(srid):
        x = sa.Column("x", sa.Double, sa.Computed('ST_X("G")', persisted=True), index=True)
        items = sa.Column("G", GEOMETRY(Point, srid)), x, sa.CheckConstraint("x > -1", name="all")
        metadata = project.model(*items, include_name=lambda name, *_: name != "u")
        if "PARTITION" in child:
            metadata.tables["t"].dialect_kwargs["postgresql_partition_by"] = "RANGE (id)"

    model(4326)
    project.migrate()
    project.sql(f"""CREATE TABLE u {child}; CREATE UNIQUE INDEX own ON u (x);
        ALTER TABLE u ADD CHECK (x > 0), ADD UNIQUE (id, x), ADD EXCLUDE ((x + 1) WITH =);
        GRANT SELECT (x) ON u TO PUBLIC; INSERT INTO u (id, "G") VALUES (1, 'POINT(1 2)')""")
    query = SCHEMA.replace("'t'", "'u'")
    before = project.sql(query)
    model(3857)
    project.migrate()
    assert project.sql(query) == [(line.replace("4326", "3857"),) for (line,) in before]
    command.downgrade(project.config, "-1")
    assert project.sql(query) == before
