"""Exchanges with libpq that a cursor does not offer, as generators for `Connection.wait`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from psycopg.abc import PQGen
from psycopg.pq import ExecStatus, Format, TransactionStatus
from psycopg.pq.abc import PGconn, PGresult

from ewkb._errors import InvalidValueError
from ewkb._link.internals import error_from_result, fetch, send

Consumer = Callable[[PGresult], object]
_COPYING = (ExecStatus.COPY_IN, ExecStatus.COPY_OUT, ExecStatus.COPY_BOTH)


class Statement(NamedTuple):
    """SQL with `$1` placeholders, and its parameters as bytes."""

    text: bytes
    values: Sequence[Any] | None = None
    oids: Sequence[int] | None = None
    formats: Sequence[int] | None = None


def describe(pgconn: PGconn, encoding: str, statement: Statement) -> PQGen[PGresult]:
    """Return the columns of a statement's result, without running it."""
    pgconn.send_prepare(b"", statement.text, statement.oids)
    yield from _results(pgconn, encoding, None)
    pgconn.send_describe_prepared(b"")
    return (yield from _results(pgconn, encoding, None))


def run(
    pgconn: PGconn,
    encoding: str,
    statement: Statement,
    binary: bool,
    consume: Consumer | None,
    chunk: int,
) -> PQGen[PGresult]:
    """Hand `consume` each `chunk` of rows while the server makes the next; with 0, all at once."""
    pgconn.send_query_params(*statement, Format.BINARY if binary else Format.TEXT)
    if chunk:
        pgconn.set_chunked_rows_mode(chunk)
    return (yield from _results(pgconn, encoding, consume))


def drain(pgconn: PGconn) -> PQGen[None]:
    """Discard what is left of a statement's results."""
    yield from send(pgconn)
    while pgconn.transaction_status == TransactionStatus.ACTIVE:
        result = yield from fetch(pgconn)
        if result is not None and result.status in _COPYING:
            pgconn.put_copy_end(b"interrupted")
            yield from send(pgconn)


def _results(pgconn: PGconn, encoding: str, consume: Consumer | None) -> PQGen[PGresult]:
    yield from send(pgconn)
    last: PGresult | None = None
    while (result := (yield from fetch(pgconn))) is not None:
        last = result
        if result.status == ExecStatus.FATAL_ERROR:
            try:
                yield from drain(pgconn)
            finally:  # a lost connection must not hide the server's last words
                raise error_from_result(result, encoding)
        if consume is not None and result.ntuples:
            consume(result)
    if last is None:
        raise InvalidValueError("the server sent no result")
    return last
