"""The interface and the defaults of JTS's `WKBWriter` and `WKBReader`."""

from __future__ import annotations

from ewkb._core.base import Geometry, expect
from ewkb._core.codec import decode
from ewkb._core.streams import read_one, write_all
from ewkb._errors import check_choice
from ewkb._wkb import writer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from socket import socket
    from typing import Any, Literal

    from ewkb._core.streams import Readable, Writable
    from ewkb._wkb import Encoded


class WKBWriter:
    """Write the bytes that JTS writes: by default 2D, big-endian and without the SRID.

    >>> WKBWriter.to_hex(WKBWriter().write(Point(1, 2, 3, srid=4326)))
    '00000000013FF00000000000004000000000000000'
    """

    def __init__(
        self,
        output_dimension: int = 2,
        byte_order: Literal["big", "little"] = "big",
        include_srid: bool = False,
    ) -> None:
        check_choice("output_dimension", output_dimension, (2, 3))
        check_choice("byte_order", byte_order, ("big", "little"))
        self._dims = int(output_dimension == 3)
        self._big = byte_order == "big"
        self._include_srid = include_srid

    def write(self, geom: Geometry, stream: Writable | socket | None = None) -> bytes:
        """Return the bytes, and write them to `stream` if there is one."""
        data = writer.write(expect(geom).ewkb, False, self._big, self._dims, self._include_srid)
        if stream is not None:
            write_all(stream, data)
        return data

    @staticmethod
    def to_hex(data: bytes | bytearray | memoryview) -> str:
        """Spell bytes in upper-case hex."""
        return data.hex().upper()


class WKBReader:
    """Read bytes, hex or a stream.

    With `bare_multipoints`, a MultiPoint is a plain sequence of coordinates, as the first JTS
    user guide laid it out.

    >>> WKBReader().read("00000000013FF00000000000004000000000000000")
    <POINT(1 2)>
    """

    def __init__(self, bare_multipoints: bool = False) -> None:
        self._bare_multipoints = bare_multipoints

    def read(self, data_or_stream: Encoded | Readable | socket) -> Geometry:
        """Read one geometry."""
        source: Any = data_or_stream
        if hasattr(source, "read") or hasattr(source, "recv"):
            return read_one(source, self._bare_multipoints)
        return decode(source, self._bare_multipoints)
