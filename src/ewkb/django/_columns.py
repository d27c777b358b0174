"""What a field takes, and its values as text. Models, forms and serializers share it."""

from __future__ import annotations

from typing import Any

from ewkb._core import Geometry, GeometryCollection, Raster, dumps, from_wkt
from ewkb._errors import DecodeError, InvalidValueError, check_choice
from ewkb._interop import as_geometry
from ewkb._postgis import Column, parse_type_name
from ewkb._wkb import kinds, srids

_DIMS = {2: 0, 3: 1, "XYM": 2, 4: 3, None: -1}
_GLOBE = Column(True, 0, -1, 4326, as_geometry)


def column_of(
    geom_type: str, srid: int, dim: int | str | None, geography: bool, reproject: bool = False
) -> Column:
    """Describe the column of a field with these arguments."""
    code = parse_type_name(geom_type)[0]
    check_choice("dim", dim, _DIMS)
    srid = srids.check(srid) or (4326 if geography else 0)
    return Column(geography, code, _DIMS[dim], srid, as_geometry, reproject=reproject)


def fit(column: Column, value: object) -> Geometry:
    """Return the geometry to store for `value`, or say why the column refuses it."""
    geometry = column.fit(value)
    if column.dims < 0 and column.code:  # without a typmod, a column minds no type
        wanted = kinds.get(column.code).name
        if geometry.geom_type != wanted:
            raise InvalidValueError(f"expected a {wanted}, found a {geometry.geom_type}")
    if column.geography and column.code in (0, 7):
        _check_simple(geometry)
    return geometry


def fit_input(column: Column, value: object) -> Geometry:
    """Also refuse swapped axes in 4326. A geometry column takes them, and measures elsewhere."""
    geometry = fit(column, value)
    check_degrees(geometry)
    return geometry


def check_degrees(geometry: Geometry) -> None:
    """Refuse a latitude beyond a pole in 4326."""
    if geometry.srid == 4326:
        _GLOBE.fit(geometry)


def is_blank(value: object) -> bool:
    """Return whether this is how a form, a spreadsheet or a CSV file says "no value"."""
    return isinstance(value, str) and not value.strip()


def _check_simple(geometry: Geometry) -> None:
    if isinstance(geometry, GeometryCollection):
        for member in geometry.geoms:
            _check_simple(member)
    elif not kinds.BY_KEYWORD[geometry.geom_type.upper()].simple:
        raise InvalidValueError(f"a geography cannot hold a {geometry.geom_type}")


def exact_text(value: Any) -> str:
    """Spell a value as EWKT, or as hex where that would lose a bit, such as the sign of a NaN."""
    if isinstance(value, Raster):
        return value.wkb.hex().upper()
    text: str = value.ewkt
    try:
        if from_wkt(text) == value:
            return text
    except DecodeError:
        pass
    return dumps(value, hex=True)
