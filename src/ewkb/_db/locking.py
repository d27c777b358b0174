"""Keep other threads and tasks off a connection while a call of ours runs on it.

A call is one run of a function such as `write_table`. A write's source is the caller's iterator or
stream that yields its rows. A reader is an open `read_batches` or `iter_frames`.

psycopg takes `conn.lock` around each statement. A call takes it from its first statement to its
last, so that nobody else's statement, commit or rollback falls into its transaction. But a source
may need the connection. So during the call, `conn.lock` is a `ConnectionLock`, which lets in:

- nested statements, which the call's own thread or task runs through psycopg or through us;
- while the call waits for its source, our open readers, which a library may pull from any thread.
"""

from __future__ import annotations

import asyncio
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from psycopg import AsyncConnection

from ewkb._db.internals import AnyConnection, set_transaction_depth
from ewkb._db.pipeline import PendingResult
from ewkb._errors import InvalidValueError, warn

T = TypeVar("T")

WARN_AFTER = 10.0  # seconds of waiting for something of ours that is itself idle
_POLL = 0.01
_BUSY = "the connection is busy with this COPY; read the rows on another or list them first"


class _InUseError(Exception):
    """Another thread was the user until the timeout."""


@dataclass(eq=False)
class Savepoint:
    """A savepoint or a transaction that a call has started."""

    opening: PendingResult  # its SAVEPOINT or BEGIN
    undo: list[str]  # the statements that roll it back and end it
    outer_depth: int  # psycopg's count of `transaction()` blocks, before it
    closing: PendingResult | None = None  # its RELEASE or COMMIT, once that is queued

    @property
    def is_kept(self) -> bool:
        """Return whether the server has released or committed it."""
        return self.closing is not None and self.closing.result is not None


class ConnectionLock:
    """The lock of one call, with the state that it shares with whatever it lets in.

    The call's thread or task is the owner until the call ends. The user is the one that may talk
    to the server now: the owner, or while that waits for its source, nobody or a reader.
    """

    def __init__(self, conn: AnyConnection, flush: Callable[[], Awaitable[None]]) -> None:
        self.queued: list[PendingResult] = []  # statements that are not sent yet
        self.end_copy: Callable[[], Awaitable[None]] | None = None  # while a COPY is open
        self.savepoints: list[Savepoint] = []  # that are open, outermost first
        self.is_busy = False  # whether we are waiting for the server
        self._conn: Any = conn  # psycopg's type for `lock` has no room for this class
        self._flush = flush
        current = self._conn.lock
        self._original: Any = current._original if isinstance(current, ConnectionLock) else current
        self._acquired: list[bool] = []  # [True] while we hold `_original`
        self._caller = _current_task if isinstance(conn, AsyncConnection) else threading.get_ident
        self._owner: object = self._caller()
        self._user = self._owner
        self._user_lock = threading.RLock()
        self._user_lock.acquire()
        self._idle_since = 0.0  # while the call waits for its source; else 0
        # `copy_rows` sets this: as in psycopg's own COPY, its rows may not run statements.
        self._refuses_nested = False
        # For each of psycopg's statements that is in progress inside the call, whether it had to
        # become the user; and the number of those that we cancelled and psycopg has yet to end.
        self._nested: list[bool] = []
        self._cancelled_nested = 0
        self._failure: BaseException | None = None  # the error that `make_way` got from the COPY

    async def start(self, for_reader: bool, waits: bool) -> tuple[ConnectionLock, bool]:
        """Wait for the connection, and install this lock or join a running call's.

        Return the lock that is in force, and whether the caller has just become the user of a
        running call's lock, and so must `leave` it afterwards.
        """
        if isinstance(self._conn, AsyncConnection):
            return await self._start_async()
        timeout, warn_at = _POLL if waits else 0, time.monotonic() + WARN_AFTER
        while True:
            held = self._conn.lock
            is_call = isinstance(held, ConnectionLock)
            if is_call and (held.is_mine or (for_reader and held._idle_since)):
                with suppress(_InUseError):
                    return held, held.enter(timeout)
            elif self.try_install(timeout):
                return self, False
            if not waits:
                raise BlockingIOError
            if warn_at and time.monotonic() > warn_at and self._warn_if_stalled():
                warn_at = 0

    def try_install(self, timeout: float) -> bool:
        """Take psycopg's lock and put this one in its place. Return false after the timeout."""
        self._acquired = []
        # One call into C both acquires and records, so Ctrl-C cannot strike between the two.
        self._acquired.extend(map(self._original.acquire, [True], [timeout]))
        if self._acquired[0]:
            self._conn.lock = self
        return self._acquired[0]

    async def _start_async(self) -> tuple[ConnectionLock, bool]:
        if is_inside_call(self._conn):
            return self._conn.lock, self._conn.lock.enter()
        timer = asyncio.get_running_loop().call_later(WARN_AFTER, self._warn_if_stalled)
        try:
            self._acquired = [await self._original.acquire()]
        finally:
            timer.cancel()
        self._conn.lock = self
        return self, False

    def _warn_if_stalled(self) -> bool:
        """Warn, and return true, if the write that has the connection gets no rows."""
        held = self._conn.lock
        since = held._idle_since if isinstance(held, ConnectionLock) else 0
        if is_stalled := 0 < since < time.monotonic() - WARN_AFTER / 2:
            warn(
                "this call waits for a write on the same connection, which waits for its source;"
                " if this call is that source, read the data first, or open its reader before"
            )
        return is_stalled

    def end(self) -> None:
        """Put psycopg's lock back and release it. This is safe twice, and without `start`."""
        if self._acquired == [True]:
            self._owner = self._user = None
            self._conn.lock = self._original
            self._acquired = []
            self._original.release()

    def push(self, savepoint: Savepoint) -> None:
        """Record an open savepoint. psycopg then refuses `commit()`, as in `transaction()`."""
        self.savepoints.append(savepoint)
        set_transaction_depth(self._conn, savepoint.outer_depth + 1)

    def pop(self, savepoint: Savepoint) -> None:
        """Forget a savepoint and those inside it. This is safe twice."""
        if savepoint in self.savepoints:
            set_transaction_depth(self._conn, savepoint.outer_depth)
            del self.savepoints[self.savepoints.index(savepoint) :]

    @property
    def depth(self) -> int:
        return len(self.savepoints)

    @property
    def is_mine(self) -> bool:
        """Return whether the running thread or task is the owner or the user."""
        return self._caller() in (self._owner, self._user)

    def enter(self, timeout: float = -1) -> bool:
        """Become the user, or raise `_InUseError`. Return false if the caller was it already.

        A caller that gets true must `leave` afterwards.
        """
        if self._user == (me := self._caller()):
            return False
        if not self._user_lock.acquire(timeout=timeout):
            raise _InUseError
        self._user = me
        return True

    def leave(self) -> None:
        self._user = None
        self._user_lock.release()

    @contextmanager
    def using(self) -> Iterator[None]:
        """Be the user for a block. The call needs this to send rows from inside `released`."""
        entered = self.enter()
        try:
            if self._failure:
                raise self._failure
            yield
        finally:
            if entered:
                self._idle_since = time.monotonic()
                self.leave()

    @contextmanager
    def released(self, refuses_nested: bool) -> Iterator[None]:
        """Stop being the user while the block waits for a source, so that readers can fetch."""
        before = self._idle_since, self._refuses_nested
        self._idle_since, self._refuses_nested = time.monotonic(), refuses_nested
        self.leave()
        try:
            yield
        finally:
            self.enter()
            self._idle_since, self._refuses_nested = before
            if self._failure:  # it is the cause of whatever the source has raised
                failure, self._failure = self._failure, None
                raise failure

    async def make_way(self) -> None:
        """End the call's COPY and send its queue. If that fails, the call fails later too."""
        self.check_free()
        try:
            await self._flush()
        except Exception as error:
            self._failure = error
            raise

    def check_free(self) -> None:
        """Refuse to start a statement while another is in progress."""
        if self.is_busy or self._nested:
            raise InvalidValueError(_BUSY)

    def forget_nested(self) -> None:
        """Record that we have cancelled any `stream()` or COPY that a source left open."""
        self._cancelled_nested += len(self._nested)
        self._nested.clear()

    # psycopg calls the rest around its statements. Other threads and tasks get its own lock.

    def __getattr__(self, name: str) -> object:
        return getattr(self._original, name)

    def __enter__(self) -> None:
        if self.is_mine:
            run_sync(self._enter_nested())
        else:
            self._original.acquire()

    async def __aenter__(self) -> None:
        await (self._enter_nested() if self.is_mine else self._original.acquire())

    async def _enter_nested(self) -> None:
        entered = self.enter()
        try:
            if self._refuses_nested and entered:
                raise InvalidValueError(_BUSY)
            await self.make_way()
        except BaseException:
            if entered:
                self.leave()
            raise
        self._nested.append(entered)

    def __exit__(self, *exception: object) -> None:
        if self._nested:  # then the call is running, and no other thread is past `__enter__`
            # A `stream()` can outlast the wait for the source. By then the call is the user again.
            if self._nested.pop() and self._idle_since:
                self.leave()
        elif self._cancelled_nested:
            self._cancelled_nested -= 1
        else:
            self._original.release()

    async def __aexit__(self, *exception: object) -> None:
        self.__exit__()


def is_inside_call(conn: AnyConnection) -> bool:
    """Return whether the running thread or task is the owner or user of a call's lock."""
    return isinstance(lock := cast(object, conn.lock), ConnectionLock) and lock.is_mine


def _current_task() -> object:
    try:
        return asyncio.current_task()
    except RuntimeError:  # a thread without an event loop, which equals no owner
        return object()


def run_sync(work: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine that uses a synchronous connection, and so never suspends."""
    try:
        work.send(None)
    except StopIteration as done:
        return cast(T, done.value)
    raise AssertionError("work on a synchronous connection was suspended")
