"""PostGIS's `box2d` and `box3d`."""

from __future__ import annotations

from collections import namedtuple

from ewkb._errors import unexpected

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import NamedTuple

    class _Corners2D(NamedTuple):
        xmin: float
        ymin: float
        xmax: float
        ymax: float

    class _Corners3D(NamedTuple):
        xmin: float
        ymin: float
        zmin: float
        xmax: float
        ymax: float
        zmax: float

else:  # importing `typing` would double the time of `import ewkb`
    _Corners2D = namedtuple("Box2D", "xmin ymin xmax ymax")
    _Corners3D = namedtuple("Box3D", "xmin ymin zmin xmax ymax zmax")


class Box2D(_Corners2D):
    """A `box2d`, as `ST_Extent` returns: a named tuple in the order of `bounds`.

    >>> str(Box2D(0, 1, 2, 3))
    'BOX(0.0 1.0,2.0 3.0)'
    """

    __slots__ = ()

    def __str__(self) -> str:
        return "BOX({} {},{} {})".format(*map(float, self))


class Box3D(_Corners3D):
    """A `box3d`, as `ST_3DExtent` returns.

    >>> Box3D(0, 1, 2, 3, 4, 5).zmax
    5
    """

    __slots__ = ()

    def __str__(self) -> str:
        return "BOX3D({} {} {},{} {} {})".format(*map(float, self))


def parse_box(text: str) -> Box2D | Box3D:
    """Read a box as PostGIS prints it."""
    name, _, corners = text.partition("(")
    try:
        numbers = map(float, corners.removesuffix(")").replace(",", " ").split())
        return Box3D(*numbers) if name == "BOX3D" else Box2D(*numbers)
    except (TypeError, ValueError):
        raise unexpected("a BOX or a BOX3D", repr(text[:40]), 0) from None
