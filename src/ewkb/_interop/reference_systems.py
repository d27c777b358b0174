"""The one rule from a CRS to an SRID: a CRS gets an SRID only if it really is that CRS.

The rule says which rows of `spatial_ref_sys` it wants to see, and judges them. A database fetches
them; without one, PROJ's codes stand in for the rows that PostGIS ships.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from ewkb._errors import SRIDError, require, warn
from ewkb._wkb import srids

require("pyproj", "arrow")

from pyproj import CRS  # noqa: E402
from pyproj.exceptions import CRSError  # noqa: E402

# No release of PostGIS ships a system with heights that has a later EPSG code.
_LAST_COMPOUND = 8912
_NAMELESS = re.compile(r"(d_)?(unknown|unnamed|not.specified|$)", re.IGNORECASE)

# srid, auth_name, auth_srid, srtext, proj4text
Row = tuple[Any, ...]


class Wanted(NamedTuple):
    """The rows that may define `part`: by SRID, by authority and code, and the database's `own`."""

    part: CRS
    srids: list[int]
    codes: list[str]  # such as "EPSG:4326"
    own: bool

    def rank(self, row: Row) -> tuple[int, bool, int]:
        srid, authority, code = row[:3]
        order = [*self.srids, *self.codes]
        keys = [key for key in (srid, f"{authority}:{code}".upper()) if key in order]
        return min(map(order.index, keys), default=len(order)), srid != code, srid


class Search:
    """The search for the SRID of whatever pyproj reads. Of several that fit, a `likely` one wins.

    Give `choose` the rows for each of `steps`, in any order, until it returns an SRID.
    """

    def __init__(self, definition: Any, likely: Iterable[int] = ()) -> None:
        self.crs = _parsed(definition)
        self._likely = [srid for srid in likely if srid]

    def steps(self) -> Iterator[Wanted]:
        """The first settles a CRS that states its code. Later ones search PROJ's database."""
        for part in _parts(self.crs):
            if stated := [*self._likely, *_stated(part)]:
                yield Wanted(part, stated, [], False)
            exact = part.to_authority(min_confidence=100)
            names = [exact] if exact else [m[:2] for m in part.list_authority(min_confidence=25)]
            numbers = [int(exact[1])] if exact and exact[1].isdigit() else []
            codes = [f"{authority}:{code}".upper() for authority, code in names]
            yield Wanted(part, numbers, [*codes, "EPSG:4326"], True)  # 4326 is for CRS84
            if exact and exact[0] != "EPSG" and (twins := _epsg_twins(part)):
                yield Wanted(part, [], twins, False)

    def choose(self, wanted: Wanted, rows: Iterable[Row]) -> int:
        """Return the SRID of the best row that defines the CRS, or 0."""
        for srid, *columns in sorted(rows, key=wanted.rank):
            if (found := defined(*columns)) is not None and _same(found, wanted.part):
                if len(wanted.part.axis_info) < len(self.crs.axis_info):
                    warn(f"no SRID has the heights of {self.crs.name!r}; it is stored as {srid}")
                return int(srid)
        return 0

    def failure(self) -> SRIDError:
        return SRIDError(
            f"no SRID in spatial_ref_sys matches the CRS {self.crs.to_string()[:200]!r};"
            " add a row for it there, or reproject the data first"
        )

    def by_code(self) -> int:
        """Search without a database. Return 0 if it has no code."""
        for wanted in self.steps():
            named = (each.partition(":") for each in wanted.codes)
            codes = [*wanted.srids, *(int(code) for _, _, code in named if code.isdigit())]
            if wanted.part.is_compound:
                codes = [code for code in codes if code <= _LAST_COMPOUND or code in self._likely]
            rows = [(code, srids.authority(code), code) for code in codes]
            if srid := self.choose(wanted, rows):
                return srid
        return 0


def _stated(crs: CRS) -> list[int]:
    code = crs.to_json_dict().get("id", {}).get("code")
    return [code] if isinstance(code, int) and 0 < code <= 999999 else []


def _epsg_twins(crs: CRS) -> list[str]:
    """Return the EPSG codes that another authority's CRS may equal, in either order of axes."""
    described = crs.to_json_dict()
    described.pop("id", None)  # or PROJ looks no further
    variants = [CRS(described)]
    if axes := described.get("coordinate_system", {}).get("axis"):
        axes[:2] = axes[1::-1]
        variants.append(CRS(described))
    matches = [each for variant in variants for each in variant.list_authority("EPSG", 25)]
    # EPSG has some systems in both orders. The older, which has the lower code, is the usual one.
    matches.sort(key=lambda match: (match.confidence < 70, int(match.code)))
    return [f"EPSG:{match.code}" for match in matches]


def dynamic_of(source: CRS, target: CRS) -> CRS | None:
    """Return the one whose datum drifts against the other's, if any.

    WGS 84 as a whole does not count: PROJ takes it to be fixed, within its two metres.
    """
    systems = [list(_parts(crs))[-1] for crs in (source, target)]
    if systems[0].datum == systems[1].datum:
        return None
    for crs in systems:
        kind, name = (crs.datum.type_name, crs.datum.name) if crs.datum else ("", "")
        if kind.startswith("Dynamic") and name != "World Geodetic System 1984":
            return crs
    return None


def _parts(crs: CRS) -> Iterator[CRS]:
    """Yield the system, then the same without a way to WGS 84 or without its heights."""
    yield crs
    if crs.is_bound and crs.source_crs:
        yield from _parts(crs.source_crs)
    elif crs.is_compound:
        yield from _parts(crs.sub_crs_list[0])
    elif crs.is_projected and len(crs.axis_info) == 3:
        yield crs.to_2d()


def _same(one: CRS, other: CRS) -> bool:
    """In PostGIS x is the easting, whichever axis a definition puts first."""
    # To PROJ, a datum named "unknown" equals every datum on its ellipsoid.
    if _names_its_datum(one) != _names_its_datum(other):
        return False
    if one.equals(other, ignore_axis_order=True):
        return True
    if not all(map(_is_a_map, (one, other))):
        return False
    try:  # ESRI's WKT has no order of axes
        first, second = (CRS(each.to_wkt("WKT1_ESRI")) for each in (one, other))
    except CRSError:
        return False
    return first.equals(second)


def _names_its_datum(crs: CRS) -> bool:
    return crs.datum is not None and not _NAMELESS.match(crs.datum.name)


def _is_a_map(crs: CRS) -> bool:
    directions = sorted(axis.direction for axis in crs.axis_info)
    return crs.is_projected and not crs.is_bound and directions == ["east", "north"]


@lru_cache(256)
def defined(authority: str | None, code: int | None, *texts: str | None) -> CRS | None:
    """Read a row without its SRID, trying the definitions in the order that ST_Transform does."""
    for definition in (f"{authority}:{code}" if authority and code else None, *texts):
        if definition and definition.strip():
            with suppress(CRSError):
                return CRS.from_user_input(definition)
    return None


def coded_crs(srid: int) -> CRS | None:
    """Without a database, take an SRID for the code that PostGIS's own table has it as."""
    return defined(srids.authority(srid), srid) if srid else None


def code_of(definition: Any, likely: int) -> int:
    """Undo `coded_crs`. A CRS without a code has the `likely` SRID, which came with it."""
    crs = _parsed(definition)
    if srid := Search(crs, [likely, *_stated(crs)]).by_code() or likely:
        return srid
    raise SRIDError(f"the CRS {crs.name!r} has no EPSG or ESRI code to be its SRID")


def _parsed(definition: Any) -> CRS:
    try:
        return CRS.from_user_input(definition)
    except CRSError:
        raise SRIDError(f"the CRS {str(definition)[:200]!r} is none that PROJ knows") from None
