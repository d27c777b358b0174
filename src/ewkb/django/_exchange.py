"""How a form's or a serializer's field takes values from people, and shows them values."""

from __future__ import annotations

from typing import NamedTuple

from ewkb._core import Geometry
from ewkb._errors import SRIDError
from ewkb._interop import as_geometry
from ewkb._postgis import Column
from ewkb.django._columns import fit_input


class Exchange(NamedTuple):
    """`column` describes the values that people see. With `reproject`, others are converted."""

    column: Column
    reproject: bool = False

    def outgoing(self, value: object) -> Geometry:
        geometry = as_geometry(value)
        return _in_srid(geometry, self.column.srid) if self.reproject else geometry

    def incoming(self, data: object, stored_srid: int = 0, current: object = None) -> Geometry:
        """Return the value for `data`. With `reproject`, it is in `stored_srid` if that is given.

        If `data` is what the `current` value looks like, that is returned, since the way there and
        back would change its last digits.
        """
        given = as_geometry(data)
        wanted = self.column.srid
        if not self.reproject and wanted and given.srid not in (0, wanted):
            # The usual message advises ST_Transform, which a client cannot run.
            raise SRIDError(
                f"expected coordinates in SRID {wanted}, found SRID {given.srid}"
                + (", which is also that of GeoJSON without a crs" if given.srid == 4326 else "")
            )
        seen = fit_input(self.column, self.outgoing(given))
        if not self.reproject or not stored_srid:
            return seen
        if isinstance(current, Geometry) and self.outgoing(current) == seen:
            return current
        return _in_srid(seen if given.srid in (0, seen.srid) else given, stored_srid)


def _in_srid(value: Geometry, srid: int) -> Geometry:
    return value.to_srid(srid) if srid and value.srid not in (0, srid) else value
