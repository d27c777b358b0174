"""Write a query's rows to a file, whole or not at all."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ewkb._cli.files.geojson_target import write_geojson
from ewkb._cli.files.ogr_target import refuse_other_layers, write_ogr
from ewkb._cli.files.parquet_target import write_parquet
from ewkb._cli.files.spool import Spool
from ewkb._errors import InvalidValueError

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


_WRITERS: dict[str, Callable[[Spool, Path, str], None]] = {
    ".gpkg": write_ogr,
    ".shp": write_ogr,
    ".zip": write_ogr,
    ".fgb": write_ogr,
    ".geojson": write_geojson,
    ".json": write_geojson,
    ".parquet": write_parquet,
    ".geoparquet": write_parquet,
}
