"""Write GeoJSON, whole or a feature on each line. GDAL's writer rounds coordinates and numbers."""

from __future__ import annotations

import json
from functools import partial
from typing import Any

import pyarrow
from pyarrow import compute, types

from ewkb._bulk.types.json import to_json
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.layouts import is_json
from ewkb._core import dumps_geojson, loads
from ewkb._db.error_location import location
from ewkb._errors import InvalidTypeError, InvalidValueError
from ewkb._textfiles import warn
from ewkb._wording import option
from ewkb.files._formats import GEOJSON_LINES
from ewkb.files._writing.job import Job
from ewkb.files._writing.texts import TEXT, as_text, has, holds, is_exact_number

_LARGE = pyarrow.large_string()
_encode = partial(to_json, escapes=False)


def write(job: Job) -> None:
    name, column = job.only_geometry()
    in_lines = job.format is GEOJSON_LINES
    head: dict[str, Any] = {"type": "FeatureCollection", "name": job.layer}
    if in_lines and column.geo.likely_srid and column.code not in ("EPSG:4326", "EPSG:4979"):
        raise InvalidValueError(
            f"GeoJSON lines are always in 4326, and {name!r} has SRID {column.geo.likely_srid};"
            f" use ST_Transform in {option('query')}, or write .geojson"
        )
    if column.code is None:
        job.warn_of_crs(name)
    elif column.code != "EPSG:4326":
        head["crs"] = {"type": "name", "properties": {"name": column.code}}
    if column.code and column.is_renumbered:
        job.warn_of_number(name, column.code)
    fields = [field for field in job.fields if field.name != name]
    job.warn_of_texts([field.name for field in fields if holds(field, "interval")])
    # RFC 8142 puts a record separator before each.
    before = ("\x1e" if job.draft.suffix.lower() == ".geojsons" else "") if in_lines else ",\n"
    with_nulls: dict[str, None] = {}
    id_field, rewind = _id_field(job, fields), job.options.rewind
    fields = [field for field in fields if field is not id_field]
    with job.draft.open("wb") as file:
        file.write(b"" if in_lines else json.dumps(head)[:-1].encode() + b', "features": [')
        for columns in job.batches(curves=False, measures=False):
            parts: list[Any] = [before + '{"type":"Feature",']
            if id_field is not None:
                parts.append(_id_members(id_field, columns[id_field.name], job.count))
            parts.append('"properties":{')
            for at, field in enumerate(fields):
                cells = _cells(field, columns[field.name])
                if compute.any(compute.equal(cells, "null")).as_py():
                    with_nulls[field.name] = None
                parts += ["," * bool(at) + _encode(field.name) + ":", cells]
            values = columns[name].to_pylist()
            texts = [data and dumps_geojson(loads(data), rewind=rewind) for data in values]
            parts += ['},"geometry":', pyarrow.array(texts, _LARGE), "}" + "\n" * in_lines, ""]
            large = [
                pyarrow.scalar(each, _LARGE) if isinstance(each, str) else each.cast(_LARGE)
                for each in parts
            ]
            rows = compute.binary_join_element_wise(
                *large, null_handling="replace", null_replacement="null"
            )
            data = Cells.of_binary(rows).data
            file.write(data if in_lines or job.count else data[1:])
        file.write(b"" if in_lines else b"\n]}\n")
    if with_nulls:
        warn(f"GeoJSON does not tell JSON's null in {', '.join(map(repr, with_nulls))} from NULL")


def _id_field(job: Job, fields: list[pyarrow.Field]) -> pyarrow.Field | None:
    if (name := job.options.id) is None:
        return None
    for field in fields:
        if field.name == name:
            return field
    raise InvalidValueError(f"{option('id', name)} is not among {[each.name for each in fields]}")


def _id_members(field: pyarrow.Field, array: pyarrow.Array, rows_before: int) -> pyarrow.Array:
    """Return each feature's member "id", which is left out for a NULL."""
    cells = _cells(field, array).cast(TEXT)
    if (
        row := compute.index(compute.match_substring_regex(cells, r"^[\[{tfn]"), True).as_py()
    ) >= 0:
        raise InvalidTypeError(
            f"{location(rows_before + row + 1, field.name)}: a feature's id is text or a number,"
            f" not {cells[row].as_py():.40}"
        )
    return compute.binary_join_element_wise('"id":', cells, ",", "").fill_null("")


def _cells(field: pyarrow.Field, array: pyarrow.Array) -> pyarrow.Array:
    """Return each value as JSON."""
    kind = field.type
    if types.is_floating(kind):
        if not compute.all(compute.is_finite(array), min_count=0).as_py():
            raise _unfit(field)
        texts = array.cast(pyarrow.float64()).cast(TEXT)
        return compute.if_else(
            compute.match_substring_regex(texts, "[.e]"),
            texts,
            compute.binary_join_element_wise(texts, ".0", ""),
        )
    if types.is_nested(kind) and not holds(field, "interval"):
        try:
            return pyarrow.array(
                [None if each is None else _encode(each) for each in array.to_pylist()], TEXT
            )
        except (ValueError, OverflowError):
            raise _unfit(field) from None
    texts = as_text(field.name, array)
    if is_json(kind):  # its line ends are only white space
        return compute.utf8_trim(compute.replace_substring_regex(texts, "[\r\n]", " "), " \t")
    if types.is_integer(kind) or types.is_boolean(kind) or types.is_decimal(kind):
        return texts
    if has(texts, r'["\\\x00-\x1f]'):
        return pyarrow.array(
            [None if each is None else _encode(each) for each in texts.to_pylist()], TEXT
        )
    quoted = compute.binary_join_element_wise('"', texts, '"', "")
    if is_exact_number(field):  # but for NaN and the infinities
        return compute.if_else(compute.match_substring_regex(texts, r"\d$"), texts, quoted)
    return quoted


def _unfit(field: pyarrow.Field) -> InvalidValueError:
    return InvalidValueError(
        f"column {field.name!r} has a NaN, an infinity or a date out of range; GeoJSON cannot hold"
        f" it, so cast it to text in {option('query')}"
    )
