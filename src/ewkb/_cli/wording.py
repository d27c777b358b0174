"""The library's options as flags, and its results as sentences."""

from __future__ import annotations

from typing import Any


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


def tiles(done: Any) -> str:
    srid = f"SRID {done.srid}" if done.srid else "no SRID"
    size = f"{done.width}x{done.height} pixels"
    return f"{counted(done.count, 'tile')} ({size}, {counted(done.bands, 'band')}, {srid})"
