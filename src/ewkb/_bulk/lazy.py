"""Modules that are imported at their first use, since `copy_rows` needs neither NumPy nor Arrow."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeAlias

__all__ = ["Numbers", "compute", "layouts", "numpy", "pyarrow"]


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> object:
        setattr(self, attribute, value := getattr(import_module(self._name), attribute))
        return value


if TYPE_CHECKING:
    import numpy
    import pyarrow
    from pyarrow import compute

    import ewkb._bulk.wire.layouts as layouts
else:
    numpy, pyarrow, compute = map(_LazyModule, ["numpy", "pyarrow", "pyarrow.compute"])
    layouts = _LazyModule("ewkb._bulk.wire.layouts")

Numbers: TypeAlias = "numpy.ndarray[Any, Any]"
