"""Turn the caller's query, which may be SQLAlchemy's or Django's, into SQL and parameters."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any, TypeAlias

import ewkb._db.django as django
import ewkb._db.sqlalchemy as alchemy
from ewkb._db.connection import BulkConnection
from ewkb._db.requests import Request
from ewkb._errors import InvalidTypeError, is_instance

if TYPE_CHECKING:
    import psycopg
    import sqlalchemy
    from django.db.models import QuerySet

Query: TypeAlias = """str | bytes | psycopg.sql.Composable | sqlalchemy.Executable
    | sqlalchemy.FromClause | QuerySet[Any, Any]"""


def request(db: BulkConnection, query: Query, params: Any) -> Request:
    return _request(db.origin, query, params)


async def request_async(db: BulkConnection, query: Query, params: Any) -> Request:
    if db.origin is None:
        return _request(None, query, params)
    return await db.origin.run_sync(_request, query, params)  # type: ignore[no-any-return]


def _request(origin: Any, query: Any, params: Any) -> Request:
    if is_instance(query, "django.db.models", "QuerySet"):
        return django.request(origin, query, params)
    if is_instance(origin, "sqlalchemy", "Connection"):
        return alchemy.request(origin, query, params)
    if "sqlalchemy" in sys.modules and alchemy.is_statement(query):
        raise InvalidTypeError("a SQLAlchemy statement needs a SQLAlchemy engine or connection")
    return Request(query, params)
