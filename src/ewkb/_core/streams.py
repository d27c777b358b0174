"""Binary geometries on files, pipes and sockets."""

from __future__ import annotations

import io

from ewkb._core.base import Geometry, wrap
from ewkb._core.codec import dumps
from ewkb._errors import InvalidTypeError, InvalidValueError, unexpected
from ewkb._wkb import MAX_SIZE, Reader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from socket import socket
    from typing import Any, Protocol

    class Readable(Protocol):
        def read(self, size: int, /) -> bytes | None: ...

    class Writable(Protocol):
        def write(self, data: Any, /) -> object: ...


# Memory follows what arrives, not what a count promises.
_CHUNK = 1 << 20


def load(fp: Readable | socket) -> Geometry:
    """Read one binary geometry, and not a byte more.

    >>> import io
    >>> load(io.BytesIO(Point(1, 2).ewkb))
    <POINT(1 2)>
    """
    return read_one(fp, False)


def read_one(fp: Readable | socket, bare_multipoints: bool) -> Geometry:
    return wrap(_StreamReader(fp, 0, bare_multipoints).read())


def iter_load(fp: Readable | socket) -> Iterator[Geometry]:
    """Read binary geometries until the stream ends, holding one at a time.

    >>> import io
    >>> list(iter_load(io.BytesIO(Point(1, 2).ewkb + Point(3, 4).ewkb)))
    [<POINT(1 2)>, <POINT(3 4)>]
    """
    offset = 0
    while True:
        reader = _StreamReader(fp, offset, False)
        reader.data = reader.receive(1)
        if not reader.data:
            return
        yield wrap(reader.read())
        offset = reader.offset


def dump(geom: Geometry, fp: Writable | socket, **options: Any) -> None:
    """Write a geometry with the options of `dumps`. Hex goes to text and binary streams alike.

    >>> import io
    >>> dump(Point(1, 2), io.BytesIO(), flavor="iso")
    """
    write_all(fp, dumps(geom, **options))


def write_all(fp: Any, data: bytes | str) -> None:
    if isinstance(getattr(fp, "encoding", None), str) or isinstance(fp, io.TextIOBase):
        if isinstance(data, bytes):
            raise InvalidTypeError("WKB needs a binary stream; open it with 'wb', or ask for hex")
        fp.write(data)
        return
    rest: bytes | memoryview = data.encode() if isinstance(data, str) else data
    write = fp.write if hasattr(fp, "write") else fp.send
    while rest:
        written = write(rest)
        if written is None and not isinstance(fp, io.RawIOBase):
            return  # a plain sink that does not count
        if not written:
            raise InvalidValueError("the stream takes no more; it must be in blocking mode")
        rest = memoryview(rest)[written:]


class _StreamReader(Reader):
    def __init__(self, fp: Any, offset: int, bare_multipoints: bool) -> None:
        super().__init__(b"", bare_multipoints)
        self.source = getattr(fp, "read", None) or getattr(fp, "recv", None)
        self.offset = offset
        self.limit = offset + MAX_SIZE

    def refill(self, size: int, what: str) -> None:
        self.data, self.pos = self.receive(size), 0
        if len(self.data) < size:
            raise self.truncated(size, what, len(self.data))

    def receive(self, size: int) -> bytes:
        """Read `size` bytes, or fewer if the stream ends."""
        if self.source is None:
            raise InvalidTypeError("expected a binary stream or a socket; loads reads bytes")
        received = bytearray()
        while len(received) < size:
            chunk = self.source(min(size - len(received), _CHUNK))
            if chunk is None:
                raise InvalidValueError("the stream has nothing yet; it must be in blocking mode")
            if isinstance(chunk, str):
                raise unexpected("a binary stream", "text; open it with 'rb'", self.offset)
            if not chunk:
                break
            received += chunk
        return bytes(received)
