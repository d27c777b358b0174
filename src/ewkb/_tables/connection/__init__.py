"""The caller's connection and query: psycopg's, SQLAlchemy's or Django's."""

from ewkb._tables.connection.links import AsyncConnectable, Connectable, connect, connect_async
from ewkb._tables.connection.queries import Query, request, request_async
from ewkb._tables.connection.requests import Request

__all__ = [
    "AsyncConnectable",
    "Connectable",
    "Query",
    "Request",
    "connect",
    "connect_async",
    "request",
    "request_async",
]
