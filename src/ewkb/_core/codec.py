"""The entry points of the binary and WKT codecs."""

from __future__ import annotations

import ewkb._core.base as base
import ewkb._core.builder as builder
import ewkb._core.shapes as shapes
from ewkb._errors import DecodeError, InvalidTypeError, check_choice
from ewkb._text import wkt_reader
from ewkb._wkb import (
    as_bytes,
    check_tail,
    explain,
    header,
    hex_digits,
    kinds,
    raw,
    reader,
    srid_prefix,
    srids,
    writer,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Literal, overload

    from ewkb._wkb import Encoded


def loads(data: Encoded) -> base.Geometry:
    """Read EWKB or ISO WKB in either byte order, raw or as hex.

    >>> loads("0101000020E6100000000000000000F03F0000000000000040")
    <SRID=4326;POINT(1 2)>
    """
    if type(data) is bytes and reader.is_canonical(data):
        return base.wrap(data)
    return decode(data, False)


def decode(data: Encoded, bare_multipoints: bool) -> base.Geometry:
    binary = to_binary(data)
    if not bare_multipoints and reader.is_canonical(binary):
        return base.wrap(binary)
    state = reader.Reader(binary, bare_multipoints)
    try:
        canonical = state.read()
    except DecodeError as error:
        raise explain(binary, error) from None
    if state.pos < len(binary):
        check_tail(binary, state.pos)
    return base.wrap(canonical)


def to_binary(data: Encoded) -> bytes:
    """Return the bytes that a buffer holds or that hex spells."""
    if not isinstance(data, str):
        data = data if type(data) is bytes else as_bytes(data)
        if not data or raw.u8(data, 0) <= 1:
            return data
    binary = raw.unhex(data)
    return hex_digits(data) if binary is None else binary


def cell_to_binary(data: Encoded, /) -> bytes:
    """Do the same for a cell in PostgreSQL's text format, without a copy of its digits."""
    binary = raw.unhex(data)
    return to_binary(data) if binary is None else binary


def load_binary(data: bytes | bytearray | memoryview, /) -> base.Geometry:
    """Load a value in PostgreSQL's binary format. The copy frees the result that holds it."""
    binary = raw.copy(data)
    return base.wrap(binary) if reader.is_canonical(binary) else decode(binary, False)


def load_text(data: Encoded, /) -> base.Geometry:
    """Load a value in PostgreSQL's text format."""
    binary = raw.unhex(data)
    if binary is not None and reader.is_canonical(binary):
        return base.wrap(binary)
    return decode(data, False)


if TYPE_CHECKING:

    @overload
    def dumps(
        geom: base.Geometry,
        *,
        flavor: Literal["ewkb", "iso"] = "ewkb",
        byte_order: Literal["little", "big"] = "little",
        dims: str | None = None,
        include_srid: bool = True,
        hex: Literal[False] = False,
    ) -> bytes: ...

    @overload
    def dumps(
        geom: base.Geometry,
        *,
        flavor: Literal["ewkb", "iso"] = "ewkb",
        byte_order: Literal["little", "big"] = "little",
        dims: str | None = None,
        include_srid: bool = True,
        hex: Literal[True],
    ) -> str: ...

    @overload
    def dumps(
        geom: base.Geometry,
        *,
        flavor: Literal["ewkb", "iso"] = "ewkb",
        byte_order: Literal["little", "big"] = "little",
        dims: str | None = None,
        include_srid: bool = True,
        hex: bool,
    ) -> bytes | str: ...


def dumps(
    geom: base.Geometry,
    *,
    flavor: Literal["ewkb", "iso"] = "ewkb",
    byte_order: Literal["little", "big"] = "little",
    dims: str | None = None,
    include_srid: bool = True,
    hex: bool = False,
) -> bytes | str:
    """Write what `ST_AsEWKB` or, with `flavor="iso"`, `ST_AsBinary` gives.

    `dims` drops ordinates or pads them with NaN. ISO WKB never has an SRID.

    >>> dumps(Point(1, 2, srid=4326), flavor="iso", byte_order="big", hex=True)
    '00000000013FF00000000000004000000000000000'
    """
    data = base.expect(geom)._data
    if flavor != "ewkb" or byte_order != "little" or dims is not None or not include_srid:
        check_choice("flavor", flavor, ("ewkb", "iso"))
        check_choice("byte_order", byte_order, ("little", "big"))
        data = writer.write(
            data,
            flavor == "iso",
            byte_order == "big",
            header.dims_at(data, 0) if dims is None else kinds.parse_dims(dims),
            include_srid and header.srid_of(data) != 0,
        )
    return data.hex().upper() if hex else data


def from_wkt(text: str, *, srid: int = 0) -> base.Geometry:
    """Read WKT or EWKT. Text without an SRID takes `srid`.

    >>> from_wkt("multipoint m (1 2 3, empty)", srid=4326)
    <SRID=4326;MULTIPOINT M ((1 2 3),EMPTY)>
    """
    if not isinstance(text, str):
        raise InvalidTypeError(f"WKT is a str, not {type(text).__name__}; as_geometry converts")
    try:
        data, is_ring = wkt_reader.read(text)
    except DecodeError:
        labelled = srid_prefix(text)  # PostGIS also reads hex where it reads WKT
        if labelled is None:
            raise
        srid_found = srids.check_encoded(labelled[0], text.find("=") + 1)
        value = base.under_srid(decode(labelled[1], False), srid_found, None)
    else:
        data = builder.canonical(data)
        value = base.make(shapes.LinearRing, data) if is_ring else base.wrap(data)
    return base.under_srid(value, srids.check(srid), None)
