"""Write CSV, with geometries as WKT. Text is in quotes, so that empty text differs from NULL."""

from __future__ import annotations

import pyarrow
import pyarrow.csv
from pyarrow import compute, types

from ewkb._core import loads
from ewkb._textfiles import warn
from ewkb._wording import option
from ewkb.files._writing.job import Job
from ewkb.files._writing.texts import TEXT, as_text, has

_FORMULA = r"^(?:[\t\r]|\s*[-+=@＝＋－＠])"  # noqa: RUF001
_NUMBER = r"^[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|Infinity)$"


def write(job: Job) -> None:
    for name, column in job.geometries.items():
        if (srid := column.geo.likely_srid) not in (0, 4326):
            warn(f"CSV has no CRS, so load {name!r} with {option('srid', srid)}")
    separator = "\t" if job.draft.suffix.lower() == ".tsv" else ","
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=separator, batch_size=8192)
    escaped: dict[str, None] = {}

    def safe(name: str, texts: pyarrow.Array) -> pyarrow.Array:
        if not (job.options.escape_formulas and has(texts, _FORMULA)):
            return texts
        is_formula = compute.and_not(
            *(compute.match_substring_regex(texts, each) for each in (_FORMULA, _NUMBER))
        )
        if compute.any(is_formula).as_py():
            escaped[name] = None
        return compute.if_else(is_formula, compute.binary_join_element_wise("'", texts, ""), texts)

    def cells(name: str, array: pyarrow.Array) -> pyarrow.Array:
        if name in job.geometries:
            return pyarrow.array(
                [data and loads(data).wkt for data in array.to_pylist()], pyarrow.large_string()
            )
        kind = array.type
        if any(
            test(kind)
            for test in (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)
        ):
            return array
        return as_text(name, array) if types.is_temporal(kind) else safe(name, as_text(name, array))

    with pyarrow.OSFile(str(job.draft), "wb") as file:
        names = [field.name for field in job.fields]
        header = [safe(name, pyarrow.array([name], TEXT)) for name in names]
        pyarrow.csv.write_csv(pyarrow.record_batch(header, names), file, options)
        for columns in job.batches():
            batch = pyarrow.record_batch([cells(*each) for each in columns.items()], names)
            pyarrow.csv.write_csv(batch, file, options)
    if escaped:
        warn(
            f"a spreadsheet would run text in {', '.join(map(repr, escaped))} as a formula, so it"
            f" has a ' before it; for the exact text, give {option('escape_formulas', False)}"
        )
