"""Columns of geometries: EWKB to ISO WKB, and any WKB or WKT to what a table's column takes."""

from __future__ import annotations

import ewkb._bulk.wire.sizes as sizes_of
from ewkb._bulk.wire.errors import BadCellError
from ewkb._core import base, loads
from ewkb._errors import Error, SRIDError
from ewkb._interop import as_geometry
from ewkb._postgis import DimsError, column
from ewkb._wkb import header, kinds, raw, reader, walk
from ewkb._wording import option


def to_iso(values: list[bytes | None], srids: set[int]) -> tuple[bytearray, bytes]:
    """Take each SRID out, into `srids`. Unlike `ST_AsBinary`, this keeps empty members."""
    total = 0
    for value in values:
        total += 0 if value is None else len(value)
    out, out_sizes = raw.with_room(total), bytearray()
    last = -1
    for value in values:
        start = len(out)
        if value is not None:
            if not reader.is_canonical(value):
                value = reader.Reader(value).read()
            if header.srid_of(value) != last:
                last = header.srid_of(value)
                srids.add(last)
            _add_iso(out, value)
        sizes_of.add(out_sizes, -1 if value is None else len(out) - start)
    return out, raw.copy(out_sizes)


def _add_iso(out: bytearray, value: bytes) -> None:
    dims = header.dims_at(value, 0)
    pos = 0
    while pos < len(value):
        kind = header.kind_at(value, pos)
        body = header.body_at(value, pos)
        if not dims:  # then the members' headers are ISO's already
            pos = len(value)
        elif kind.has_members:
            pos = body + 4
        else:
            pos = walk.end_of(value, pos)
        raw.add_u8(out, 1)
        raw.add_u32(out, kind.code + 1000 * dims)
        raw.add_bytes(out, value, body, pos - body)


def survey(values: list[bytes | None], srids: set[int]) -> tuple[int, int]:
    """Add the SRIDs of EWKB to `srids`, and return a bit for each type code and each dimensions."""
    codes = dims = 0
    last = -1
    for value in values:
        if value is not None:
            codes |= 1 << header.kind_at(value, 0).code
            dims |= 1 << header.dims_at(value, 0)
            if header.srid_of(value) != last:
                last = header.srid_of(value)
                srids.add(last)
    return codes, dims


class Fitter:
    """Gives values the `srid` of their source, and holds them to a column.

    `columns` has what the column demands of a value in each of the four dimensions, and then the
    same for a value in another SRID than its own. `seen_dims` gets a bit for each that has passed.
    """

    def __init__(self, srid: int, columns: list[column.Column]) -> None:
        self.srid = srid
        self.demand = f"the column's CRS is that of SRID {srid}"
        self.columns = columns
        self.column = columns[0]
        self.seen_dims = 0

    def fit(self, data: bytes, sizes: bytes) -> tuple[bytes, bytes]:
        out, out_sizes = bytearray(), bytearray()
        pos = 0
        for index in range(len(sizes) >> 2):
            size = sizes_of.at(sizes, index)
            start = len(out)
            if size >= 0:
                try:
                    self.add(out, data[pos : pos + size])
                except Error as error:
                    raise BadCellError(index, error) from None
                pos += size
            sizes_of.add(out_sizes, -1 if size < 0 else len(out) - start)
        return raw.copy(out), raw.copy(out_sizes)

    def add(self, out: bytearray, value: bytes) -> None:
        if not reader.is_canonical(value):
            value = (loads(value) if value[:1] <= b"\1" else as_geometry(value)).ewkb
        dims = header.dims_at(value, 0)
        code = header.kind_at(value, 0).code
        held = header.srid_of(value)
        srid = held or self.srid or self.column.srid
        self.seen_dims |= 1 << dims
        demands = self.columns[dims]
        wanted = self.column.code
        is_member = code <= 3 and wanted == code + 3 and not walk.is_empty(value, 0)
        if (
            self.column.geography
            or (self.srid and srid != self.srid)
            or (self.column.srid and srid != self.column.srid)
            or (wanted and code != wanted and not is_member)
            or (demands.dims >= 0 and dims != demands.dims)
        ):
            value = self.convert(value, dims, srid)
            raw.add_bytes(out, value, 0, len(value))
        else:  # all that `Column.fit` would do
            body = header.body_at(value, 0)
            if is_member:  # as every polygon of a Shapefile is
                header.add_header(out, wanted, dims, srid)
                raw.add_u32(out, 1)
                srid = 0
            header.add_header(out, code, dims, srid)
            raw.add_bytes(out, value, body, len(value) - body)

    def convert(self, value: bytes, dims: int, srid: int) -> bytes:
        labelled = base.under_srid(base.wrap(value), self.srid, self.demand)
        chosen = self.columns[dims if srid == self.column.srid else dims + 4]
        # Shapely and GeoJSON do not keep the dimensions of an empty value.
        if not dims and chosen.dims > 0 and labelled == labelled.empty("XY", labelled.srid):
            labelled = labelled.empty(kinds.DIMS[chosen.dims], labelled.srid)
        try:
            return chosen.fit(labelled)._data
        except SRIDError as error:
            raise SRIDError(f"{error}, or with the option {option('reproject', True)}") from None
        except DimsError as error:
            way = option("force_dims", True)
            raise DimsError(f"{error}; the option {way} drops or pads Z and M") from None
