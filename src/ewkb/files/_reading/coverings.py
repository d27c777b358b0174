"""The boxes that a Parquet file has for its rows and row groups, as an index for `bbox`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

import pyarrow
import pyarrow.compute

from ewkb.files._reading.boxes import Bounds

_SIDES = ("xmin", "ymin", "xmax", "ymax")


def covering_of(described: dict[str, Any], schema: Any) -> list[list[str]]:
    """Return the paths of the four sides of a column's boxes, if the file has them."""
    sides = (described.get("covering") or {}).get("bbox") or {}
    paths: list[Any] = [sides.get(side) for side in _SIDES]
    return paths if all(path and path[0] in schema.names for path in paths) else []


def meets(box: Sequence[Any], bounds: Bounds) -> bool:
    """Return whether a box may meet the bounds. It may cross the antimeridian, or be unknown."""
    west, south, east, north = box
    if None in box:
        return True
    is_beside = west <= east and (west > bounds[2] or east < bounds[0])
    return not (is_beside or south > bounds[3] or north < bounds[1])


def group_box(group: Any, name: str, covering: list[list[str]]) -> list[Any]:
    """Return a row group's bounds, from its covering or from Parquet's own statistics."""
    columns = {each.path_in_schema: each for each in map(group.column, range(group.num_columns))}
    sides: list[Any] = [
        getattr(columns.get(".".join(path)), "statistics", None) for path in covering
    ]
    if sides and all(each is not None and each.has_min_max for each in sides):
        return [sides[0].min, sides[1].min, sides[2].max, sides[3].max]
    own = getattr(columns.get(name), "geo_statistics", None)
    return [getattr(own, side, None) for side in _SIDES]


def extent_of(boxes: list[list[Any]]) -> list[float] | None:
    """Return the bounds of the row groups' boxes, if all are known."""
    if not boxes or any(None in each for each in boxes):
        return None
    west, south, east, north = zip(*boxes, strict=True)
    return [min(west + east), min(south), max(west + east), max(north)]


def rows_meeting(covering: list[list[str]], bounds: Bounds, batch: Any) -> Any:
    """Return a mask of the rows that the covering does not rule out."""
    west, south, east, north = (
        reduce(pyarrow.compute.struct_field, path[1:], batch[path[0]])
        .cast(pyarrow.float64())
        .to_numpy(zero_copy_only=False)
        for path in covering
    )
    is_beside = (west <= east) & ((west > bounds[2]) | (east < bounds[0]))
    return ~(is_beside | (south > bounds[3]) | (north < bounds[1]))
