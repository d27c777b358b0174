"""One psycopg connection: whose turn it is, flights of statements, savepoints, COPY, cancelling."""

from ewkb._link.blame import insert_blaming, place
from ewkb._link.cancelling import concluded
from ewkb._link.connecting import connect, connect_async
from ewkb._link.copying import HEADER, TRAILER, Pipe
from ewkb._link.line import Rows
from ewkb._link.link import AsyncLink, Link
from ewkb._link.progress import Meter, Progress, metered
from ewkb._link.protocol import Answer, Statement
from ewkb._link.standoffs import holding, is_foreign_thread
from ewkb._link.turns import finish

__all__ = [
    "HEADER",
    "TRAILER",
    "Answer",
    "AsyncLink",
    "Link",
    "Meter",
    "Pipe",
    "Progress",
    "Rows",
    "Statement",
    "concluded",
    "connect",
    "connect_async",
    "finish",
    "holding",
    "insert_blaming",
    "is_foreign_thread",
    "metered",
    "place",
]
