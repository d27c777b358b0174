"""The caller's connection and query, whether psycopg's or SQLAlchemy's."""

from ewkb._tables.connection.links import AsyncConnectable, Connectable, connect, connect_async
from ewkb._tables.connection.queries import Query, Request, request

__all__ = [
    "AsyncConnectable",
    "Connectable",
    "Query",
    "Request",
    "connect",
    "connect_async",
    "request",
]
