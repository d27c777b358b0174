"""Send several statements in one round trip, through libpq's pipeline mode or a simple query.

psycopg's own pipeline can neither give a result's rows in chunks nor precede a COPY in one round
trip. The methods here are generators that yield where libpq would block, for `Connection.wait`.
"""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic
from typing import Any, Literal, NamedTuple

import psycopg
from psycopg.abc import Buffer, PQGen
from psycopg.pq import ConnStatus, ExecStatus, Format, PipelineStatus, TransactionStatus
from psycopg.pq.abc import PGconn, PGresult
from psycopg.waiting import Ready, Wait

from ewkb._db.internals import error_from_result, fetch, send

Step = Literal["run", "prepare", "describe"]
Consumer = Callable[[PGresult], object]
# Given a statement's error, it raises a better one. The connection is free for queries.
Explainer = Callable[[psycopg.Error], Awaitable[object]]

_COPYING = (ExecStatus.COPY_IN, ExecStatus.COPY_OUT, ExecStatus.COPY_BOTH)
# COPY data goes in pieces, since libpq shifts its whole output buffer after each partial send.
_PIECE = 1 << 17
_NOTICE_SECONDS = 1.0  # the longest pause between two parts of one notice


def polling(steps: PQGen[None], check: Callable[[], bool | None]) -> PQGen[None]:
    """Run `steps` until `check` returns true. `Connection.wait` wakes several times a second."""
    with suppress(StopIteration):
        wanted = next(steps)
        while True:
            ready = yield wanted
            if check():
                return
            wanted = steps.send(ready)


class Statement(NamedTuple):
    """SQL with `$1` placeholders, and its parameters as bytes."""

    text: bytes
    values: Sequence[Buffer | None] | None = None
    oids: Sequence[int] | None = None
    formats: Sequence[int] | None = None


@dataclass(eq=False)
class PendingResult:
    """A queued statement. Awaiting it sends the whole queue, and returns its result.

    With the `step` "prepare" or "describe" it is not run, but parsed or described as the unnamed
    prepared statement. `consume` gets the rows, `chunk` at a time as they arrive, or with 0 all.
    """

    send_queue: Callable[[], Awaitable[None]]
    statement: Statement
    step: Step
    consume: Consumer | None
    binary: bool  # the result's format
    chunk: int
    explain: Explainer | None
    flushes: bool = False  # whether the server must send its result before it runs the next one
    result: PGresult | None = None  # once it has succeeded
    is_sent: bool = False
    # If set, `flush` survives a permission error here: it runs these statements to recover, and
    # sends again the ones that the server skipped.
    if_denied: Sequence[str] | None = None
    is_denied: bool = False

    def __await__(self) -> Generator[Any, None, PGresult]:
        if not self.is_sent:
            yield from self.send_queue().__await__()
        if self.is_denied:
            raise psycopg.errors.InsufficientPrivilege
        if self.result is None:
            raise psycopg.errors.InFailedSqlTransaction("an earlier statement has failed")
        return self.result

    @property
    def fits_simple_query(self) -> bool:
        return self.step == "run" and not (self.statement.values or self.binary or self.consume)

    def send(self, pgconn: PGconn) -> None:
        if self.step == "prepare":
            pgconn.send_prepare(b"", self.statement.text, self.statement.oids)
        elif self.step == "describe":
            pgconn.send_describe_prepared(b"")
        else:
            pgconn.send_query_params(*self.statement, Format.BINARY if self.binary else Format.TEXT)
        if self.flushes and pgconn.pipeline_status:
            pgconn.send_flush_request()


class Pipeline:
    """One round trip. After an error the server skips the rest, and `error` and `failed` are set.

    If `consume` raises or the wait is interrupted, results are left unread: run `drain` then.
    """

    def __init__(self, pgconn: PGconn, encoding: str, queued: list[PendingResult]) -> None:
        self._pgconn = pgconn
        self._encoding = encoding
        self._queued = queued
        self._index = 0  # of the statement whose result comes next
        self._is_simple = False
        self._result: PGresult | None = None  # until it is delivered, so that Ctrl-C loses none
        self.has_input = False  # during COPY; `CopyWriter` clears it when a notice explains it
        self._last_input = 0.0
        self.error: Exception | None = None
        self.failed: PendingResult | None = None
        for pending in queued:
            pending.is_sent = True

    def run(self) -> PQGen[None]:
        pgconn = self._pgconn
        if len(self._queued) > 1:
            pgconn.enter_pipeline_mode()
        for pending in self._queued:
            pending.send(pgconn)
        if pgconn.pipeline_status:
            pgconn.pipeline_sync()
        self._set_chunked_mode()
        yield from self._receive()

    def start_copy(self) -> PQGen[None]:
        """Send all as one simple query, as a pipeline takes no COPY, and read up to the COPY."""
        self._is_simple = True
        self._pgconn.send_query(b"\n;".join(pending.statement.text for pending in self._queued))
        yield from self._receive()

    def put(self, data: Buffer) -> PQGen[None]:
        """Send COPY data. If the server sends anything meanwhile, wait until it is a notice.

        `has_input` stays set if no notice comes of it.
        """
        view = memoryview(data)
        for start in range(0, len(view), _PIECE):
            yield from self._wait_for_room()  # a flush into a full socket would read input unseen
            while not self._pgconn.put_copy_data(view[start : start + _PIECE]):
                yield from send(self._pgconn)
            while self._pgconn.flush():
                yield from self._wait_for_room()
        while self.has_input and monotonic() < self._last_input + _NOTICE_SECONDS:
            if (yield Wait.R):
                self._read_notices()

    def _wait_for_room(self) -> PQGen[None]:
        ready = 0
        while not ready & Ready.W:
            ready = (yield Wait.RW) or 0  # after Ctrl-C, psycopg resumes with None
            if ready & Ready.R:
                self._read_notices()

    def _read_notices(self) -> None:
        self.has_input, self._last_input = True, monotonic()
        self._pgconn.consume_input()
        self._pgconn.is_busy()  # which hands notices to their handlers

    def end_copy(self, trailer: bytes) -> PQGen[None]:
        while not self._pgconn.put_copy_data(trailer):
            yield from send(self._pgconn)
        while not self._pgconn.put_copy_end():
            yield from send(self._pgconn)
        yield from self._receive()

    @property
    def is_done(self) -> bool:
        pgconn = self._pgconn
        return pgconn.status == ConnStatus.BAD or not (
            pgconn.pipeline_status or pgconn.transaction_status == TransactionStatus.ACTIVE
        )

    def drain(self) -> PQGen[None]:
        """Discard the remaining rows and fail any COPY, but record which statements succeeded."""
        self.error = self.error or psycopg.errors.QueryCanceled()
        if self._pgconn.pipeline_status:
            self._pgconn.pipeline_sync()  # `run` may have been interrupted before its own sync
        yield from self._receive()
        while not self.is_done:
            self._pgconn.put_copy_end(b"interrupted")
            yield from self._receive()

    def _receive(self) -> PQGen[None]:
        """Flush, then read results up to the last, the start of a COPY or a client's error."""
        pgconn = self._pgconn
        try:
            yield from send(pgconn)
            while pgconn.status != ConnStatus.BAD:
                if self._result is None:
                    self._result = yield from fetch(pgconn)
                if (result := self._result) is None:
                    if pgconn.pipeline_status == PipelineStatus.OFF:
                        return
                    self._index += 1
                    self._set_chunked_mode()
                elif result.status == ExecStatus.PIPELINE_SYNC:
                    self._result = None
                    with suppress(psycopg.OperationalError):  # `drain` has sent a second sync
                        pgconn.exit_pipeline_mode()
                        return
                elif result.status in _COPYING:
                    self._result = None
                    return
                else:
                    reads_on = self._deliver(result)
                    self._result = None
                    if self._is_simple:  # it has no None between two statements' results
                        self._index += 1
                    if not reads_on:
                        return
        except psycopg.OperationalError as error:  # the connection is lost; keep any FATAL error
            self.error = self.error or error
            pgconn.finish()

    def _set_chunked_mode(self) -> None:
        if not self.error and self._index < len(self._queued):
            chunk = self._queued[self._index].chunk
            if chunk and psycopg.capabilities.has_stream_chunked():  # from libpq 17 on
                self._pgconn.set_chunked_rows_mode(chunk)

    def _deliver(self, result: PGresult) -> bool:
        """Give a result to its statement, and return whether to read on."""
        pending = self._queued[self._index] if self._index < len(self._queued) else None
        if result.status == ExecStatus.FATAL_ERROR:
            if not self.error:
                self.error, self.failed = error_from_result(result, self._encoding), pending
        elif pending and result.status != ExecStatus.PIPELINE_ABORTED:
            if pending.consume and result.ntuples and not self.error:
                try:
                    pending.consume(result)
                except Exception as error:
                    self.error = error
                    return False
            if result.status != ExecStatus.TUPLES_CHUNK:
                pending.result = result
        return True
