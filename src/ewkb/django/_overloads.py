"""Whether a function has a form for geography. Each version of PostGIS has more of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

# For each form: its fewest and most arguments, and the places of those that are geography.
_FORMS = """
SELECT pronargs - pronargdefaults, pronargs, array_positions(ARRAY(
    SELECT typname FROM unnest(proargtypes::oid[]) WITH ORDINALITY argument(oid, place)
    JOIN pg_type USING (oid) ORDER BY place
), 'geography')
FROM pg_proc JOIN pg_namespace n ON n.oid = pronamespace
WHERE proname = %(name)s
    AND (nspname = %(schema)s OR %(schema)s = '' AND nspname = ANY(current_schemas(true)))
"""
_found: dict[tuple[str, str], list[tuple[int, int, list[int]]]] = {}


def has_geography_form(
    connection: Any, function: str | None, count: int, places: Sequence[int]
) -> bool:
    """Return whether one takes `count` arguments, with geography at `places`, counted from 0.

    The catalog is asked once for each database and function.
    """
    if not function:
        return False
    key = (connection.alias, function)
    if not _found.get(key):
        schema, _, name = map(_unquoted, function.rpartition("."))
        with connection.cursor() as cursor:
            cursor.execute(_FORMS, {"schema": schema, "name": name})
            _found[key] = cursor.fetchall()
    return any(
        fewest <= count <= most and all(place + 1 in geographies for place in places)
        for fewest, most, geographies in _found[key]
    )


def _unquoted(identifier: str) -> str:
    return identifier[1:-1] if identifier.startswith('"') else identifier.lower()
