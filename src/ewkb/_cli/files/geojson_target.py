"""Write GeoJSON. GDAL's writer rounds coordinates and numbers, so this is ours."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import pyarrow

from ewkb._cli.files.spool import Spool, as_text
from ewkb._core import dumps_geojson, loads
from ewkb._errors import InvalidValueError
from ewkb._tables import wire


def write_geojson(spool: Spool, path: Path, layer: str) -> None:
    spool.refuse_curves_and_measures("GeoJSON")
    name, shapes = spool.only_shapes("GeoJSON")
    head: dict[str, Any] = {"type": "FeatureCollection", "name": layer}
    if shapes.code not in (None, "EPSG:4326"):
        head["crs"] = {"type": "name", "properties": {"name": shapes.code}}
    elif shapes.code is None:
        spool.warn_of_crs("GeoJSON")
    schema, batches = spool.converted("GeoJSON", lambda field: as_text(field, "interval"))
    fields = [field for field in schema if field.name != name]
    keys, row = [json.dumps(field.name, ensure_ascii=False) for field in fields], 0
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(json.dumps(head)[:-1] + ', "features": [')
        for batch in batches():
            try:
                columns = [_json_cells(field, batch[field.name]) for field in fields]
            except (ValueError, OverflowError) as error:
                raise InvalidValueError(
                    f"{error}; GeoJSON cannot hold it, so cast it to text in --query"
                ) from None
            for data, *cells in zip(batch[name].to_pylist(), *columns, strict=True):
                geometry = "null" if data is None else dumps_geojson(loads(data))
                properties = ",".join(
                    f"{key}:{cell}" for key, cell in zip(keys, cells, strict=True)
                )
                file.write(',\n{"type":"Feature",' if row else '\n{"type":"Feature",')
                file.write(f'"properties":{{{properties}}},"geometry":{geometry}}}')
                row += 1
        file.write("\n]}\n")


def _json_cells(field: Any, array: Any) -> list[str]:
    literal = (
        pyarrow.types.is_decimal(field.type)
        or getattr(field.type, "extension_name", "") == "arrow.json"
    )
    numeric = (field.metadata or {}).get(wire.TYPE_KEY) == b"numeric"
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=wire.json_text).encode
    try:
        return [
            str(value)
            if value is not None and (literal or (numeric and value[-1].isdigit()))
            else encode(value)
            for value in array.to_pylist()
        ]
    except (ValueError, OverflowError):
        raise ValueError(
            f"column {field.name!r} has a NaN, an infinity or a date out of range"
        ) from None
