"""The exceptions, and the import of optional dependencies."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable


class Error(Exception):
    """Base of every error that this package raises."""


class DecodeError(Error, ValueError):
    """Binary or text input is malformed.

    `offset` counts bytes or characters from 0. It is None for input without one, such as a dict.
    """

    def __init__(self, message: str, offset: int | None = None) -> None:
        super().__init__(message)
        self.offset = offset


class SRIDError(Error, ValueError):
    """Two SRIDs disagree, or one is out of range."""


class EncodedSRIDError(DecodeError, SRIDError):
    """An SRID inside binary or text input is unusable."""


class InvalidValueError(Error, ValueError):
    """An argument has the right type and a wrong value."""


class InvalidTypeError(Error, TypeError):
    """An argument has the wrong type."""


class MissingExtraError(Error, ImportError):
    """An optional dependency is not installed."""


def unexpected(expected: str, found: object, offset: int) -> DecodeError:
    """Word a `DecodeError`: the expectation, the place and the finding."""
    return DecodeError(f"expected {expected} at offset {offset}, found {found}", offset)


def brief(value: object) -> str:
    """Show a value in a message, in a few dozen characters however large it is."""
    import reprlib

    class Brief(reprlib.Repr):
        def repr1(self, x: object, level: int) -> str:
            if isinstance(x, int) and x.bit_length() > 128:  # repr() refuses the largest
                return f"an integer of {x.bit_length()} bits"
            if isinstance(x, (bytes, bytearray, str)) and len(x) > 40:
                return f"{x[:40]!r}..."
            return super().repr1(x, level)

    shortener = Brief()
    shortener.maxlevel, shortener.maxstring, shortener.maxother = 3, 60, 60
    text = shortener.repr(value)
    return text if len(text) <= 100 else f"{text[:97]}..."


def add_context(error: BaseException, context: str) -> None:
    """Put `context` before an error's message, keeping its class and attributes."""
    error.args = (f"{context}: {error}",)


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """Refuse an option that is not one of `choices`."""
    allowed = list(choices)
    try:
        is_allowed = not getattr(value, "ndim", 0) and value in allowed
    except (ValueError, ArithmeticError):  # a signalling NaN, for one, refuses to be compared
        is_allowed = False
    if not is_allowed:
        listed = ", ".join(map(repr, allowed))
        raise InvalidValueError(f"{name} must be one of {listed}, not {brief(value)}")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called this package, however deep in it we are."""
    import sys
    import warnings

    level, frame = 1, sys._getframe()
    inside = ("ewkb", "contextlib")
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in inside:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


class silenced:
    """Ignore the warnings whose text `pattern` matches, or all of a `category`.

    `catch_warnings` would swap the whole list of filters, and undo what other threads do meanwhile.
    """

    def __init__(self, pattern: object = None, category: type[Warning] = Warning) -> None:
        self._filter = ("ignore", pattern, category, None, 0)

    def __enter__(self) -> None:
        import warnings

        # Free-threaded Python has a list for each `catch_warnings` block.
        self._filters = getattr(warnings, "_get_filters", lambda: vars(warnings)["filters"])()
        self._filters.insert(0, self._filter)

    def __exit__(self, *exception: object) -> None:
        if self._filter in self._filters:
            self._filters.remove(self._filter)


def is_instance(value: object, module: str, name: str) -> bool:
    """Return whether `value` is of an optional dependency's class, without importing that."""
    import sys

    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def require(module: str, extra: str) -> None:
    """Import `module`, or say which extra installs it."""
    try:
        __import__(module)
    except ModuleNotFoundError as error:
        if error.name != module.partition(".")[0]:
            raise
        raise MissingExtraError(
            f"this needs {error.name}: install ewkb with its {extra!r} extra, ewkb[{extra}]",
            name=error.name,
        ) from None
