"""Write a query's rows to a file, whole or not at all."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow

from ewkb._cli.files.ogr_target import refuse_other_layers, write_ogr
from ewkb._cli.files.spool import Spool, as_text
from ewkb._core import dumps_geojson, loads
from ewkb._errors import InvalidValueError
from ewkb._postgis import type_name
from ewkb.arrow import _wire as wire

# A Shapefile's indexes and projection would describe the old one.
_SIDECARS = (".prj", ".cpg", ".qix", ".qpj", ".sbn", ".sbx")


def write_file(conn: Any, query: str, path: Path, layer: str | None) -> int:
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise InvalidValueError(
            f"the extension of {path.name!r} is none of {', '.join(_WRITERS)} or .tif"
        )
    if not path.parent.is_dir():
        raise InvalidValueError(f"there is no folder {str(path.parent)!r}")
    refuse_other_layers(path)
    # Beside the file, so that a rename can put the new one in its place.
    with tempfile.TemporaryDirectory(prefix=".ewkb-", dir=path.parent) as name:
        folder = Path(name, "new")
        folder.mkdir()
        spool = Spool(conn, query, Path(name, "rows.arrow"))
        write(spool, folder / path.name, layer or path.stem.removesuffix(".shp"))
        made = [each.name for each in folder.iterdir()]
        for each in made:
            os.replace(folder / each, path.with_name(each))
    if path.suffix.lower() == ".shp":
        for stale in map(path.with_suffix, _SIDECARS):
            if stale.name not in made:
                stale.unlink(missing_ok=True)
    return spool.count


def _write_parquet(spool: Spool, path: Path, layer: str) -> None:
    import pyarrow.parquet

    spool.refuse_curves_and_measures("GeoParquet")
    columns = {}
    for name, shapes in spool.shapes.items():
        names = sorted(type_name(code, 0) + " Z" * dims for code, dims in shapes.types)
        crs = shapes.geo.crs if isinstance(shapes.geo.crs, dict) else None
        edges = {"edges": "spherical"} if shapes.geo.spherical else {}
        columns[name] = {"encoding": "WKB", "geometry_types": names, "crs": crs, **edges}
    described = {
        "version": "1.1.0",
        "primary_column": next(iter(columns), None),
        "columns": columns,
    }
    schema, batches = spool.converted("Parquet", lambda field: as_text(field, "interval"))
    schema = schema.with_metadata({"geo": json.dumps(described)} if columns else {})
    with pyarrow.parquet.ParquetWriter(path, schema, compression="zstd") as writer:
        for batch in batches():
            writer.write_batch(batch)


def _write_geojson(spool: Spool, path: Path, layer: str) -> None:
    """GDAL's writer rounds coordinates and numbers, so this is ours."""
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


_WRITERS: dict[str, Callable[[Spool, Path, str], None]] = {
    ".gpkg": write_ogr,
    ".shp": write_ogr,
    ".zip": write_ogr,
    ".fgb": write_ogr,
    ".geojson": _write_geojson,
    ".json": _write_geojson,
    ".parquet": _write_parquet,
    ".geoparquet": _write_parquet,
}
