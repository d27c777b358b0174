"""How messages speak to their reader: in a program's keywords, or in a command's flags."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ewkb import _errors

Spelling = Callable[[str, object], str]


class FileWarning(UserWarning):
    """A file was loaded or written, but something in it was assumed, changed or left out."""

    __module__ = "ewkb.files"


def warn(message: str) -> None:
    _errors.warn(message, FileWarning)


def _as_keyword(name: str, value: object) -> str:
    return f"{name}=" if value is None else f"{name}={value!r}"


_SPELLING: ContextVar[Spelling] = ContextVar("spelling", default=_as_keyword)


def option(name: str, value: object = None) -> str:
    """Name an option in a message: `srid=` and `reproject=True`, or `--srid` and `--reproject`."""
    return _SPELLING.get()(name, value)


@contextmanager
def spelled_by(spelling: Spelling) -> Iterator[None]:
    token = _SPELLING.set(spelling)
    try:
        yield
    finally:
        _SPELLING.reset(token)
