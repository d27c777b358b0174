"""The `load_as` option of drivers and column types."""

from __future__ import annotations

from ewkb._core import Geometry
from ewkb._errors import check_choice, require
from ewkb._interop.shapely_objects import shapely_array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def check_load_as(load_as: str) -> None:
    check_choice("load_as", load_as, ("ewkb", "shapely"))
    if load_as == "shapely":
        require("shapely", "shapely")


def load_shapely(value: Geometry) -> Any:
    return shapely_array([value], ", or load it with the default, load_as='ewkb'")[0]
