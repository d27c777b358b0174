"""The view through which a `MapWidget` asks PostGIS. `GISModelAdmin` serves it by itself."""

from __future__ import annotations

from django.db import DEFAULT_DB_ALIAS, DataError, InternalError, connections, transaction
from django.http import HttpRequest, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_POST

from ewkb._core import Geometry, loads, to_geojson
from ewkb._errors import Error, InvalidValueError
from ewkb._interop import as_geometry
from ewkb._wkb import srids

__all__ = ["transform"]

_MOST_CURVED_VERTICES = 10_000  # each arc becomes up to 128 segments
_FLATTENED = f"""
SELECT CASE WHEN ST_SRID(flat) = 0 THEN flat ELSE ST_Transform(flat, %(to)s::integer) END::text
FROM (
    SELECT ST_Force2D(ST_ForceSFS(given)) AS flat FROM CAST(%(given)s AS geometry) given
    WHERE NOT ST_HasArc(given) OR ST_NPoints(given) <= {_MOST_CURVED_VERTICES}
    OFFSET 0
) flattened
"""


@csrf_exempt  # it reads no table but `spatial_ref_sys`, and changes nothing
@require_POST
def transform(request: HttpRequest, using: str = DEFAULT_DB_ALIAS) -> JsonResponse:
    """Reproject a geometry for a map, and make lines of its curves, in the database `using`.

    A browser knows only the SRIDs 4326 and 3857. The form data are `geometry`, `from` for the SRID
    of one that states none, and `to`. The answer has `geometry` and its former `srid`, or `error`.
    """
    try:
        given = as_geometry(request.POST.get("geometry", ""))
        source, target = (srids.check(int(request.POST.get(key, ""))) for key in ("from", "to"))
        given = given.with_srid(given.srid or source)
        found = to_geojson(_flattened(given, target, using))
    except (Error, ValueError, DataError, InternalError) as error:
        return JsonResponse({"error": str(error).partition("\n")[0]}, status=400)
    return JsonResponse({"geometry": found, "srid": given.srid})


def _flattened(given: Geometry, srid: int, using: str) -> Geometry:
    with transaction.atomic(using), connections[using].cursor() as cursor:
        cursor.execute(_FLATTENED, {"given": given.ewkb.hex(), "to": srid})
        row = cursor.fetchone()
    if row is None:
        raise InvalidValueError(f"it has curves, and more than {_MOST_CURVED_VERTICES} vertices")
    return loads(row[0])
