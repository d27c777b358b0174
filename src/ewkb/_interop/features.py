"""Rows as a GeoJSON FeatureCollection, and geometries for other JSON encoders."""

from __future__ import annotations

from ewkb._core import to_geojson
from ewkb._interop.convert import as_geometry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any


def json_default(value: object) -> Any:
    """Turn a geometry into what a JSON encoder can write."""
    return to_geojson(as_geometry(value))


def feature_collection(rows: Iterable[Any], *, geometry: str = "geometry") -> Iterator[bytes]:
    """Write rows as one FeatureCollection."""
    import json

    yield b'{"type":"FeatureCollection","features":['
    for number, row in enumerate(rows):
        others = {name: row[name] for name in row if name != geometry}
        feature = {"type": "Feature", "geometry": row[geometry], "properties": others}
        yield b"," * bool(number) + json.dumps(feature, default=json_default).encode()
    yield b"]}"
