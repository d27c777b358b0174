"""What stands for a missing value in pandas and NumPy, recognised without importing them."""

from __future__ import annotations


def is_missing_mark(cls: type) -> bool:
    """Return whether it is the class of None, `pandas.NA`, `pandas.NaT` or `numpy.ma.masked`."""
    known = cls.__name__ in ("NoneType", "NAType", "NaTType", "MaskedConstant")
    return known and cls.__module__.partition(".")[0] in ("builtins", "pandas", "numpy")


def is_missing(value: object) -> bool:
    """Return whether it is one of those, or a float's NaN. A Decimal's NaN is a value."""
    return value != value if isinstance(value, float) else is_missing_mark(type(value))
