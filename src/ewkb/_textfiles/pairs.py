"""Points as two columns of numbers, such as longitude and latitude."""

from __future__ import annotations

import re
from collections.abc import Sequence
from math import isfinite

from ewkb._errors import DecodeError, brief
from ewkb._textfiles.values import is_null, tidy

_AROUND = r"(?i)(?:decimal[ _]?)?(?:{})(?:[ _]?(?:dd|deg)| ?[(\[](?:\xb0|deg|degrees)[)\]])?"
_LONGITUDE = re.compile(_AROUND.format("lon|lng|long|longitude"))
_LATITUDE = re.compile(_AROUND.format("lat|latitude"))
_NUMBER = re.compile(r"(?a)[-+]?(\d++[.,]?\d*+|[.,]\d++)([eE][-+]?\d++)?")
_MAY_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
LIMITS = (360, 90)  # some count longitudes from 0


def find(names: Sequence[str], xy: Sequence[str] | None) -> tuple[int, int] | None:
    """Return the places of the columns that `xy` names, or else of the one plain pair."""
    names = [tidy(name).strip() for name in names]
    if xy is None:
        found = [
            [at for at, name in enumerate(names) if each.fullmatch(name)]
            for each in (_LONGITUDE, _LATITUDE)
        ]
    else:
        found = [
            [at for at, name in enumerate(names) if name == each]
            or [at for at, name in enumerate(names) if name.casefold() == each.casefold()]
            for each in xy
        ]
    xs, ys = found
    return (xs[0], ys[0]) if len(xs) == len(ys) == 1 and xs != ys else None


def are_degrees(x: str, y: str) -> bool:
    return bool(_LONGITUDE.fullmatch(x) and _LATITUDE.fullmatch(y))


def number(text: str | None, may_group: bool) -> float | None:
    """Read an ordinate. Where a comma `may_group` thousands, `1,234` is refused."""
    if text is None or is_null(text):
        return None
    plain = tidy(text).strip().replace("\u2212", "-").removesuffix("\xb0")
    if may_group and _MAY_BE_GROUPED.fullmatch(plain):
        raise DecodeError(
            f"the comma in {brief(text)} may mark decimals or thousands; write a point, or neither"
        )
    if not (_NUMBER.fullmatch(plain) and isfinite(value := float(plain.replace(",", ".")))):
        raise DecodeError(f"expected a decimal number, found {brief(text)}")
    return value
