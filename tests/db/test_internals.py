"""What `_db` takes from psycopg, SQLAlchemy and Django beyond their documented interfaces."""

import ast
import importlib

import psycopg
import pytest
import sqlalchemy as sa

from ewkb._db import internals
from tests.support import ROOT, run_python

PRIVATE = {
    "internals": {"_queries", "_num_transactions", "_prepared"},
    "sqlalchemy": {"_handle_dbapi_exception", "_has_events", "_result_columns"},
    "django": {"_db", "_fields", "_meta"},
    "locking": {"_original", "_idle_since"},  # our own, of another ConnectionLock
}
DJANGO = """
import django, operator, sys
from django.conf import settings
settings.configure(
    INSTALLED_APPS=["django.contrib.contenttypes"],
    DATABASES={"default": {"ENGINE": "django.db.backends.postgresql", "NAME": "unused"}},
)
django.setup()
from django.contrib.contenttypes.models import ContentType
from django.db import connection
rows = ContentType.objects.using("other").values("model")
assert (rows._db, rows._fields, ContentType.objects.all()._fields) == ("other", ("model",), None)
operator.attrgetter(
    "chain", "selected", "extra_select", "values_select", "annotation_select", "get_select_mask"
)(rows.query)
operator.attrgetter(
    "validate_thread_sharing", "validate_no_broken_transaction", "close_if_health_check_failed",
    "ensure_connection", "errors_occurred", "ops.compose_sql",
)(connection)
print(rows.query.get_compiler(connection=connection, elide_empty=False).as_sql()[0])
"""


def private_names(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
            yield node.attr
        elif isinstance(node, ast.ImportFrom) and not node.module.startswith("ewkb"):
            yield from [*node.module.split("."), *(each.name for each in node.names)]
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
            yield getattr(node.args[1], "value", "")


def test_each_librarys_private_names_are_in_one_module():
    found = {
        path.stem: {name for name in private_names(path) if name[:1] == "_" != name[1:2]}
        for path in (ROOT / "src/ewkb/_db").glob("*.py")
    }
    assert {module: names for module, names in found.items() if names} == PRIVATE


def test_django_still_has_what_we_use():
    assert run_python(DJANGO).startswith('SELECT "django_content_type"."model"')


def test_sqlalchemy_still_has_what_we_use():
    with sa.create_engine("sqlite://").connect() as conn:
        assert callable(conn._handle_dbapi_exception)
        assert ("dispatch" in vars(conn), conn._has_events) == (True, False)
        assert list(conn.dispatch.before_cursor_execute) == list(conn.dialect.dispatch.do_execute)
        context = conn.execute(sa.select(sa.literal(1).label("n"))).context
        assert [column.keyname for column in context.compiled._result_columns] == ["n"]


@pytest.mark.parametrize(
    "path",
    [
        "_queries.PostgresQuery.convert",
        "_queries.PostgresQuery.formats",
        "_queries.PostgresQuery.params",
        "_queries.PostgresQuery.query",
        "_queries.PostgresQuery.types",
        "connection.Connection.wait",
        "connection_async.AsyncConnection.wait",
        "errors.error_from_result",
        "generators.fetch",
        "generators.send",
    ],
)
def test_psycopg_still_has(path):
    module, *owners, name = path.split(".")
    found = importlib.import_module(f"psycopg.{module}")
    assert hasattr(getattr(found, owners[0]) if owners else found, name)


def test_psycopg_still_holds_conn_lock_for_a_whole_copy(plain):
    with plain.cursor().copy("COPY (SELECT 1) TO STDOUT") as copy:
        assert plain.lock.locked()
        list(copy)
    assert not plain.lock.locked()


def test_psycopg_still_counts_transactions_and_keeps_prepared_statements(plain):
    plain.execute("SELECT 1", prepare=True)
    plain.wait(internals.forget_prepared(plain))
    assert plain.execute("TABLE pg_prepared_statements").fetchall() == []
    internals.set_transaction_depth(plain, internals.transaction_depth(plain) + 1)
    with pytest.raises(psycopg.ProgrammingError, match="forbidden"):
        plain.commit()
    internals.set_transaction_depth(plain, 0)
