"""The library's options as flags, and its results as sentences."""

from __future__ import annotations

from typing import Any

# The codecs advise a program to call other functions.
_ADVICE = {
    "from_geojson's srid=": "--srid",
    "iter_load reads geometries in a row": "put each value on a line of its own",
    "read its features one by one": "it must stand by itself, not in a cell or another collection",
    "read it with from_wkt": "ewkb convert reads it as text",
    "read it with from_geojson": "ewkb convert reads it as text",
    "; read it with Raster.from_wkb": "; ewkb inspect explains it",
    "; decode them first": "; name it with --encoding",
}


def for_the_shell(problem: object) -> str:
    """Return a message whose advice names the command, and no function of Python's."""
    message = str(problem)
    for ours, theirs in _ADVICE.items():
        message = message.replace(ours, theirs)
    return message


def as_flag(name: str, value: object) -> str:
    flag = "type" if name == "types" else name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    if isinstance(value, dict):
        value = " ".join(f"{key}={each}" for key, each in value.items())
    elif isinstance(value, (list, tuple)):
        value = ",".join(map(str, value))
    return f"--{flag}" if value is None else f"--{flag} {value}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def amount(done: Any) -> str:
    """Word a number of rows, or the tiles of a raster."""
    if isinstance(done, int):
        return counted(done, "row")
    srid = f"SRID {done.srid}" if done.srid else "no SRID"
    size = f"{done.width}x{done.height} pixels, " if done.width else ""
    return f"{counted(done.count, 'tile')} ({size}{counted(done.bands, 'band')}, {srid})"
