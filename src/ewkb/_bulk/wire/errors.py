"""What decoders and encoders raise. They know a chunk, and their callers its place in the table."""

from __future__ import annotations

from ewkb._errors import DecodeError, InvalidValueError, add_context


class UnfitError(InvalidValueError):
    """A value has no place in its column's Arrow type. `depth` is that of an array that has one."""

    def __init__(self, message: str, depth: int = 0) -> None:
        super().__init__(message)
        self.depth = depth


class BadCellError(Exception):
    """The cell at `index` of a chunk raised `error`."""

    def __init__(self, index: int, error: Exception | str) -> None:
        super().__init__()
        self.index = index
        self.error = InvalidValueError(error) if isinstance(error, str) else error

    def located(self, place: str) -> Exception:
        """Give the error up, with its place. No circle is left, so it can be pickled."""
        error = vars(self).pop("error")
        add_context(error, place)
        return error  # type: ignore[no-any-return]


def malformed(what: str) -> DecodeError:
    return DecodeError(f"expected {what} in PostgreSQL's binary format, found other bytes")
