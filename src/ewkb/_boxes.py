"""Where pickles of the first release look for the boxes."""

from ewkb._core.boxes import Box2D, Box3D

__all__ = ["Box2D", "Box3D"]
