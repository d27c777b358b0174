"""Whose turn it is on a connection.

A call holds psycopg's own lock from its first statement to its last, so nobody else's statement,
commit or rollback falls into its transaction. Meanwhile a `ConnectionLock` stands in the lock's
place, to let in the two that the call may be waiting for: its own thread or task, as when a source
queries the connection, and our open readers, which another library may pull from any thread.
"""

from __future__ import annotations

import asyncio
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from ewkb._db.internals import set_depth
from ewkb._errors import InvalidValueError, warn

if TYPE_CHECKING:
    from ewkb._db.pipeline import PendingResult

T = TypeVar("T")

WARN_AFTER = 10.0  # seconds of waiting for something of ours that is itself idle
_POLL = 0.01


@dataclass(eq=False)
class Savepoint:
    """A savepoint or a transaction of ours."""

    opening: PendingResult
    undo: list[str]
    outer_depth: int  # as psycopg counts
    closing: PendingResult | None = None

    @property
    def is_kept(self) -> bool:
        return self.closing is not None and self.closing.result is not None

    @property
    def rewind(self) -> str:
        """The statement that undoes its work and keeps it open."""
        return "ROLLBACK AND CHAIN" if self.undo == ["ROLLBACK"] else self.undo[0]


class ConnectionLock:
    """What all that runs in one call's transaction shares. `settle` frees the connection.

    Ctrl-C can strike at any call, so `end` undoes whatever part of `take` is done, also twice.
    """

    def __init__(self, conn: Any, settle: Callable[[], Awaitable[None]]) -> None:
        self.queued: list[PendingResult] = []
        self.end_copy: Callable[[], Awaitable[None]] | None = None  # while a COPY is open
        self.savepoints: list[Savepoint] = []  # that are open
        self.is_busy = False  # in an exchange of ours
        self.lent_at = 0.0  # when the call began to wait for its source, while it does
        self._refuses = False  # whether its own thread may not run psycopg's statements now
        self._conn = conn
        lock = conn.lock
        self._lock: Any = lock._lock if isinstance(lock, ConnectionLock) else lock
        self._locked: list[bool] = []
        self._settle = settle
        self._caller = _current_task if hasattr(self._lock, "__aenter__") else threading.get_ident
        self._owner: object = self._caller()
        self._user = self._owner  # who is using the connection; None while it is lent
        self._wire = threading.RLock()  # held by the user
        self._wire.acquire()
        self._guests: list[bool] = []  # psycopg's statements that were let in, and if they entered
        self._dismissed = 0
        self._failure: BaseException | None = None

    def take(self, borrows: bool, waits: bool) -> tuple[ConnectionLock, bool]:
        """Wait for a synchronous connection. Return the turn to be in, and whether to `leave`."""
        timeout, warn_at = _POLL if waits else 0, time.monotonic() + WARN_AFTER
        while True:
            held = self._conn.lock
            if isinstance(held, ConnectionLock) and (held.is_mine or (borrows and held.lent_at)):
                if (entered := held.enter(timeout)) is not None:
                    return held, entered
            elif self.try_lock(timeout):
                return self, False
            if not waits:
                raise BlockingIOError
            if warn_at and time.monotonic() > warn_at and self._warn_if_stalled():
                warn_at = 0

    def try_lock(self, timeout: float) -> bool:
        self._locked = []
        self._locked.extend(map(self._lock.acquire, [True], [timeout]))  # noted in the same step
        if self._locked[0]:
            self._conn.lock = self
        return self._locked[0]

    async def take_async(self) -> tuple[ConnectionLock, bool]:
        if isinstance(held := self._conn.lock, ConnectionLock) and held.is_mine:
            return held, bool(held.enter())
        timer = asyncio.get_running_loop().call_later(WARN_AFTER, self._warn_if_stalled)
        try:
            self._locked = [await self._lock.acquire()]
        finally:
            timer.cancel()
        self._conn.lock = self
        return self, False

    def end(self) -> None:
        if self._locked == [True]:
            self._owner = self._user = None
            self._conn.lock = self._lock
            self._locked = []
            self._lock.release()

    def open(self, savepoint: Savepoint) -> None:
        self.savepoints.append(savepoint)
        set_depth(self._conn, savepoint.outer_depth + 1)  # so psycopg refuses a commit

    def close(self, savepoint: Savepoint) -> None:
        if savepoint in self.savepoints:
            set_depth(self._conn, savepoint.outer_depth)
            del self.savepoints[self.savepoints.index(savepoint) :]

    @property
    def depth(self) -> int:
        return len(self.savepoints)

    @property
    def is_mine(self) -> bool:
        return self._caller() in (self._owner, self._user)

    def enter(self, timeout: float = -1) -> bool | None:
        """Become the user. Return whether to `leave` afterwards, or None after the timeout."""
        if self._user == (me := self._caller()):
            return False
        if not self._wire.acquire(timeout=timeout):
            return None
        self._user = me
        return True

    def leave(self) -> None:
        self._user = None
        self._wire.release()

    @contextmanager
    def using(self) -> Iterator[None]:
        entered = self.enter()
        try:
            if self._failure:
                raise self._failure
            yield
        finally:
            if entered:
                self.lent_at = time.monotonic()
                self.leave()

    @contextmanager
    def lending(self, refuses: bool) -> Iterator[None]:
        """Let readers in while the block waits for a source. It uses the connection by `using`."""
        before = self.lent_at, self._refuses
        self.lent_at, self._refuses = time.monotonic(), refuses
        self.leave()
        try:
            yield
        finally:
            self.enter()
            self.lent_at, self._refuses = before
            if self._failure:  # the source's own error is only its echo
                failure, self._failure = self._failure, None
                raise failure

    async def settle(self) -> None:
        """End the call's COPY for someone else. An error of that is the call's too."""
        self.check_free()
        try:
            await self._settle()
        except Exception as error:
            self._failure = error
            raise

    def check_free(self) -> None:
        if self.is_busy or self._guests:
            raise _busy()

    def dismiss_guests(self) -> None:
        """A source has left a `stream()` or a COPY of its own open, and we have cancelled it."""
        self._dismissed += len(self._guests)
        self._guests.clear()

    def _warn_if_stalled(self) -> bool:
        """Warn, and return true, if the write that has the connection gets no rows."""
        held = self._conn.lock
        since = held.lent_at if isinstance(held, ConnectionLock) else 0
        if is_stalled := 0 < since < time.monotonic() - WARN_AFTER / 2:
            warn(
                "this call waits for a write on the same connection, which waits for its source;"
                " if this call is that source, read the data first, or open its reader before"
            )
        return is_stalled

    # What psycopg does with its lock.

    def __getattr__(self, name: str) -> Any:
        return getattr(self._lock, name)

    def __enter__(self) -> None:
        if self.is_mine:
            run_sync(self._admit())
        else:
            self._lock.acquire()

    async def __aenter__(self) -> None:
        await (self._admit() if self.is_mine else self._lock.acquire())

    async def _admit(self) -> None:
        entered = bool(self.enter())
        try:
            if self._refuses and entered:
                raise _busy()
            await self.settle()
        except BaseException:
            if entered:
                self.leave()
            raise
        self._guests.append(entered)

    def __exit__(self, *exception: object) -> None:
        if self._guests:  # then nobody else has the lock
            if self._guests.pop() and self.lent_at:
                self.leave()
        elif self._dismissed:
            self._dismissed -= 1
        else:
            self._lock.release()

    async def __aexit__(self, *exception: object) -> None:
        self.__exit__()


def _busy() -> InvalidValueError:
    return InvalidValueError(
        "the connection is busy with this COPY; read the rows on another or list them first"
    )


def is_owner(conn: Any) -> bool:
    """Return whether the running thread or task is inside a call that has the connection."""
    return isinstance(lock := conn.lock, ConnectionLock) and lock.is_mine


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
        return done.value  # type: ignore[no-any-return]
    raise AssertionError("work on a synchronous connection was suspended")
