"""How a message names an option: as a program's keyword, or as a command's flag."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Given an option's name, and its value or None, it returns the words for both.
OptionFormat = Callable[[str, object], str]


def _as_keyword(name: str, value: object) -> str:
    return f"{name}=" if value is None else f"{name}={value!r}"


_FORMAT: ContextVar[OptionFormat] = ContextVar("option_format", default=_as_keyword)


def option(name: str, value: object = None) -> str:
    """Name an option in a message: `srid=` and `reproject=True`, or `--srid` and `--reproject`."""
    return _FORMAT.get()(name, value)


def option_name(name: str) -> str:
    """Name an option as the subject of a sentence: `upsert_on`, or `--upsert-on`."""
    return option(name).removesuffix("=")


@contextmanager
def formatting_options(option_format: OptionFormat) -> Iterator[None]:
    """Make `option` use another format, for a block."""
    token = _FORMAT.set(option_format)
    try:
        yield
    finally:
        _FORMAT.reset(token)
