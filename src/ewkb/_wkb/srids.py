"""The SRID rule, which every door and every integration calls."""

from __future__ import annotations

from operator import index

from ewkb._errors import EncodedSRIDError, InvalidTypeError, SRIDError, brief

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import SupportsIndex

# The SRIDs that are ESRI's codes in the `spatial_ref_sys` that PostGIS ships.
_ESRI = (
    *((2181, 2187), (4305, 4305), (20002, 20003), (20062, 20063), (24721, 24721), (26761, 26765)),
    *((26788, 26790), (30591, 30592), (31491, 31495), (31917, 31922), (32059, 32060)),
)
_LOW_ESRI = frozenset([srid for first, last in _ESRI for srid in range(first, last + 1)])


def authority(srid: int) -> str:
    """Return whose code an SRID is, unless a database has made it its own."""
    return "ESRI" if 37001 <= srid <= 199999 or srid in _LOW_ESRI else "EPSG"


def check(srid: SupportsIndex) -> int:
    """Return an SRID as PostGIS holds it: a negative one is 0, which means unknown."""
    if type(srid) is not int and not is_integer(srid):
        raise InvalidTypeError(f"an SRID is an integer such as 4326, not {brief(srid)}")
    number = index(srid)
    if number > 999999:
        raise SRIDError(
            f"SRID {brief(number)} is above 999999, and PostGIS would store another in its place"
        )
    return number if number > 0 else 0


def is_integer(value: object) -> bool:
    """Every NumPy array has `__index__`, whatever it holds, so only a call tells."""
    try:
        index(value)  # type: ignore[arg-type]
    except TypeError:
        return False
    return not isinstance(value, bool)


def check_encoded(srid: int, offset: int) -> int:
    """Check an SRID that was read from input."""
    if srid <= 999999:
        return max(srid, 0)
    raise EncodedSRIDError(
        f"expected an SRID of at most 999999 at offset {offset}, found {srid}", offset
    )


def mixed_srids(part: int, whole: int) -> SRIDError:
    return SRIDError(
        f"a part has SRID {part} but the geometry has SRID {whole}; reproject it with ST_Transform"
    )


def settle(held: int, wanted: int, asker: str | None) -> int:
    """Return the SRID of a value that has `held` when `asker` wants `wanted`."""
    if held and wanted and held != wanted:
        demand = asker or f"SRID {wanted} is asked for"
        raise SRIDError(f"{demand} but the value has SRID {held}; reproject it with ST_Transform")
    return held or wanted
