"""Query parameters. A bad one is a 400 that names it."""

from __future__ import annotations

from collections.abc import Callable
from math import isfinite
from typing import TypeVar

from rest_framework.exceptions import ParseError
from rest_framework.request import Request

from ewkb._errors import brief

T = TypeVar("T")


def parameter(request: Request, name: str | None, parse: Callable[[str], T]) -> T | None:
    """Return what `parse` makes of a parameter, or None if that is absent or empty."""
    text = request.query_params.get(name) if name else None
    try:
        return parse(text) if text else None
    except ValueError as error:
        raise ParseError(f"Invalid parameter {name}: {error}.") from None


def numbers(text: str, names: str) -> list[float]:
    """Read as many finite numbers as `names` lists, with commas between them."""
    try:
        found = [float(each) for each in text.split(",")]
    except ValueError:
        found = []
    if len(found) != len(names.split(",")) or not all(map(isfinite, found)):
        raise ValueError(f"expected {names}, found {brief(text)}")
    return found


def positive_integer(text: str) -> int:
    if not (text.isdecimal() and len(text) < 10 and int(text)):
        raise ValueError(f"expected a whole number from 1 to 999999999, found {brief(text)}")
    return int(text)
