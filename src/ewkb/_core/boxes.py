"""PostGIS's `box2d` and `box3d`."""

from __future__ import annotations

from collections import namedtuple

from ewkb._errors import InvalidTypeError, InvalidValueError, brief, unexpected, warn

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

    @classmethod
    def of_tile(cls, z: int, x: int, y: int) -> Box2D:
        """Return the box of a web map's tile, in degrees. `y` counts from the north.

        >>> Box2D.of_tile(1, 1, 0)[:3]
        (0.0, 0.0, 180.0)
        """
        from math import atan, degrees, pi, sinh
        from numbers import Integral

        if not all(isinstance(each, (int, Integral)) for each in (z, x, y)):
            raise InvalidTypeError(f"a tile is three integers, not {brief((z, x, y))}")
        if not 0 <= z <= 31:
            raise InvalidValueError(f"a tile's zoom is from 0 to 31, not {brief(z)}")
        count = 1 << int(z)
        if not (0 <= x < count and 0 <= y < count):
            raise InvalidValueError(
                f"at zoom {z}, a tile's x and y are from 0 to {count - 1}, not {brief((x, y))}"
            )
        west, east = (360 * (int(x) + step) / count - 180 for step in (0, 1))
        north, south = (
            degrees(atan(sinh(pi - 2 * pi * (int(y) + step) / count))) for step in (0, 1)
        )
        return cls(west, south, east, north)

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


def box_text(box: Box2D | Box3D) -> str:
    """Return the text to send for a box. PostGIS sorts its corners, which may not be meant."""
    warn_if_reversed(box)
    return str(box)


def warn_if_reversed(box: Box2D | Box3D) -> None:
    if isinstance(box, Box2D) and box.xmin > box.xmax:
        warn(
            f"PostGIS sorts the corners of {box!r}, so it spans {box.xmax} to {box.xmin};"
            " for a map's view across the antimeridian, use in_view"
        )


def parse_box(text: str) -> Box2D | Box3D:
    """Read a box as PostGIS prints it."""
    name, _, corners = text.partition("(")
    try:
        numbers = map(float, corners.removesuffix(")").replace(",", " ").split())
        return Box3D(*numbers) if name == "BOX3D" else Box2D(*numbers)
    except (TypeError, ValueError):
        raise unexpected("a BOX or a BOX3D", repr(text[:40]), 0) from None
