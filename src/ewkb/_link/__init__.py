"""One psycopg connection: whose turn it is, statements, savepoints, COPY and cancelling."""

from ewkb._link.blame import blaming_copy, insert_blaming, place
from ewkb._link.connecting import connect
from ewkb._link.link import AsyncLink, Link, finish
from ewkb._link.progress import Meter, Progress, metered
from ewkb._link.protocol import Statement

__all__ = [
    "AsyncLink",
    "Link",
    "Meter",
    "Progress",
    "Statement",
    "blaming_copy",
    "connect",
    "finish",
    "insert_blaming",
    "metered",
    "place",
]
