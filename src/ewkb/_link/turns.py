"""Whose turn it is on a connection.

A call holds psycopg's own lock from its first statement to its last, so nobody else's statement,
commit or rollback falls into its transaction. Meanwhile a `Turn` stands in the lock's place, to let
in the two that the call may be waiting for: its own thread or task, as when a source queries the
connection, and our open readers, which another library may pull from any thread.
"""

from __future__ import annotations

import asyncio
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from ewkb._errors import InvalidValueError

if TYPE_CHECKING:
    from ewkb._link.protocol import Answer

T = TypeVar("T")

# Seconds for which a write may wait for its source while another of our calls waits for the write.
# That call may be the source, on a thread of its own, and nothing else tells.
STALL = 60.0
_POLL = 0.01


class Turn:
    """What all that runs in one call's transaction shares. `settle` frees the connection."""

    def __init__(self, conn: Any, lock: Any, settle: Callable[[], Awaitable[None]]) -> None:
        self.queue: list[Answer] = []
        self.end_copy: Callable[[], Awaitable[None]] | None = None  # while a COPY is open
        self.rewinds: list[str] = []  # for each open savepoint, what undoes its work and keeps it
        self.is_busy = False  # in an exchange of ours
        self.lent_at = 0.0  # when the call began to wait for its source, while it does
        self._refuses = False  # whether its own thread may not run psycopg's statements now
        self._conn = conn
        self._lock = lock
        self._settle = settle
        self._caller = asyncio.current_task if hasattr(lock, "__aenter__") else threading.get_ident
        self._owner: object = self._caller()
        self._user = self._owner  # who is using the connection; None while it is lent
        self._wire = threading.Lock()  # held by the user
        self._wire.acquire()
        self._guests: list[bool] = []  # psycopg's statements that were let in, and if they entered
        self._dismissed = 0
        self._failure: BaseException | None = None
        conn.lock = self

    def end(self) -> None:
        self.enter()  # a reader may still be fetching
        self._owner = self._user = None
        self._conn.lock = self._lock
        self._lock.release()

    @property
    def depth(self) -> int:
        return len(self.rewinds)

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

    @property
    def is_stalled(self) -> bool:
        return bool(self.lent_at) and time.monotonic() > self.lent_at + STALL

    # What psycopg does with its lock.

    def __getattr__(self, name: str) -> Any:
        return getattr(self._lock, name)

    def __enter__(self) -> None:
        if self.is_mine:
            finish(self._admit())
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


def take(
    conn: Any, settle: Callable[[], Awaitable[None]], borrows: bool, waits: bool
) -> tuple[Turn, Callable[[], None] | None] | None:
    """Wait for a synchronous connection. Return the turn and what ends our part in it."""
    timeout = _POLL if waits else 0
    while True:
        held = conn.lock
        turn = held if isinstance(held, Turn) else None
        if turn and (turn.is_mine or (borrows and turn.lent_at)):
            entered = turn.enter(timeout)
            if entered is not None:
                return turn, turn.leave if entered else None
        elif held.acquire(timeout=timeout):
            turn = Turn(conn, conn.lock, settle)
            return turn, turn.end
        elif turn and turn.is_stalled:
            raise stalled()
        if not waits:
            return None


async def take_async(
    conn: Any, settle: Callable[[], Awaitable[None]]
) -> tuple[Turn, Callable[[], None] | None]:
    held = conn.lock
    if isinstance(held, Turn) and held.is_mine:
        return held, held.leave if held.enter() else None
    await held.acquire()
    turn = Turn(conn, conn.lock, settle)
    return turn, turn.end


def stalled() -> InvalidValueError:
    return InvalidValueError(
        f"this call waits for a write that has had no rows from its source for {STALL:g} seconds,"
        " and may be that source; read the data first, or open its reader before the write"
    )


def finish(work: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine that uses a synchronous connection, and so never suspends."""
    try:
        work.send(None)
    except StopIteration as done:
        return done.value  # type: ignore[no-any-return]
    raise AssertionError("work on a synchronous connection was suspended")
