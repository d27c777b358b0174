"""Doubles to and from decimal text, interpreted. `digits.pxd` holds the compiled form."""

from __future__ import annotations


def spell(value: float) -> bytes:
    """Spell a number as `ST_AsText` does, with the shortest digits that read back exactly."""
    text = repr(value)
    if text[-1] in "nf":
        return b"NaN" if value != value else text.replace("inf", "Infinity").encode()
    sign = "-" if text[0] == "-" else ""
    mantissa, _, exponent = text.lstrip("-").partition("e")
    if abs(value) >= 1e15 and not exponent:
        figures = mantissa.replace(".", "").rstrip("0")
        mantissa, exponent = f"{figures[0]}.{figures[1:]}".rstrip("."), "15"
    if not exponent:
        return text.removesuffix(".0").encode()
    if 1e-8 < abs(value) < 1:
        return f"{sign}0.{'0' * (-int(exponent) - 1)}{mantissa.replace('.', '')}".encode()
    return f"{sign}{mantissa}e{int(exponent):+}".encode()


def add_number(out: bytearray, separator: int, value: float) -> None:
    out.append(separator)
    out += spell(value)


def spell_json(value: float, places: int) -> bytes:
    """Spell a finite number as `json` does, or with at most `places` as `ST_AsGeoJSON` does."""
    if places < 0:
        return repr(value).encode()
    if abs(value) >= 1e15:
        return spell(value)
    # It is the shortest decimal that is rounded, not the double, and ties go to the even side.
    mantissa, _, exponent = repr(abs(value)).partition("e")
    whole, _, fraction = mantissa.partition(".")
    figures, held = int(whole + fraction), len(fraction) - int(exponent or 0)
    if held > places:
        figures, held = round(figures, places - held) // 10 ** (held - places), places
    text = str(figures).zfill(held + 1)
    text = f"{text[: len(text) - held]}.{text[len(text) - held :]}".rstrip("0").rstrip(".")
    return (f"-{text}" if value < 0 and figures else text).encode()


def add_json_number(out: bytearray, before: bytes, value: float, places: int) -> None:
    """Append up to four bytes of punctuation, and a number."""
    out += before
    out += spell_json(value, places)


def end_of_run(text: bytes, pos: int) -> int:
    """Return where the digits that start at `pos` end."""
    while text[pos : pos + 1].isdigit():
        pos += 1
    return pos


def parse(text: bytes, start: int, end: int) -> float:
    """Read a decimal literal whose syntax the caller has checked."""
    return float(text[start:end])
