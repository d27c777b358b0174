"""Binary geometries on files, pipes and sockets."""

from __future__ import annotations

import io

from ewkb._core.base import Geometry, wrap
from ewkb._core.codec import dumps
from ewkb._errors import DecodeError, InvalidTypeError, InvalidValueError, unexpected
from ewkb._wkb import MAX_SIZE, Reader, foreign_formats, split_type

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
    return wrap(_StreamReader(fp, 0, bare_multipoints).read_whole())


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
        yield wrap(reader.read_whole())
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
    write = getattr(fp, "write", None) or getattr(fp, "send", None)
    if write is None:
        raise InvalidTypeError(f"expected a stream or a socket, not {type(fp).__name__}")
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
        self.stream = fp
        self.head = b""
        self.source = getattr(fp, "read", None) or getattr(fp, "recv", None)
        self.offset = offset
        self.limit = offset + MAX_SIZE

    def read_whole(self) -> bytes:
        """Read a geometry, unless the stream holds a format that only starts like one."""
        start = self.offset
        try:
            data = self.read()
        except DecodeError:
            name = foreign_formats.name_of(self.head + (self.look_ahead(64) or b""))
            if name is None:
                raise
        else:
            # MySQL's form with SRID 0 reads as a big-endian point whose x is below 1e-274.
            if not foreign_formats.starts_like_mysql(self.head) or self.is_at_a_boundary():
                return data
            name = foreign_formats.name_of(self.head)
        raise unexpected("WKB", name, start)

    def is_at_a_boundary(self) -> bool:
        """Return whether the end of the stream or another geometry is known to come next."""
        ahead = self.look_ahead(5)
        if ahead is None or len(ahead) < 5 or ahead[0] > 1:
            return ahead == b""
        try:
            split_type(int.from_bytes(ahead[1:], "little" if ahead[0] else "big"), 0)
        except DecodeError:
            return False
        return True

    def look_ahead(self, size: int) -> bytes | None:
        """Return the next bytes without taking them, or None if the stream cannot go back."""
        if not getattr(self.stream, "seekable", bool)() or hasattr(self.stream, "encoding"):
            return None
        try:
            position = self.stream.tell()
            ahead = bytes(self.stream.read(size) or b"")
            self.stream.seek(position)
        except OSError:  # gzip over a pipe claims that it can
            return None
        return ahead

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
        if len(self.head) < 64:
            self.head += received[: 64 - len(self.head)]
        return bytes(received)
