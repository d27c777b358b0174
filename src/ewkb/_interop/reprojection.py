"""Reprojection through pyproj, for values, columns and the file loader."""

from __future__ import annotations

import struct
from array import array
from collections.abc import Iterable, Iterator
from functools import lru_cache
from math import isfinite
from typing import Any

from ewkb._core import base
from ewkb._errors import InvalidValueError, SRIDError, require
from ewkb._wkb import Runs, header, srids

require("pyproj", "pyproj")

from pyproj import CRS, Transformer  # noqa: E402
from pyproj.exceptions import ProjError  # noqa: E402

from ewkb._interop.reference_systems import coded_crs  # noqa: E402

_XY, _Z = struct.Struct("<2d"), struct.Struct("<d")


class OutOfDomainError(InvalidValueError):
    """A vertex has no finite place in the target system. `index` says in which geometry."""

    index = 0


def known_crs(srid: int) -> CRS:
    """Return the system of an SRID, or say that PROJ has none."""
    if (crs := coded_crs(srid)) is None:
        raise SRIDError(f"PROJ does not know SRID {srid}")
    return crs


def transformer_between(source: Any, target: Any) -> Transformer:
    """Take two systems in any form that pyproj reads. As in PostGIS, x is the easting."""
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise SRIDError(f"the CRS cannot be transformed: {error}") from None


@lru_cache(64)
def srid_transformer(source: int, target: int) -> Transformer:
    """Making one takes milliseconds, and threads can share it."""
    return transformer_between(known_crs(source), known_crs(target))


def to_srid(data: bytes, srid: int) -> bytes:
    """Reproject a canonical buffer from its own SRID."""
    source, target = header.srid_of(data), srids.check(srid)
    if not source:
        raise SRIDError("the value has no SRID to reproject from; give it one with with_srid()")
    if not target:
        raise SRIDError("SRID 0 is no system to reproject to; with_srid(0) removes the label")
    if source == target:
        return data
    (moved,) = transform([data], srid_transformer(source, target))
    return base.wrap(moved).with_srid(target).ewkb


def transform(buffers: Iterable[bytes], transformer: Transformer) -> list[bytes]:
    """Move every vertex of canonical buffers, in one call of PROJ. M and the SRID stay."""
    results = [bytearray(data) for data in buffers]
    vertices = list(_vertices(results))
    xs, ys, zs = array("d"), array("d"), array("d")
    for index, offset, has_height in vertices:
        x, y = _XY.unpack_from(results[index], offset)
        xs.append(x)
        ys.append(y)
        zs.append(_Z.unpack_from(results[index], offset + 16)[0] if has_height else 0.0)
    moved = zip(vertices, *transformer.transform(xs, ys, zs), strict=True)
    for (index, offset, has_height), x, y, z in moved:
        if not isfinite(x + y + z):
            old = "({} {})".format(*_XY.unpack_from(results[index], offset))
            error = OutOfDomainError(f"the geometry lies where it cannot be transformed, at {old}")
            error.index = index
            raise error
        _XY.pack_into(results[index], offset, x, y)
        if has_height:
            _Z.pack_into(results[index], offset + 16, z)
    return list(map(bytes, results))


def _vertices(buffers: list[bytearray]) -> Iterator[tuple[int, int, bool]]:
    """Yield each vertex's buffer and offset, and whether it has a height. NaN stands for none."""
    for index, data in enumerate(map(bytes, buffers)):
        has_z = header.dims_at(data, 0) & 1 != 0
        runs = Runs(data, 0)
        while runs.advance():
            step = 8 * runs.width
            for offset in range(runs.start, runs.start + runs.count * step, step):
                yield index, offset, has_z and isfinite(_Z.unpack_from(data, offset + 16)[0])
