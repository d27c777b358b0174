"""Settle a file's CRS against the SRID that the caller gave, for features and rasters alike."""

from __future__ import annotations

from typing import Any

from ewkb._bulk.write.sources import srid_for
from ewkb._db.connection import BulkConnection
from ewkb._errors import SRIDError
from ewkb._textfiles import warn
from ewkb._wording import option


class UnmatchedError(SRIDError):
    """The file defines a CRS, and no SRID stands for it."""


async def file_srid(
    db: BulkConnection, column: str, crs: Any, given: int | None, *likely: int, way: str
) -> int:
    """`given` stands in for a CRS that is missing or has no SRID. `way` tells how to transform."""
    try:
        srid = await srid_for(db, column, crs, given or 0, *likely)
    except SRIDError as error:
        if given is None:
            raise UnmatchedError(
                f"{error}; or give {option('srid')} to say which it is, or {way}"
            ) from None
        warn(f"the file's CRS matches no SRID, and is taken to be {given}")
        return given
    if srid and given == 0:
        warn(f"the file has SRID {srid}, so {option('srid', 0)} is not used")
    elif srid and given not in (None, srid):
        raise SRIDError(f"the file has SRID {srid}, not {given}; {way}")
    return srid or given or 0
