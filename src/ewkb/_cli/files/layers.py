"""A file of features as a stream of Arrow batches, whatever its format."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pyarrow

from ewkb._errors import Error, InvalidValueError
from ewkb._postgis import common_code, parse_type_name

BATCH = 4096


class Layer(NamedTuple):
    schema: Any
    batches: Iterator[Any]
    total: int = 0
    codes: dict[str, int] = {}  # noqa: RUF012  # the geometry types that the file declares
    id_column: str | None = None
    syntax: Literal["", "csv", "json"] = ""  # of a file whose values are text


def marked(name: str, crs: str | None) -> Any:
    metadata = {
        "ARROW:extension:name": "geoarrow.wkb",
        "ARROW:extension:metadata": json.dumps({"crs": crs}),
    }
    return pyarrow.field(name, pyarrow.binary(), metadata=metadata)


@contextmanager
def file_errors(path: Path) -> Iterator[None]:
    """pyogrio's errors are RuntimeErrors, and GDAL's reach pyarrow as OSErrors."""
    try:
        yield
    except (Error, UnicodeError):
        raise
    except (RuntimeError, ValueError, OSError, pyarrow.ArrowException) as error:
        raise InvalidValueError(f"{path}: {error}") from None


def declared_code(names: list[str]) -> int:
    return common_code([parse_type_name(name)[0] for name in names])


def guarded(path: Path, batches: Any) -> Iterator[Any]:
    with file_errors(path):
        yield from batches
