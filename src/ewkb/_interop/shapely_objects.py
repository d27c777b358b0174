"""Shapely in and out, through EWKB and one vectorised call."""

from __future__ import annotations

import gc
import sys

from ewkb._core import Geometry, LinearRing, expect, make
from ewkb._errors import InvalidTypeError, InvalidValueError, brief, require
from ewkb._interop.geos_buffers import load_from_geos, simple_buffers
from ewkb._wkb import header, srids

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any, TypeGuard, overload

    import numpy
    from numpy.typing import NDArray
    from shapely.geometry.base import BaseGeometry


def is_shapely(value: object) -> TypeGuard[BaseGeometry]:
    """Recognise a Shapely geometry without importing Shapely."""
    shapely = sys.modules.get("shapely")
    return shapely is not None and isinstance(value, shapely.Geometry)


if TYPE_CHECKING:

    @overload
    def to_shapely(geom_or_sequence: Geometry) -> BaseGeometry: ...
    @overload
    def to_shapely(geom_or_sequence: None) -> None: ...
    @overload
    def to_shapely(geom_or_sequence: Iterable[Geometry | None]) -> NDArray[numpy.object_]: ...


def to_shapely(geom_or_sequence: Geometry | Iterable[Geometry | None] | None) -> Any:
    """Convert one value, or many to an object array, keeping SRID, Z, M and None.

    >>> to_shapely([Point(1, 2), None])
    array([<POINT (1 2)>, None], dtype=object)
    """
    if geom_or_sequence is None or isinstance(geom_or_sequence, Geometry):
        return shapely_array([geom_or_sequence], "")[0]
    if isinstance(geom_or_sequence, (str, bytes)) or not hasattr(geom_or_sequence, "__iter__"):
        expect(geom_or_sequence)
    return shapely_array(list(geom_or_sequence), "")


class without_collection:
    """CPython 3.11 collects garbage again and again inside one C call that makes many objects.

    Later versions wait until it returns, and so does this block.
    """

    def __init__(self, is_worth_it: bool = True) -> None:
        self._pause = is_worth_it and sys.version_info < (3, 12) and gc.isenabled()

    def __enter__(self) -> None:
        if self._pause:
            gc.disable()

    def __exit__(self, *exception: object) -> None:
        if self._pause:
            gc.enable()


def read_buffers(buffers: list[bytes | None]) -> Any:
    """Call `shapely.from_wkb` on buffers that are known to hold what Shapely has."""
    import numpy
    import shapely

    with without_collection(len(buffers) > 100):
        return shapely.from_wkb(numpy.fromiter(buffers, object, len(buffers)))


def shapely_array(values: list[Any], advice: str) -> NDArray[numpy.object_]:
    """Convert a list. `advice` ends the error for a value that Shapely cannot hold."""
    require("shapely", "shapely")
    import shapely

    buffers, rings = simple_buffers(values, "Shapely", advice)
    if shapely.geos_version < (3, 12) and any(b and header.dims_at(b, 0) & 2 for b in buffers):
        raise InvalidValueError(
            f"Shapely keeps M only with GEOS 3.12 or later, but has {shapely.geos_version_string};"
            f" install Shapely's wheel, or drop M with ST_Force2D or ST_Force3D{advice}"
        )
    try:
        array = read_buffers(buffers)
    except shapely.errors.GEOSException as error:
        index = next(
            index
            for index, data in enumerate(buffers)
            if data and shapely.from_wkb(data, on_invalid="ignore") is None
        )
        reason = str(error).strip()
        message = f"Shapely refuses {values[index]!r} ({reason}); mend it with ST_MakeValid{advice}"
        raise InvalidValueError(message) from None
    for index in rings:
        # WKB has no rings, and of Shapely's other readers only WKT keeps M.
        text = values[index].wkt.replace("LINESTRING", "LINEARRING")
        if (ring := shapely.from_wkt(text, on_invalid="ignore")) is not None:  # or it is open
            array[index] = shapely.set_srid(ring, values[index].srid)
    return array  # type: ignore[no-any-return]


if TYPE_CHECKING:

    @overload
    def from_shapely(geom_or_array: BaseGeometry, *, srid: int | None = None) -> Geometry: ...
    @overload
    def from_shapely(geom_or_array: None, *, srid: int | None = None) -> None: ...
    @overload
    def from_shapely(
        geom_or_array: Iterable[BaseGeometry | None], *, srid: int | None = None
    ) -> list[Geometry | None]: ...


def from_shapely(geom_or_array: Any, *, srid: int | None = None) -> Any:
    """Convert one Shapely geometry, or many to a list, keeping SRID, Z, M and None.

    >>> import shapely
    >>> from_shapely(shapely.Point(1, 2), srid=4326)
    <SRID=4326;POINT(1 2)>
    """
    require("shapely", "shapely")
    import numpy
    import shapely

    wanted = srids.check(srid or 0)
    if is_shapely(geom_or_array):  # every bound Shapely parameter comes this way, so make no array
        data = shapely.to_wkb(geom_or_array, include_srid=True, byte_order=1)
        value: Any = load_from_geos([data], wanted)[0]
        is_ring = isinstance(geom_or_array, shapely.LinearRing)
        return make(LinearRing, value.ewkb) if is_ring else value
    lazy = hasattr(geom_or_array, "__iter__") and not hasattr(geom_or_array, "__getitem__")
    array = numpy.fromiter(geom_or_array, object) if lazy else numpy.asarray(geom_or_array, object)
    flat = array.ravel()
    try:
        buffers = shapely.to_wkb(flat, include_srid=True, byte_order=1).tolist()
    except TypeError:
        found = brief(flat[~shapely.is_valid_input(flat)][0])
        raise InvalidTypeError(f"expected a Shapely geometry or None, found {found}") from None
    values: list[Any] = load_from_geos(buffers, wanted)
    for index in numpy.flatnonzero(shapely.get_type_id(flat) == shapely.GeometryType.LINEARRING):
        values[index] = make(LinearRing, values[index].ewkb)
    return values if array.ndim == 1 else numpy.array(values, object).reshape(array.shape).tolist()
