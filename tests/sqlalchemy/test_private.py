"""Each private thing of SQLAlchemy that `_private` and `row_columns` rely on."""

import pickle

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql
from sqlalchemy.dialects.postgresql import psycopg
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.orm import Session, relationship, selectinload
from sqlalchemy.types import UserDefinedType

from ewkb._orm import private as _private


def test_engine_proxied():
    engine = sa.create_engine("sqlite://")
    assert _private.root_engine(engine.execution_options(a=1).execution_options(b=2)) is engine


def test_index_column_flag():
    table = sa.Table("t", sa.MetaData(), sa.Column("a", sa.Integer, index=True), sa.Index("i", "a"))
    flags = {index.name: _private.is_from_column_flag(index) for index in table.indexes}
    assert flags == {"ix_t_a": True, "i": False}


def test_fk_memos_name_the_columns_that_refer_to_one():
    metadata = sa.MetaData()
    early = sa.Table("a", metadata, sa.Column("k", sa.ForeignKey("b.k")))
    target = sa.Table("b", metadata, sa.Column("k", sa.Integer))
    assert _private.referrers(target.c.k) == [early.c.k]


def test_type_variant_mapping():
    variant = sa.Text()
    assert _private.variants_of(sa.Integer().with_variant(variant, "sqlite")) == {"sqlite": variant}


def test_schema_event_target_set_parent():
    seen = []

    class Item(_private.Hooks, UserDefinedType):
        def _attached_to(self, column):
            seen.append(column)

    assert seen == [sa.Column("a", sa.ARRAY(Item()))]


def test_render_bind_cast_passes_no_type_expression():
    class Telling(UserDefinedType):
        cache_ok = render_bind_cast = True

    @compiles(Telling)
    def tell(type_, compiler, **kw):
        return "parameter" if _private.is_cast_of_parameter(kw) else "other"

    dialect = psycopg.dialect()
    cast = sa.cast(sa.bindparam("p", type_=Telling()), Telling())
    assert str(cast.compile(dialect=dialect)) == "CAST(%(p)s::parameter AS other)"
    assert Telling().compile(dialect) == "other"


def test_sa_class_manager(base):
    class Stop(base):
        __tablename__ = "stops"
        id = sa.Column(sa.Integer, primary_key=True)

    assert hasattr(Stop, "_sa_class_manager")


def test_row_parent_is_one_object_for_each_result():
    with sa.create_engine("sqlite://").connect() as conn:
        first, second = conn.exec_driver_sql("SELECT 1 UNION SELECT 2")
        assert first._parent is second._parent
        assert conn.exec_driver_sql("SELECT 1 AS n").one()._parent is not first._parent


def test_every_name_that_a_released_pickle_can_hold_resolves():
    names = {
        "_arguments": "Unknown",
        "_arrays": "GeometryArray",
        "_comparator": "SpatialComparator",
        "_engine": "Plugin register",
        "_equality": "Equality variant_comparator",
        "_expressions": "ByDialect Call Field ForeignCall NamedArgument Operation",
        "_operands": "DecoratedOperand",
        "_records": "RecordArray RecordComparator RecordType _unpickle_record",
        "_schema": "GeometryArray",
        "_spatial": "_WithMethods spatial",
        "_types": "BoxType _GeographyOperand _GeometryOperand _LabelledComparand _LabelledOperand"
        " _LonLatOperand type_annotation_map",
    }
    for module, held in names.items():
        for name in held.split():
            assert pickle.loads(f"cewkb.sqlalchemy.{module}\n{name}\n.".encode()).__name__ == name


def test_a_dialect_keeps_the_processors_that_were_asked_for():
    asked = []

    class Telling(UserDefinedType):
        cache_ok = True

        def bind_processor(self, dialect):
            return asked.append("bind") or str

        def literal_processor(self, dialect):
            return asked.append("literal") or str

    value, dialect = sa.literal(1, Telling()), postgresql.dialect()
    _private.ask_for_processors(value.type, dialect, literal=True)
    assert asked == ["bind", "literal"]
    assert str(value.compile(dialect=dialect, compile_kwargs={"literal_binds": True})) == "1"
    assert value.compile(dialect=dialect)._bind_processors == {"param_1": str}
    assert asked == ["bind", "literal"]


def test_bind_clone_and_identifying_key():
    bind = sa.bindparam(None, [1], expanding=True)
    other = _private.retyped(bind, sa.Text(), whole=True)
    assert (other.key, other.expanding, bind.expanding) == (bind.key, False, True)
    assert _private.identity_of(bind._clone()) == _private.identity_of(bind)


def test_values_of_an_insert_and_of_its_on_conflict():
    table = sa.table("t", sa.column("a"), sa.column("b"))
    upsert = postgresql.insert(table).values(a=1)
    upsert = upsert.on_conflict_do_update(
        index_elements=["a"], set_={"b": sa.literal(2)}, where=sa.true()
    )
    assert [column for column, _ in _private.assignments(upsert)] == [*table.c, None]
    ordered = sa.update(table).ordered_values(("b", 1))
    assert next(_private.assignments(ordered))[0] is table.c.b


def test_rows_and_the_select_of_an_insert():
    table, one = sa.table("t", sa.column("a"), sa.column("b")), sa.literal(1)
    rows = sa.insert(table).values([(0, one), (one, 0)])
    assert [column for column, _ in _private.assignments(rows)] == [table.c.b, table.c.a, None]
    columns, _ = next(_private.assignments(sa.insert(table).from_select(["b"], sa.select(one))))
    assert list(columns.clauses) == [table.c.b]


def test_data_of_values():
    table = sa.values(sa.column("a"), sa.column("b")).data([(1, 2)]).data([(3, 4)])
    assert _private.cells_of(_private.table_of(table.scalar_values()).c.b) == [2, 4]


def test_render_exprs_of_an_exclusion():
    a, b = sa.column("a") + 1, sa.column("b") > 0
    found = _private.expressions_of(postgresql.ExcludeConstraint((a, "="), where=b))
    assert sorted(map(str, found)) == ["a + :a_1", "b > :b_1"]


def test_truncate_bindparam_names_a_placeholder_that_gets_the_value_of_its_key():
    class Renaming(_private.Placeholders):
        def placeholder_name(self, bind, name):
            return "other"

    compiled = Renaming(psycopg.dialect(), sa.bindparam("p"))
    assert (str(compiled), compiled.construct_params({"p": 1})) == ("%(other)s", {"other": 1})


def test_literal_execute_expanding_parameter_writes_the_placeholders():
    class Shouting(_private.Placeholders):
        def placeholder_name(self, bind, name):
            return name

        def expanded_list(self, bind, text):
            return text.upper()

    among = sa.tuple_(sa.column("a"), sa.column("b")).in_([(1, 2)])
    compiled = Shouting(psycopg.dialect(), among, compile_kwargs={"render_postcompile": True})
    assert str(compiled) == "(a, b) IN ((%(PARAM_1_1_1)S, %(PARAM_1_1_2)S))"


def test_selectinload_names_its_parameter_primary_keys(base):
    class Node(base):
        __tablename__ = "nodes"
        id = sa.Column(sa.Integer, primary_key=True)
        up = sa.Column(sa.ForeignKey("nodes.id"))
        below = relationship("Node")

    base.metadata.create_all(engine := sa.create_engine("sqlite://"))
    seen = []
    with Session(engine) as session:
        session.execute(sa.insert(Node), {"id": 1})
        sa.event.listen(session, "do_orm_execute", lambda run: seen.append(run.statement))
        session.scalars(sa.select(Node).where(Node.id > 0).options(selectinload(Node.below))).all()
    assert [_private.holds_loaded_keys(each.whereclause.right) for each in seen] == [False, True]


def test_compiler_stack_holds_the_statements_being_written():
    entered = []

    class Watching(_private.Compiler):
        def visit_bindparam(self, bind, **kw):
            entered.append(_private.newly_entered(self)[1:])
            return "?"

    inner = sa.select(sa.literal(1), sa.literal(2))
    outer = sa.select(inner.subquery())
    Watching(psycopg.dialect(), outer)
    assert entered == [[outer, inner], []]


def test_static_cache_key_is_what_a_statement_is_cached_by():
    class Holding(_private.Hooks, UserDefinedType):
        cache_ok = True

    class Around(sa.TypeDecorator):
        impl = Holding
        cache_ok = True

    def keys(cls, held):
        type_ = cls()
        getattr(type_, "impl", type_).held = held  # it is no argument of `__init__`
        return sa.column("a", type_)._generate_cache_key()

    assert keys(Holding, 1) == keys(Holding, 1) != keys(Holding, 2)
    assert keys(Around, 1) == keys(Around, 2)
    _private.add_to_cache_key(Around, "impl")
    assert keys(Around, 1) == keys(Around, 1) != keys(Around, 2)


def test_compiler_dispatch_is_what_compiles_an_element():
    class Element(sa.ColumnClause):
        inherit_cache = True

    seen = []
    _private.before_compiling(Element, lambda item, compiler, **kw: seen.append(item.name))
    assert (str(Element("a")), seen) == ("a", ["a"])
