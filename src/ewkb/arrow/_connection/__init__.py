"""The caller's connection and query, whether psycopg's or SQLAlchemy's."""

from ewkb.arrow._connection.links import AsyncConnectable, Connectable, connect, connect_async
from ewkb.arrow._connection.queries import Query, Request, request

__all__ = [
    "AsyncConnectable",
    "Connectable",
    "Query",
    "Request",
    "connect",
    "connect_async",
    "request",
]
