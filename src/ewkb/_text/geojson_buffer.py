"""The buffer that both GeoJSON readers write."""

from __future__ import annotations

from ewkb._errors import InvalidValueError
from ewkb._wkb import header, raw, rules


class Buffer:
    """GeoJSON does not declare its dimensions, so the first position settles them.

    Where that comes too late for what is written, `stale` is set, and the reader starts again.
    """

    def __init__(self, srid: int) -> None:
        self.open(srid)

    def open(self, srid: int) -> None:
        # Positions that came as iterators, which a second start could not read again.
        self.drained: dict[object, list[object]] | None = None
        self.restart(srid, 0)

    def restart(self, srid: int, width: int) -> None:
        self.out = bytearray()
        self.srid = srid
        self.width = width
        self.guessed = self.stale = False

    def open_geometry(self) -> int:
        start = len(self.out)
        header.add_header(self.out, 0, 0, 0 if start else self.srid)
        return start

    def close_geometry(self, start: int, code: int) -> None:
        self.guessed = self.guessed or not self.width
        dims = 3 if self.width == 4 else 1 if self.width == 3 else 0
        has_srid = start == 0 and self.srid != 0
        raw.set_u32(self.out, start + 1, header.type_word(code, dims, has_srid))

    def open_list(self) -> int:
        raw.add_u32(self.out, 0)
        return len(self.out) - 4

    def close_list(self, start: int, count: int) -> None:
        raw.set_u32(self.out, start, count)

    def close_rings(self, start: int, count: int) -> None:
        if count == 1 and len(self.out) == start + 8:  # an empty shell makes an empty polygon
            del self.out[start + 4 :]
        else:
            self.close_list(start, count)

    def close_point(self, width: int) -> None:
        if width:
            self.close_position(width)
        else:
            header.add_nans(self.out, self.width or 2, False)

    def close_position(self, width: int) -> None:
        if width != self.width or not width:
            self.settle(width)

    def settle(self, width: int) -> None:
        if not 2 <= width <= 4:
            raise InvalidValueError(f"a vertex has 2, 3 or 4 ordinates, not {width}")
        if not self.width:
            self.stale = self.guessed and width > 2
            self.width = width
        elif width == 4 or self.width == 4:
            raise InvalidValueError(
                "dimensions cannot be mixed: some positions have a fourth ordinate and some do not"
            )
        elif width == 2:
            raw.add_f64(self.out, 0.0)  # as PostGIS does
        else:
            self.stale = True
            self.width = width

    def finish(self, srid: int) -> bytes:
        """Check the shape, and return it under the SRID that the input turned out to have."""
        data = raw.copy(self.out)
        rules.check(data)
        return data if srid == self.srid else header.relabel(data, srid)


def new_buffer(srid: int) -> Buffer:
    buffer = Buffer.__new__(Buffer)  # compiled, this is much faster than calling the class
    buffer.open(srid)
    return buffer
