"""Each private thing of SQLAlchemy that `_private` and `row_columns` rely on."""

import pickle

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import psycopg
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.types import UserDefinedType

from ewkb._orm import private as _private


def test_engine_proxied():
    engine = sa.create_engine("sqlite://")
    assert _private.root_engine(engine.execution_options(a=1).execution_options(b=2)) is engine


def test_index_column_flag():
    table = sa.Table("t", sa.MetaData(), sa.Column("a", sa.Integer, index=True), sa.Index("i", "a"))
    flags = {index.name: _private.is_from_column_flag(index) for index in table.indexes}
    assert flags == {"ix_t_a": True, "i": False}


def test_type_variant_mapping():
    variant = sa.Text()
    assert _private.variants_of(sa.Integer().with_variant(variant, "sqlite")) == {"sqlite": variant}


def test_schema_event_target_set_parent():
    seen = []

    class Item(_private.KnowsItsColumn, UserDefinedType):
        def _attached_to(self, column):
            seen.append(column)

    assert seen == [sa.Column("a", sa.ARRAY(Item()))]


def test_type_decorator_calls_its_impl_from_a_method_of_the_same_name():
    seen = {}

    class Inner(UserDefinedType):
        def bind_processor(self, dialect):
            seen["bind_processor"] = _private.wrappers("bind_processor")

        def literal_processor(self, dialect):
            seen["literal_processor"] = _private.wrappers("literal_processor")

        def compare_values(self, x, y):
            seen["compare_values"] = _private.wrappers("compare_values")

    class Outer(sa.TypeDecorator):
        impl = Inner

    outer = Outer()
    outer.bind_processor(None), outer.literal_processor(None), outer.compare_values(1, 2)
    assert list(seen.values()) == [[outer]] * 3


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
